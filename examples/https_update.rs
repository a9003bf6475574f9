//! What `ota_update` does, from an HTTPS server.
//!
//! After `cargo nonos build --example https_update`, run this in `target/nonos/https_update`, with
//! the files of `examples/test-only-keys`. Then `scripts/run https_update`.
//!
//! `openssl s_server -WWW -accept 127.0.0.1:8443 -cert host.pem -key host-key.pem`
//!
//! For a board, build with `OTA_HOST` and the PEM file `HTTPS_ROOTS` in the environment.
#![no_std]
#![no_main]

mod common;

extern crate alloc;

use alloc::format;

use embassy_time::Timer;
use esp8266_nonos::net::sntp;
use esp8266_nonos::net::tls_client::Client;
use esp8266_nonos::{Sdk, ota, println, roots};

const SERVER: (&str, u16) = match option_env!("OTA_HOST") {
    Some(host) => (host, 443),
    None => ("host.lan", 8443),
};

static CLIENT: Client =
    Client::new(roots!(env("HTTPS_ROOTS") else "examples/test-only-keys/roots.pem"));

#[esp8266_nonos::main]
async fn main(sdk: Sdk) {
    let slot = ota::running_slot().expect("Cargo.toml has ota = true");
    println!("running slot {}", slot as u8);
    common::stay_online(&sdk.wifi);
    sntp::start(&[common::TIME_SERVER]).expect("SNTP_SERVER is a host name");
    let path = format!("/{}", slot.other().file_name());
    loop {
        sdk.wifi.station().wait_for_address().await;
        let image = ota::fetch_https(&CLIENT, SERVER.0, SERVER.1, &path).await;
        match image.and_then(ota::Verified::activate) {
            Ok(()) => return println!("updated; restarting"),
            Err(error) => println!("no update: {error}"),
        }
        Timer::after_secs(10).await;
    }
}
