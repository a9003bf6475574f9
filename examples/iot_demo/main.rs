//! A smart plug with the local API of Espressif's IoT_Demo. See docs/iot-demo.md.
//!
//! `scripts/run iot_demo --forward tcp:8080:80`, then open <http://127.0.0.1:8080>.
//! `light.rs` and `sensor.rs` are the other kinds of device, and `app/` is what all three share.
#![no_std]
#![no_main]

extern crate alloc;

mod app;

use app::json::{self, Value};
use app::reply::{Answer, Reply};
use app::store::{Record, Store};
use esp8266_nonos::gpio::{Level, Output};
use esp8266_nonos::{Sdk, println};

struct Plug {
    relay: Output,
    link_led: Output,
}

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let store = Store::open(&sdk.flash);
    let is_off = store.load(Record::Plug, |bytes| Some(bytes == [0])) == Ok(Some(true));
    let plug = Plug {
        relay: Output::new(sdk.pins.gpio15, Level::from(!is_off)),
        link_led: Output::new(sdk.pins.gpio12, Level::High),
    };
    plug.report();
    let led = sdk.wifi.install_status_led(sdk.pins.gpio0);
    led.expect("there is no other");
    app::start(plug, store, sdk.wifi, sdk.pins.gpio13.into());
}

impl Plug {
    fn is_on(&self) -> bool {
        self.relay.output_level() == Level::High
    }

    fn report(&self) {
        println!("plug {}", if self.is_on() { "on" } else { "off" });
    }
}

impl app::Device for Plug {
    fn product(&self) -> &'static str {
        "Plug"
    }

    fn command(&self) -> &'static str {
        "switch"
    }

    fn state(&mut self) -> Answer {
        let status = u8::from(self.is_on());
        Reply::json(format_args!(r#"{{"Response":{{"status":{status}}}}}"#))
    }

    fn change(&mut self, request: Value<'_>, store: &mut Store) -> Answer {
        let status = request.number("status", 0, 1)?;
        let is_on = status.ok_or(json::Error::Missing("status"))? == 1;
        if is_on != self.is_on() {
            store.save(Record::Plug, &[is_on.into()])?;
            self.relay.toggle();
            self.report();
        }
        self.state()
    }

    fn on_press(&mut self, store: &mut Store) {
        // The button works even when the flash has worn out.
        self.relay.toggle();
        if let Err(error) = store.save(Record::Plug, &[self.is_on().into()]) {
            println!("{error}");
        }
        self.report();
    }

    fn show_link(&mut self, is_online: bool) {
        self.link_led.set_level(Level::from(!is_online));
    }
}
