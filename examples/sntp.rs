//! Gets the time of day, and prints it each second.
//!
//! `scripts/run sntp --seconds 10`
#![no_std]
#![no_main]

mod common;

use esp8266_nonos::net::sntp;
use esp8266_nonos::time::Duration;
use esp8266_nonos::timer::Timer;
use esp8266_nonos::{Sdk, println};

/// The virtual LAN's. For a board, build with `SNTP_SERVER=pool.ntp.org`.
const SERVER: &str = match option_env!("SNTP_SERVER") {
    Some(server) => server,
    None => "gateway.lan",
};

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    common::when_online(&sdk.wifi, |_| {
        sntp::start(&[SERVER]).expect("SNTP_SERVER is a host name");
    });
    let clock = Timer::every(Duration::from_secs(1), |_| {
        if let Some(time) = sntp::unix_time() {
            let (hour, minute, second) = (time / 3600 % 24, time / 60 % 60, time % 60);
            println!("{hour:02}:{minute:02}:{second:02} UTC");
        }
    });
    clock.expect("a second is long enough").detach();
}
