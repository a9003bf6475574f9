//! The network that the examples join.

use esp8266_nonos::println;
use esp8266_nonos::wifi::{Event, StationConfig, Wifi};

/// The virtual LAN's access point, unless the build has `WIFI_SSID` and, for a protected network,
/// `WIFI_PASSWORD` in its environment.
pub fn network() -> StationConfig {
    let (ssid, password) = match (option_env!("WIFI_SSID"), option_env!("WIFI_PASSWORD")) {
        (Some(ssid), password) => (ssid, password.unwrap_or("")),
        (None, password) => ("nonos-lan", password.unwrap_or("nonos-secret")),
    };
    StationConfig::new(ssid, password).expect("WIFI_SSID and WIFI_PASSWORD are valid")
}

/// Joins [`network`], again whenever it is lost, and prints each change.
#[allow(dead_code, reason = "some examples handle the events themselves")]
pub fn stay_online(wifi: &Wifi) {
    wifi.on_event(|_, event| match event {
        Event::GotIp(config) => println!("online at {}", config.address),
        Event::Disconnected { reason, .. } => println!("offline: {reason}"),
        _ => {}
    });
    wifi.station().join(&network()).expect("the station starts");
}
