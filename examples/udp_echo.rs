//! Sends back each datagram that arrives on UDP port 7.
//!
//! `scripts/run udp_echo --forward udp:7007:7`, then `nc -u 127.0.0.1 7007`.
#![no_std]
#![no_main]

mod common;

use esp8266_nonos::net::udp::Socket;
use esp8266_nonos::{Sdk, println};

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    common::stay_online(&sdk.wifi);
    let socket = Socket::bind(7, |socket, bytes, sender| {
        if let Err(error) = socket.send_to(bytes, sender) {
            println!("cannot answer {sender}: {error}");
        }
    });
    socket.expect("the port is free").detach();
}
