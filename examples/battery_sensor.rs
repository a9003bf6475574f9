//! Wakes every ten seconds, sends the converter's reading in a datagram, and sleeps again.
//!
//! `scripts/run battery_sensor --seconds 60`. On a board, wire GPIO16 to the reset pin.
#![no_std]
#![no_main]

mod common;

use core::net::SocketAddrV4;

use esp8266_nonos::Sdk;
use esp8266_nonos::net::udp::Socket;
use esp8266_nonos::system::{self, RadioAtWake};
use esp8266_nonos::time::Duration;
use esp8266_nonos::timer::Timer;
use esp8266_nonos::wifi::Event;

const PERIOD: Duration = Duration::from_secs(10);
/// Enough for a full join. A network that is away must not empty the battery.
const PATIENCE: Duration = Duration::from_secs(8);
/// The router's. A datagram holds the chip's id and the reading, in four and two bytes, big-endian.
const PORT: u16 = 9000;

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let station = sdk.wifi.station();
    station.enable_quick_return().expect("the radio is free");
    station
        .join(&common::network())
        .expect("the station starts");

    // The join is under way meanwhile.
    let mut report = [0; 6];
    report[..4].copy_from_slice(&system::chip_id().to_be_bytes());
    report[4..].copy_from_slice(&sdk.adc.read().unwrap_or(0).to_be_bytes());
    let socket = Socket::bind(0, |_, _, _| {}).expect("a port is free");
    sdk.wifi.on_event(move |_, event| {
        if let Event::GotIp(config) = event {
            // The next report makes up for one that is lost.
            let _ = socket.send_to(&report, SocketAddrV4::new(config.gateway, PORT));
            sleep();
        }
    });
    Timer::once(PATIENCE, sleep).detach();
}

/// Nothing is printed, since the chip would stay awake until that had left.
fn sleep() {
    system::deep_sleep_instant(PERIOD, RadioAtWake::Uncalibrated)
        .expect("the period is short enough");
}
