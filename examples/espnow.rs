//! Calls out once a second, and answers each chip that it hears calling. Run it on two.
#![no_std]
#![no_main]

use esp8266_nonos::time::Duration;
use esp8266_nonos::timer::Timer;
use esp8266_nonos::wifi::Interface;
use esp8266_nonos::wifi::espnow::{BROADCAST, EspNow, Event};
use esp8266_nonos::{Sdk, println};

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let link = EspNow::start(&sdk.wifi, Interface::Station, |link, event| {
        if let Event::Received { from, data } = event {
            println!("{from} says {}", data.escape_ascii());
            if data == b"anyone?"
                && let Err(error) = link.send(from, b"here")
            {
                println!("cannot answer: {error}");
            }
        }
    });
    let link = link.expect("ESP-NOW starts");
    sdk.wifi.set_channel(1).expect("the channel is allowed");
    let caller = Timer::every(Duration::from_secs(1), move |_| {
        match link.send(BROADCAST, b"anyone?") {
            Ok(()) => println!("calling"),
            Err(error) => println!("cannot call: {error}"),
        }
    });
    caller.expect("the period is long enough").detach();
}
