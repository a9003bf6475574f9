//! Gets the time of day, and prints the local time each second.
//!
//! `scripts/run sntp --seconds 10`
#![no_std]
#![no_main]

mod common;

use esp8266_nonos::net::sntp;
use esp8266_nonos::time::{Duration, LocalTime, TimeZone};
use esp8266_nonos::timer::{PeriodTooShort, Timer};
use esp8266_nonos::{Sdk, println};

/// The virtual LAN's. For a board, build with `SNTP_SERVER=pool.ntp.org`.
const SERVER: &str = match option_env!("SNTP_SERVER") {
    Some(server) => server,
    None => "gateway.lan",
};

/// Berlin's rule, unless the build has another in `TIME_ZONE`.
const ZONE: TimeZone = TimeZone::new(match option_env!("TIME_ZONE") {
    Some(rule) => rule,
    None => "CET-1CEST,M3.5.0,M10.5.0/3",
});

#[esp8266_nonos::main]
fn main(sdk: Sdk) -> Result<(), PeriodTooShort> {
    common::when_online(&sdk.wifi, |_| {
        sntp::start(&[SERVER]).expect("SNTP_SERVER is a host name");
    });
    let clock = Timer::every(Duration::from_secs(1), |_| {
        if let Some(time) = sntp::unix_time() {
            let LocalTime {
                hour,
                minute,
                second,
                ..
            } = TimeZone::UTC.at(time);
            println!("{hour:02}:{minute:02}:{second:02} UTC is {}", ZONE.at(time));
        }
    })?;
    clock.detach();
    Ok(())
}
