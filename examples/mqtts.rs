//! What `mqtt` does, over TLS and with a client certificate.
//!
//! In `examples/test-only-keys`, start `mosquitto -c mosquitto.conf`. Then `scripts/run mqtts`, and there
//! `mosquitto_rr -h 127.0.0.1 -p 8883 --cafile roots.pem --insecure --cert device.pem --key device-key.pem
//! -t nonos/ping -e nonos/pong -m hi`.
//!
//! | In the build's environment | Replaces |
//! |---|---|
//! | `MQTT_BROKER`, `MQTT_PORT` | this machine, and 8883 |
//! | `MQTT_ROOTS`, a file | the test-only roots |
//! | `MQTT_CERTIFICATE` and `MQTT_KEY`, as PEM text | the test-only identity |
#![no_std]
#![no_main]

mod common;
#[path = "common/ping_pong.rs"]
mod ping_pong;

extern crate alloc;

use alloc::string::{String, ToString};

use embassy_time::Timer;
use esp8266_nonos::net::sntp;
use esp8266_nonos::net::tls_client::{Client, Identity};
use esp8266_nonos::{Sdk, exit, println, roots};

const CERTIFICATE: &str = match option_env!("MQTT_CERTIFICATE") {
    Some(text) => text,
    None => include_str!("test-only-keys/device.pem"),
};
const KEY: &str = match option_env!("MQTT_KEY") {
    Some(text) => text,
    None => include_str!("test-only-keys/device-key.pem"),
};

#[esp8266_nonos::main]
async fn main(sdk: Sdk) {
    let identity = Identity::new(CERTIFICATE.as_bytes(), KEY.as_bytes()).unwrap_or_else(|error| {
        println!("no client certificate: {error}");
        exit(1)
    });
    let roots = roots!(env("MQTT_ROOTS") else "examples/test-only-keys/roots.pem");
    let client = Client::new(roots).with_identity(identity);
    let broker = option_env!("MQTT_BROKER").unwrap_or("host.lan");
    let port = option_env!("MQTT_PORT").map_or(Ok(8883), str::parse);
    let port = port.expect("MQTT_PORT is a number");

    common::stay_online(&sdk.wifi);
    sntp::start(&[common::TIME_SERVER]).expect("SNTP_SERVER is a host name");
    loop {
        sdk.wifi.station().wait_for_address().await;
        if let Err(error) = session(&client, broker, port).await {
            println!("no broker at {broker}: {error}");
        }
        Timer::after_secs(1).await;
    }
}

async fn session(client: &Client, broker: &str, port: u16) -> Result<(), String> {
    let stream = client.connect(broker, port).await;
    let stream = stream.map_err(|error| error.to_string())?;
    stream.set_timeout(Some(ping_pong::LONGEST_SILENCE));
    ping_pong::converse(stream).await
}
