//! The `nonos_wifi_*` and `nonos_dhcp_*` calls, which on the chip reach beneath the SDK's API.

use esp8266_nonos_chip::ResetCause;

use super::station::save_networks;
use crate::api::*;
use crate::machine::{RETAINED, outside};
use crate::radio;

pub const NONOS_WIFI_SETTINGS_SIZE: usize = 0x4A4;

pub fn nonos_wifi_has_power() -> bool {
    outside::reset_cause() != ResetCause::DeepSleepWake
        || !RETAINED.with_borrow(|retained| retained.wakes_without_radio)
}

sdk_functions! {
    /// The model's modem never dozes.
    fn nonos_wifi_wake() {}
    fn nonos_wifi_is_joined() -> bool { radio::with(|radio| radio.station.link.is_connected()) }
    fn nonos_wifi_leave() {
        super::station::fail_pending_scan();
        radio::change(|radio| radio.leave(radio.station.link.is_connected()));
    }
    /// In the model, only a call makes the station idle.
    fn nonos_wifi_has_left() -> bool { false }
    fn nonos_wifi_search_well(on: bool) { radio::with(|radio| radio.station.searches_all_channels = on) }
    /// The model keeps no key.
    fn nonos_wifi_forget_key() {}
    /// The model's setters always take effect.
    fn nonos_wifi_forget_network_number() {}
    fn nonos_wifi_match_network_limits() {
        radio::with(|radio| {
            radio.settings.network_limit = radio::settings::saved(|saved| saved.network_limit);
            radio.settings.networks.truncate(radio.settings.network_limit.into());
        })
    }
    fn nonos_wifi_save_current_network() -> u8 {
        radio::with(|radio| save_networks(radio));
        1
    }
    fn nonos_wifi_restore_with_less_heap() { system_restore() }
    /// The model holds none.
    fn nonos_wifi_send_held_frames() {}
    /// The model sends no announcement, and so misses a router that has forgotten it.
    fn nonos_wifi_announce() {}
    /// The model needs no first beacon.
    fn nonos_wifi_expect_beacons() {}
    fn nonos_wifi_dismiss_clients() { radio::change(|radio| radio.dismiss_clients()) }

    /// The model's client keeps its own time, and never gives an address up.
    fn nonos_dhcp_time_lease(_on: bool) {}
    /// The model's client renews by itself.
    fn nonos_dhcp_renew(_of_any: bool) {}
    fn nonos_dhcp_start_over() {
        radio::change(|radio| {
            radio.set_address(0, None);
            radio.acquire_address();
        })
    }
    /// The model's client always asks afresh, and the LAN's server gives the same address.
    fn nonos_dhcp_run_early(_on: bool) {}
    fn nonos_dhcp_ask_again(_lease: ip_info) {}
    fn nonos_dhcp_is_asking_again() -> bool { false }
    fn nonos_dhcp_trust_router() -> bool { false }
    /// The model's client takes no heap.
    fn nonos_dhcp_forget() {}
}

pub unsafe fn nonos_dhcp_new_lease() -> Option<u32> {
    radio::with(|radio| radio.station.new_lease.take())
}

/// The model keeps no key.
pub unsafe fn nonos_wifi_joined_with() -> ([u8; 6], [u8; 32]) {
    let bssid = radio::with(|radio| radio.station.link.network().map(|bss| bss.bssid.0));
    (bssid.unwrap_or_default(), [0; 32])
}

pub unsafe fn nonos_wifi_connect_to(channel: u8, bssid: [u8; 6], _key: [u8; 32]) {
    let _sdk = crate::machine::context::enter_sdk();
    radio::change(|radio| {
        radio.connect();
        radio.station.known_place = Some((channel, bssid));
        radio.station.searches_all_channels = false;
    })
}

/// The model's search ends at the first answer.
pub unsafe fn nonos_wifi_end_search(_bssid: [u8; 6]) -> bool {
    true
}
