//! What the workloads share, as `c/common.h` is for their twins.
#![no_std]

use esp8266_nonos::wifi::{StationConfig, Wifi};

/// Moves the SDK's code and the constants against Rust's code, by the build's `BENCH_PADDING` bytes.
#[used]
#[cfg_attr(target_os = "none", unsafe(link_section = ".irom.text.padding"))]
static PADDING: [u32; padding() / 4] = [0; _];

const fn padding() -> usize {
    match option_env!("BENCH_PADDING") {
        Some(text) => match usize::from_str_radix(text, 10) {
            Ok(bytes) => bytes,
            Err(_) => panic!("BENCH_PADDING must be a number"),
        },
        None => 0,
    }
}

/// Joins the virtual LAN.
#[inline]
pub fn join(wifi: &Wifi) {
    let Ok(network) = StationConfig::new("nonos-lan", "nonos-secret") else {
        panic!("bad network");
    };
    assert!(wifi.station().join(&network).is_ok(), "cannot join");
}
