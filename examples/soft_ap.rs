//! Is a WPA2 network, reports who joins it, and tells each client on port 80 its own address.
//!
//! `scripts/run soft_ap --ap nonos-ap:nonos-secret --forward tcp:8080:80`, then
//! `curl 127.0.0.1:8080`.
#![no_std]
#![no_main]

use core::fmt::Write;

use esp8266_nonos::net::tcp::{self, Connection, Listener};
use esp8266_nonos::time::Duration;
use esp8266_nonos::wifi::{AccessPointConfig, Event};
use esp8266_nonos::{Sdk, println};

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    sdk.wifi.on_event(|wifi, event| match event {
        Event::ClientGotIp(mac, ip) => {
            println!(
                "{mac} joined as {ip}, one of {}",
                wifi.access_point().client_count()
            );
        }
        Event::ClientLeft(mac) => println!("{mac} left"),
        _ => {}
    });
    let network = AccessPointConfig::new("nonos-ap", "nonos-secret").expect("valid credentials");
    sdk.wifi
        .access_point()
        .start(&network)
        .expect("the access point starts");
    println!("access point {} is up", network.ssid());

    let listener = Listener::bind(80, greet).expect("the port is free");
    listener.set_idle_timeout(Some(Duration::from_secs(10)));
    listener.detach();
}

fn greet(connection: Connection) {
    let mut line_feeds = 0;
    connection.serve(move |mut connection, event| {
        if event != tcp::Event::Received {
            return;
        }
        // An empty line ends the request.
        connection.read_with(|bytes| {
            for byte in bytes.iter().filter(|&&byte| byte != b'\r') {
                line_feeds = if *byte == b'\n' || line_feeds == 2 {
                    2.min(line_feeds + 1)
                } else {
                    0
                };
            }
            bytes.len()
        });
        if line_feeds == 2 && connection.is_open() {
            let client = *connection.peer_addr().ip();
            match write!(
                connection,
                "HTTP/1.0 200 OK\r\nContent-Type: text/plain\r\n\r\nhello, {client}\n"
            ) {
                Ok(()) => connection.close(),
                Err(_) => connection.abort(),
            }
        }
    });
}
