//! `wifi_softap_*`.

use std::cell::RefCell;
use std::net::Ipv4Addr;

use super::{channels, is_on, when};
use crate::api::*;
use crate::machine::heap;
use crate::radio;
use crate::radio::settings::saved;

pub const OFFER_ROUTER: u32 = 1;

thread_local! {
    /// Only the newest list can be freed.
    static LIST: RefCell<Vec<*mut station_info>> = const { RefCell::new(Vec::new()) };
}

fn set_dhcp(on: bool) -> u8 {
    when(is_on(SOFTAP_MODE), |radio| {
        radio.access_point.serves_dhcp = on;
        radio.access_point.dhcp.take_if(|_| !on);
    })
}

sdk_functions! {
    fn wifi_softap_get_config(config: *mut softap_config) -> u8 {
        *config = radio::with(|radio| (&radio.settings.own_network).into());
        1
    }
    fn wifi_softap_get_config_default(config: *mut softap_config) -> u8 {
        *config = saved(|saved| (&saved.own_network).into());
        1
    }
    fn wifi_softap_set_config_current(config: *mut softap_config) -> u8 {
        let mut config = *config;
        if !channels().contains(&config.channel) {
            config.channel = *channels().start();
        }
        when(is_on(SOFTAP_MODE) && config.authmode != AUTH_WEP, |radio| {
            if std::mem::replace(&mut radio.settings.own_network, config.into()) != config.into() {
                radio.stop_access_point();
            }
        })
    }
    fn wifi_softap_set_config(config: *mut softap_config) -> u8 {
        when(wifi_softap_set_config_current(config) != 0, |_| saved(|saved| saved.own_network = (*config).into()))
    }

    fn wifi_softap_get_station_num() -> u8 { radio::with(|radio| radio.access_point.clients.len() as u8) }
    fn wifi_softap_get_station_info() -> *mut station_info {
        let mut list: Vec<*mut station_info> = Vec::new();
        for (mac, address) in radio::with(|radio| radio.access_point.clients.clone()).into_iter().rev() {
            let next = station_info__bindgen_ty_1 { stqe_next: list.last().copied().unwrap_or_default() };
            list.extend(address.and_then(|address| heap::boxed(station_info { next, bssid: mac.0, ip: address.into() })));
        }
        let first = list.last().copied().unwrap_or_default();
        LIST.set(list);
        first
    }
    fn wifi_softap_free_station_info() { LIST.take().into_iter().for_each(|entry| heap::free(entry.cast())) }

    fn wifi_softap_dhcps_start() -> u8 { set_dhcp(true) }
    fn wifi_softap_dhcps_stop() -> u8 { set_dhcp(false) }
    fn wifi_softap_dhcps_status() -> dhcp_status { radio::with(|radio| radio.access_point.serves_dhcp.into()) }
    fn wifi_softap_get_dhcps_lease_time() -> u32 { radio::with(|radio| radio.access_point.lease_minutes) }
    fn wifi_softap_set_dhcps_lease_time(minutes: u32) -> u8 {
        let is_allowed = minutes != 0 && is_on(SOFTAP_MODE) && wifi_softap_dhcps_status() == DHCP_STOPPED;
        when(is_allowed, |radio| radio.access_point.lease_minutes = minutes)
    }
    fn wifi_softap_set_dhcps_offer_option(option: u8, value: *mut std::ffi::c_void) -> u8 {
        when(u32::from(option) == OFFER_ROUTER, |radio| radio.access_point.offers_router = *value.cast::<u8>() & 1 != 0)
    }
    fn wifi_softap_get_dhcps_lease(lease: *mut dhcps_lease) -> u8 {
        let (start, end) = radio::with(|radio| radio.access_point.pool().into_inner());
        ((*lease).start_ip, (*lease).end_ip) = (start.into(), end.into());
        wifi_softap_dhcps_status() as u8
    }
    fn wifi_softap_set_dhcps_lease(lease: *mut dhcps_lease) -> u8 {
        let (start, end): (Ipv4Addr, Ipv4Addr) = ((*lease).start_ip.into(), (*lease).end_ip.into());
        let own = radio::with(|radio| radio.access_point.address.address);
        let is_near = [start, end].iter().all(|address| address.to_bits() >> 8 == own.to_bits() >> 8);
        let fits = is_near && !(start..=end).contains(&own) && end.to_bits().wrapping_sub(start.to_bits()) <= 100;
        when(fits && is_on(SOFTAP_MODE) && wifi_softap_dhcps_status() == DHCP_STOPPED, |radio| {
            radio.access_point.pool = Some(start..=end);
        })
    }
}
