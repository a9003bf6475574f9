//! Power saving, transmit power and rates. The model's radio has none, so it only keeps the settings.

use std::cell::Cell;

use crate::api::sdk_functions;

pub type sleep_level = u32;
pub const MIN_SLEEP_T: sleep_level = 0;
pub const MAX_SLEEP_T: sleep_level = 1;

thread_local! {
    static SLEEP_LEVEL: Cell<sleep_level> = const { Cell::new(MIN_SLEEP_T) };
    static LISTEN_INTERVAL: Cell<u8> = const { Cell::new(3) };
    static FIXED_RATE: Cell<(u8, u8)> = const { Cell::new((0, 0)) };
    static LIMITED: Cell<u8> = const { Cell::new(0) };
}

sdk_functions! {
    fn wifi_get_sleep_level() -> sleep_level { SLEEP_LEVEL.get() }
    fn wifi_set_sleep_level(level: sleep_level) -> u8 {
        SLEEP_LEVEL.set(level);
        1
    }
    fn wifi_get_listen_interval() -> u8 { LISTEN_INTERVAL.get() }
    fn wifi_set_listen_interval(beacons: u8) -> u8 {
        LISTEN_INTERVAL.set(beacons);
        1
    }
    fn nonos_wifi_sleep_modem() {}

    fn system_phy_set_max_tpw(_quarter_dbm: u8) {}
    fn system_phy_set_tpw_via_vdd33(_supply: u16) {}
    fn system_phy_set_powerup_option(_option: u8) {}

    fn wifi_get_user_fixed_rate(interfaces: *mut u8, rate: *mut u8) -> i32 {
        (*interfaces, *rate) = FIXED_RATE.get();
        0
    }
    fn wifi_set_user_fixed_rate(interfaces: u8, rate: u8) -> i32 {
        FIXED_RATE.set((interfaces, rate));
        0
    }
    fn wifi_set_user_rate_limit(standard: u8, interface: u8, fastest: u8, slowest: u8) -> u8 {
        (standard < 3 && interface < 2 && fastest <= slowest).into()
    }
    fn wifi_get_user_limit_rate_mask() -> u8 { LIMITED.get() }
    fn wifi_set_user_limit_rate_mask(interfaces: u8) -> u8 {
        LIMITED.set(interfaces);
        1
    }
    /// Sending one ends the run.
    fn nonos_wifi_has_raw_frame() -> bool { false }
}
