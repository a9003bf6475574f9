//! Prints one line for each network in range, then exits.
#![no_std]
#![no_main]

use esp8266_nonos::wifi::{Network, ScanConfig};
use esp8266_nonos::{Sdk, exit, println};

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let started = sdk
        .wifi
        .station()
        .scan(&ScanConfig::default(), |_, networks| {
            for Network {
                ssid,
                channel,
                rssi,
                security,
                ..
            } in networks.expect("the scan finishes")
            {
                println!("{ssid}  (channel {channel}, {rssi} dBm, {security:?})");
            }
            exit(0);
        });
    started.expect("the scan starts");
}
