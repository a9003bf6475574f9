//! Reads a DHT22 on GPIO 4 and a DS18B20 on GPIO 5, through the `dht-sensor` and `onewire` crates.
//!
//! Each wire needs a pull-up of 4.7 kΩ.
#![no_std]
#![no_main]

use dht_sensor::dht22;
use esp8266_nonos::delay::Delay;
use esp8266_nonos::gpio::{Level, OpenDrain, Pull};
use esp8266_nonos::time::Duration;
use esp8266_nonos::timer::Timer;
use esp8266_nonos::timing::uninterrupted;
use esp8266_nonos::{Sdk, println};
use onewire::{DS18B20, DeviceSearch, OneWire, Sensor};

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let mut delay = Delay::new();
    let mut air = OpenDrain::new(sdk.pins.gpio4, Level::High, Pull::Up);
    let mut bus = OneWire::new(OpenDrain::new(sdk.pins.gpio5, Level::High, Pull::Up), false);

    let found = uninterrupted(|| bus.search_next(&mut DeviceSearch::new(), &mut delay));
    let probe = found.ok().flatten().and_then(|one| DS18B20::new(one).ok());
    let mut is_measuring = false;

    // A DHT22 needs 2 s between readings, which is time enough for the DS18B20 to convert.
    let timer = Timer::every(Duration::from_secs(2), move |_| {
        match uninterrupted(|| dht22::blocking::read(&mut delay, &mut air)) {
            Ok(air) => println!("air: {} C, {}%", air.temperature, air.relative_humidity),
            Err(error) => println!("no DHT22: {error:?}"),
        }
        let Some(probe) = &probe else {
            return println!("no DS18B20 was found");
        };
        if is_measuring {
            match uninterrupted(|| probe.read_measurement(&mut bus, &mut delay)) {
                Ok(degrees) => println!("probe: {degrees} C"),
                Err(error) => println!("no DS18B20: {error:?}"),
            }
        }
        is_measuring = uninterrupted(|| probe.start_measurement(&mut bus, &mut delay)).is_ok();
    });
    timer.expect("the period is long enough").detach();
}
