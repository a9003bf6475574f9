//! Answers to `nonos.local`, and offers a service that browsers of mDNS list.
//!
//! `scripts/run mdns --forward udp:5354:5353`, then `dig -p 5354 @127.0.0.1 nonos.local`.
#![no_std]
#![no_main]

mod common;

use esp8266_nonos::net::mdns::{Responder, Service};
use esp8266_nonos::{Sdk, println};

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let mut responder = None;
    common::when_online(&sdk.wifi, move |config| {
        let info = Service::new("An ESP8266", "_device-info._tcp", 0).with_text(&["model=ESP8266"]);
        // The last one, if there was one, makes way.
        responder.take();
        responder = Some(Responder::start("nonos", &[info]).expect("the names are valid"));
        println!("nonos.local is {}", config.address);
    });
}
