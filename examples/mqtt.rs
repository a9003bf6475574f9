//! An MQTT 5 client on rust-mqtt. It repeats on `nonos/pong` what it hears on `nonos/ping`,
//! publishes `nonos/uptime`, and connects again whenever the broker or the network is lost.
//!
//! Start `mosquitto` and `scripts/run mqtt`, then `mosquitto_rr -t nonos/ping -e nonos/pong -m hi`.
//! The broker is this machine, unless the build has `MQTT_BROKER` in its environment.
#![no_std]
#![no_main]

mod common;
#[path = "common/ping_pong.rs"]
mod ping_pong;

extern crate alloc;

use alloc::string::{String, ToString};

use embassy_time::Timer;
use esp8266_nonos::net::TcpStream;
use esp8266_nonos::{Sdk, println};

#[esp8266_nonos::main]
async fn main(sdk: Sdk) {
    common::stay_online(&sdk.wifi);
    let broker = option_env!("MQTT_BROKER").unwrap_or("host.lan");
    loop {
        sdk.wifi.station().wait_for_address().await;
        if let Err(error) = session(broker).await {
            println!("no broker at {broker}: {error}");
        }
        Timer::after_secs(1).await;
    }
}

async fn session(broker: &str) -> Result<(), String> {
    let stream = TcpStream::connect_to(broker, 1883)
        .await
        .map_err(|error| error.to_string())?;
    stream.set_timeout(Some(ping_pong::LONGEST_SILENCE));
    ping_pong::converse(stream).await
}
