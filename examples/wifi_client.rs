//! Scans, joins a network, resolves a name, fetches its web page and prints it.
#![no_std]
#![no_main]

mod common;

use core::fmt::{Display, Write};
use core::net::SocketAddrV4;

use esp8266_nonos::net::{dns, tcp};
use esp8266_nonos::time::Duration;
use esp8266_nonos::wifi::{Event, ScanConfig, Wifi};
use esp8266_nonos::{Sdk, console, exit, println};

/// The virtual LAN's gateway, unless the build has `HTTP_HOST` in its environment.
const HOST: &str = match option_env!("HTTP_HOST") {
    Some(host) => host,
    None => "gateway.lan",
};

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    println!("scanning");
    let started = sdk
        .wifi
        .station()
        .scan(&ScanConfig::default(), |wifi, networks| {
            for network in or_exit("scan", networks) {
                println!(
                    "found {} ({} dBm, {:?})",
                    network.ssid, network.rssi, network.security
                );
            }
            join(wifi);
        });
    or_exit("scan", started);
}

fn join(wifi: &Wifi) {
    wifi.on_event(|_, event| match event {
        Event::Connected { ssid, channel, .. } => println!("joined {ssid} on channel {channel}"),
        Event::GotIp(config) => {
            println!("address {}", config.address);
            resolve();
        }
        Event::Disconnected { reason, .. } => or_exit("join", Err(reason)),
        _ => {}
    });
    or_exit("join", wifi.station().join(&common::network()));
}

fn resolve() {
    let lookup = dns::resolve(HOST, |address| {
        let address = or_exit("resolve", address);
        println!("{HOST} is {address}");
        fetch(SocketAddrV4::new(address, 80));
    });
    or_exit("resolve", lookup).detach();
}

fn fetch(server: SocketAddrV4) {
    let connection = tcp::Connection::connect(server, |mut connection, event| match event {
        tcp::Event::Connected => {
            or_exit(
                "send",
                write!(connection, "GET / HTTP/1.0\r\nHost: {HOST}\r\n\r\n"),
            );
        }
        tcp::Event::Received => {
            connection.read_with(|bytes| {
                console::write(bytes);
                bytes.len()
            });
        }
        tcp::Event::Closed(outcome) => {
            or_exit("fetch", outcome);
            exit(0);
        }
        _ => {}
    });
    let connection = or_exit("connect", connection);
    connection.set_idle_timeout(Some(Duration::from_secs(20)));
    connection.detach();
}

fn or_exit<T>(step: &str, result: Result<T, impl Display>) -> T {
    result.unwrap_or_else(|error| {
        println!("cannot {step}: {error}");
        exit(1)
    })
}
