//! The smart plug, all in Rust. Discovery and storage are stage 2's files.
#![no_std]
#![no_main]

extern crate alloc;

mod button;
#[path = "../../mixed/src/discovery.rs"]
mod discovery;
mod plug;
mod server;
#[path = "../../mixed/src/settings.rs"]
mod settings;

use alloc::rc::Rc;

use esp8266_nonos::Sdk;
use esp8266_nonos::gpio::{Level, Output};
use esp8266_nonos::wifi::{Event, StationConfig};
use plug::Plug;

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let partition = sdk.flash.take("settings").expect("Cargo.toml declares it");
    let plug = Rc::new(Plug::new(sdk.pins.gpio15.into(), partition));
    button::start(sdk.pins.gpio13.into(), plug.clone());
    server::start(plug.clone());
    discovery::start(&sdk.wifi, move || plug.settings());

    let mut link_led = Output::new(sdk.pins.gpio12, Level::Low);
    sdk.wifi.on_event(move |_, event| match event {
        Event::GotIp(_) => link_led.set_high(),
        Event::Disconnected { .. } => link_led.set_low(),
        _ => {}
    });
    let network = StationConfig::new("nonos-lan", "nonos-secret").expect("valid credentials");
    sdk.wifi
        .station()
        .join(&network)
        .expect("the station starts");
}
