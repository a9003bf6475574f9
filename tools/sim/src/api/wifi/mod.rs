//! `wifi_*`: what concerns both interfaces.

mod mended;
mod soft_ap;
mod station;
mod tuning;

use std::cell::Cell;
use std::ops::RangeInclusive;
use std::time::Duration;

use esp8266_nonos_lan::MacAddress;
use esp8266_nonos_lan::ip::IpConfig;
use esp8266_nonos_lan::wifi::Station;
pub use mended::*;
pub use soft_ap::*;
pub use station::*;
pub use tuning::*;

use super::*;
use crate::machine::scheduler::{self, Alarm};
use crate::machine::{self, gpio, outside};
use crate::radio::settings::saved;
use crate::radio::{self, events};

const BLINK: Duration = Duration::from_millis(100);

thread_local! {
    static SLEEP_TYPE: Cell<sleep_type> = const { Cell::new(MODEM_SLEEP_T) };
    static COUNTRY: Cell<wifi_country_t> = const { Cell::new(wifi_country_t { cc: *b"CN\0", schan: 1, nchan: 13, policy: 0 }) };
    static STATUS_LED: Cell<Option<Alarm>> = const { Cell::new(None) };
}

fn channels() -> RangeInclusive<u8> {
    let wifi_country_t { schan, nchan, .. } = COUNTRY.get();
    schan..=schan + nchan - 1
}

/// C's `bool`: runs `change` if `allowed`.
fn when(allowed: bool, change: impl FnOnce(&mut radio::Radio)) -> u8 {
    allowed.then(|| radio::change(change)).is_some().into()
}

fn is_on(mode: u32) -> bool {
    radio::with(|radio| radio.has(mode))
}

fn blink(pin: u8, high: bool) {
    let is_online = radio::with(|radio| radio.station.status == STATION_GOT_IP);
    let offset = if high && !is_online {
        GPIO_OUT_W1TS_ADDRESS
    } else {
        GPIO_OUT_W1TC_ADDRESS
    };
    STATUS_LED.set(Some(scheduler::at(
        outside::now() + BLINK,
        scheduler::TIMERS,
        move || blink(pin, !high),
    )));
    gpio::write(PERIPHS_GPIO_BASEADDR + offset, 1 << pin);
}

sdk_functions! {
    fn wifi_set_event_handler_cb(handler: wifi_event_handler_cb_t) { events::HANDLER.set(handler) }

    fn wifi_get_opmode() -> u8 { radio::with(|radio| radio.settings.mode) }
    fn wifi_get_opmode_default() -> u8 { saved(|saved| saved.mode) }
    fn wifi_set_opmode_current(mode: u8) -> u8 { when(mode <= 3, |radio| radio.set_mode(mode)) }
    fn wifi_set_opmode(mode: u8) -> u8 {
        when(mode <= 3, |radio| {
            radio.set_mode(mode);
            saved(|saved| saved.mode = mode);
        })
    }

    fn wifi_get_ip_info(interface: u8, info: *mut ip_info) -> u8 {
        let config = radio::with(|radio| match interface {
            0 => radio.hosts[0].config(),
            _ => radio.has(SOFTAP_MODE).then_some(radio.access_point.address),
        });
        *info = config.map_or_else(ip_info::default, |config| ip_info {
            ip: config.address.into(),
            netmask: config.netmask.into(),
            gw: config.gateway.into(),
        });
        1
    }
    fn wifi_set_ip_info(interface: u8, info: *mut ip_info) -> u8 {
        let config = IpConfig { address: (*info).ip.into(), netmask: (*info).netmask.into(), gateway: (*info).gw.into() };
        match interface {
            0 => when(!radio::with(|radio| radio.station.uses_dhcp), |radio| {
                radio.station.static_address = Some(config);
                radio.acquire_address();
            }),
            _ => when(!radio::with(|radio| radio.access_point.serves_dhcp), |radio| radio.access_point.address = config),
        }
    }

    fn wifi_get_macaddr(interface: u8, address: *mut u8) -> u8 {
        *address.cast() = radio::with(|radio| radio.hosts[usize::from(interface & 1)].mac().0);
        1
    }
    fn wifi_set_macaddr(interface: u8, address: *mut u8) -> u8 {
        let (index, address) = (usize::from(interface & 1), MacAddress(*address.cast()));
        let is_free = !address.is_group() && radio::with(|radio| radio.hosts[1 - index].mac() != address);
        when(is_free && is_on(1 << index), |radio| {
            radio.hosts[index].set_mac(address);
            if index == 0 {
                radio.disconnect();
                radio.station.link = Station::new(address, machine::random().into());
                radio.connect();
            } else {
                radio.stop_access_point();
            }
        })
    }

    fn wifi_get_channel() -> u8 { radio::with(|radio| radio.channel) }
    fn wifi_set_channel(channel: u8) -> u8 { when(channels().contains(&channel), |radio| radio.channel = channel) }

    fn wifi_get_phy_mode() -> phy_mode { saved(|saved| saved.phy_mode) }
    fn wifi_set_phy_mode(mode: phy_mode) -> u8 {
        when((1..=3).contains(&mode), |radio| {
            if saved(|saved| std::mem::replace(&mut saved.phy_mode, mode)) != mode {
                radio.stop_access_point();
                if radio.has(STATION_MODE) {
                    radio.connect();
                }
            }
        })
    }

    fn wifi_get_sleep_type() -> sleep_type { SLEEP_TYPE.get() }
    fn wifi_set_sleep_type(sleep: sleep_type) -> u8 { when(sleep <= 2, |_| SLEEP_TYPE.set(sleep)) }

    fn wifi_get_country(country: *mut wifi_country_t) -> u8 {
        *country = COUNTRY.get();
        1
    }
    fn wifi_set_country(country: *mut wifi_country_t) -> u8 {
        let country = *country;
        when(country.schan >= 1 && country.nchan >= 1 && country.schan.saturating_add(country.nchan) <= 15, |_| COUNTRY.set(country))
    }

    fn wifi_status_led_install(pin: u8, mux: u32, function: u8) {
        if gpio::write(mux, u32::from(function) << PERIPHS_IO_MUX_FUNC_S).is_none() || pin > 15 {
            outside::misuse("wifi_status_led_install writes through its second argument, which must be a pad's register");
        }
        gpio::write(PERIPHS_GPIO_BASEADDR + GPIO_ENABLE_W1TS_ADDRESS, 1 << pin);
        wifi_status_led_uninstall();
        blink(pin, true);
    }
    fn wifi_status_led_uninstall() { STATUS_LED.take().into_iter().for_each(scheduler::cancel) }
}
