//! Sends back whatever arrives on TCP port 7.
//!
//! `scripts/run tcp_echo --forward tcp:7007:7`, then `nc 127.0.0.1 7007`.
#![no_std]
#![no_main]

mod common;

use esp8266_nonos::Sdk;
use esp8266_nonos::net::tcp::{Connection, Event, KeepAlive, Listener};

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    common::stay_online(&sdk.wifi);
    let listener = Listener::bind(7, |connection| {
        connection.set_keep_alive(Some(KeepAlive::default()));
        connection.serve(echo);
    });
    listener.expect("the port is free").detach();
}

fn echo(connection: &Connection, event: Event) {
    if let Event::Received | Event::Sent = event {
        // What cannot be written now stays unread, which holds the client back.
        connection.read_with(|bytes| connection.write(bytes).unwrap_or(0));
    }
}
