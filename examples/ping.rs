//! Pings the router four times.
//!
//! `scripts/run ping`
#![no_std]
#![no_main]

mod common;

use core::net::Ipv4Addr;

use esp8266_nonos::net::ping;
use esp8266_nonos::{Sdk, exit, println};

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    common::when_online(&sdk.wifi, |config| probe(config.gateway, 4));
}

fn probe(host: Ipv4Addr, left: u32) {
    let request = ping::send(host, move |result| {
        match result {
            Ok(time) => println!("reply from {host} in {} us", time.as_micros()),
            Err(error) => println!("{host}: {error}"),
        }
        match left {
            1 => exit(0),
            _ => probe(host, left - 1),
        }
    });
    request.expect("there is heap").detach();
}
