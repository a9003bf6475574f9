//! What the workloads share, as `c/common.h` is for their twins.
#![no_std]

use esp8266_nonos::wifi::{StationConfig, Wifi};

/// Joins the virtual LAN.
#[inline]
pub fn join(wifi: &Wifi) {
    let Ok(network) = StationConfig::new("nonos-lan", "nonos-secret") else {
        panic!("bad network");
    };
    assert!(wifi.station().join(&network).is_ok(), "cannot join");
}
