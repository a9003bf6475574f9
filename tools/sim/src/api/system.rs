//! Identity, time, restarts and the watchdog.

use std::cell::{Cell, UnsafeCell};
use std::time::Duration;

use esp8266_nonos_chip::ResetCause;

use super::*;
use crate::machine::context::enter_sdk;
use crate::machine::{self, outside, watchdog};

/// The low bytes of the station's MAC address, as on the emulator.
const CHIP_ID: u32 = 0x12_3456;

thread_local! {
    static RESET_INFO: UnsafeCell<rst_info> = UnsafeCell::new(rst_info {
        reason: match outside::reset_cause() {
            ResetCause::PowerOn => REASON_DEFAULT_RST,
            ResetCause::Software => REASON_SOFT_RESTART,
            ResetCause::HardwareWatchdog => REASON_WDT_RST,
            ResetCause::DeepSleepWake => REASON_DEEP_SLEEP_AWAKE,
        },
        ..rst_info::default()
    });
    static OS_PRINT: Cell<bool> = const { Cell::new(true) };
}

pub unsafe extern "C" fn system_get_sdk_version() -> *const u8 {
    c"3.0.6-simulated".as_ptr().cast()
}

pub unsafe extern "C" fn system_get_chip_id() -> u32 {
    CHIP_ID
}

pub unsafe extern "C" fn system_get_rst_info() -> *mut rst_info {
    let _sdk = enter_sdk();
    RESET_INFO.with(UnsafeCell::get)
}

pub unsafe extern "C" fn system_restart() {
    let _sdk = enter_sdk();
    super::power::go_down(|| outside::reset(ResetCause::Software));
}

pub unsafe extern "C" fn system_restart_local() {
    let _sdk = enter_sdk();
    outside::reset(ResetCause::Software)
}

pub unsafe extern "C" fn system_get_time() -> u32 {
    let _sdk = enter_sdk();
    // Time must pass in a loop that polls the clock.
    outside::spend(Duration::from_micros(1));
    outside::uptime().as_micros() as u32
}

pub unsafe extern "C" fn ets_delay_us(microseconds: u32) {
    let _sdk = enter_sdk();
    outside::spend(Duration::from_micros(microseconds.into()));
}

pub unsafe extern "C" fn system_soft_wdt_feed() {
    let _sdk = enter_sdk();
    watchdog::feed_from_callback();
}

pub unsafe extern "C" fn os_random() -> u32 {
    let _sdk = enter_sdk();
    machine::random()
}

/// The model has no log of its own, so this only keeps the setting.
pub unsafe extern "C" fn system_set_os_print(on: u8) {
    let _sdk = enter_sdk();
    OS_PRINT.set(on != 0);
}

pub unsafe extern "C" fn system_get_os_print() -> u8 {
    let _sdk = enter_sdk();
    OS_PRINT.get().into()
}
