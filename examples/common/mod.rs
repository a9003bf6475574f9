//! The network that the examples join.
#![allow(dead_code, reason = "each example uses a part")]

use esp8266_nonos::println;
use esp8266_nonos::wifi::{Event, IpConfig, StationConfig, Wifi};

/// The virtual LAN's access point, unless the build has `WIFI_SSID` and, for a protected network,
/// `WIFI_PASSWORD` in its environment.
pub fn network() -> StationConfig {
    let (ssid, password) = match (option_env!("WIFI_SSID"), option_env!("WIFI_PASSWORD")) {
        (Some(ssid), password) => (ssid, password.unwrap_or("")),
        (None, password) => ("nonos-lan", password.unwrap_or("nonos-secret")),
    };
    StationConfig::new(ssid, password).expect("WIFI_SSID and WIFI_PASSWORD are valid")
}

/// The virtual LAN's time server or, on a real network, a public one; or the build's `SNTP_SERVER`.
pub const TIME_SERVER: &str = match (option_env!("SNTP_SERVER"), option_env!("WIFI_SSID")) {
    (Some(server), _) => server,
    (None, Some(_)) => "pool.ntp.org",
    (None, None) => "gateway.lan",
};

/// Joins [`network`], again whenever it is lost, and prints each change.
pub fn stay_online(wifi: &Wifi) {
    when_online(wifi, |_| {});
}

/// As [`stay_online`], and runs `action` each time that the chip gets an address.
pub fn when_online(wifi: &Wifi, mut action: impl FnMut(IpConfig) + 'static) {
    wifi.on_event(move |_, event| match event {
        Event::GotIp(config) => {
            println!("online at {}", config.address);
            action(config);
        }
        Event::Disconnected { reason, .. } => println!("offline: {reason}"),
        _ => {}
    });
    wifi.station().join(&network()).expect("the station starts");
}
