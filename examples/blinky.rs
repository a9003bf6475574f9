//! Blinks the LED that most modules have on GPIO 2, and says so.
#![no_std]
#![no_main]

use esp8266_nonos::gpio::{Level, Output};
use esp8266_nonos::time::Duration;
use esp8266_nonos::timer::Timer;
use esp8266_nonos::{Sdk, println};

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let mut led = Output::new(sdk.pins.gpio2, Level::High);
    let blink = Timer::every(Duration::from_millis(500), move |_| {
        led.toggle();
        // The LED sits between the supply and the pin.
        match led.output_level() {
            Level::Low => println!("LED on"),
            Level::High => println!("LED off"),
        }
    });
    blink.expect("the period is long enough").detach();
}
