//! Reads an LM75 thermometer, with SDA on GPIO 4 and SCL on GPIO 5, through the `lm75` crate.
#![no_std]
#![no_main]

use esp8266_nonos::i2c::{Config, I2c};
use esp8266_nonos::time::Duration;
use esp8266_nonos::timer::Timer;
use esp8266_nonos::{Sdk, println};
use lm75::{Address, Error, Lm75};

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let bus = I2c::new(sdk.pins.gpio4, sdk.pins.gpio5, Config::default());
    let mut sensor = Lm75::new(bus.expect("a valid setting"), Address::default());
    let timer = Timer::every(Duration::from_secs(1), move |_| {
        match sensor.read_temperature() {
            Ok(degrees) => println!("temperature: {degrees} C"),
            Err(Error::I2C(error)) => println!("no reading: {error}"),
            Err(error) => println!("no reading: {error:?}"),
        }
    });
    timer.expect("the period is long enough").detach();
}
