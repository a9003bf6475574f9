//! A humidity or gas sensor with the local API of Espressif's IoT_Demo. See docs/iot-demo.md.
//!
//! `scripts/run iot_sensor --forward tcp:8080:80`, then open <http://127.0.0.1:8080>.
#![no_std]
#![no_main]

extern crate alloc;

mod app;

use app::json::Value;
use app::reply::{Answer, Reply};
use app::store::Store;
use embedded_hal::delay::DelayNs;
use embedded_hal::i2c::I2c as _;
use esp8266_nonos::Sdk;
use esp8266_nonos::adc::Adc;
use esp8266_nonos::delay::Delay;
use esp8266_nonos::i2c::{self, I2c};
use esp8266_nonos::time::Duration;

const MVH3004: u8 = 0x44;
const CONVERSION_MS: u32 = 40;
/// Both of its readings have 14 bits.
const FULL_SCALE: i32 = 0x3FFF;

enum Sensor {
    Humidity(I2c),
    Gas(Adc),
}

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let bus = I2c::new(sdk.pins.gpio2, sdk.pins.gpio14, i2c::Config::default());
    let mut bus = bus.expect("a valid setting");
    let sensor = match bus.write(MVH3004, &[]) {
        Ok(()) => Sensor::Humidity(bus),
        Err(_) => Sensor::Gas(sdk.adc),
    };
    let store = Store::open(&sdk.flash);
    app::start(sensor, store, sdk.wifi, sdk.pins.gpio13.into());
}

fn measure(bus: &mut I2c) -> Result<[u8; 4], i2c::Error> {
    let mut bytes = [0; 4];
    // Its address alone starts a conversion.
    bus.write(MVH3004, &[])?;
    Delay::new().delay_ms(CONVERSION_MS);
    bus.read(MVH3004, &mut bytes).map(|()| bytes)
}

fn humidity_and_temperature(bus: &mut I2c) -> Answer {
    let [first, second, third, fourth] = measure(bus).map_err(|error| Reply::error(503, error))?;
    if first >> 6 != 0 {
        return Err(Reply::error(503, "the sensor has no new reading"));
    }
    let hundredths = |raw: u16, span: i32| (i32::from(raw) * span + FULL_SCALE / 2) / FULL_SCALE;
    let humidity = hundredths(u16::from_be_bytes([first, second]), 10_000);
    let temperature = hundredths(u16::from_be_bytes([third, fourth]) >> 2, 16_500) - 4000;
    Reply::json(format_args!(
        r#"{{"humidity":{}.{:02},"temperature":{}{}.{:02}}}"#,
        humidity / 100,
        humidity % 100,
        if temperature < 0 { "-" } else { "" },
        temperature.abs() / 100,
        temperature.abs() % 100,
    ))
}

impl app::Device for Sensor {
    fn product(&self) -> &'static str {
        match self {
            Self::Humidity(_) => "Humiture",
            Self::Gas(_) => "Flammable Gas",
        }
    }

    fn command(&self) -> &'static str {
        "sensor"
    }

    fn state(&mut self) -> Answer {
        match self {
            Self::Humidity(bus) => humidity_and_temperature(bus),
            Self::Gas(adc) => match adc.read() {
                Some(level) => Reply::json(format_args!(r#"{{"gas":{level}}}"#)),
                None => Err(Reply::error(503, "the converter measures the supply")),
            },
        }
    }

    fn change(&mut self, _: Value<'_>, _: &mut Store) -> Answer {
        Err(Reply::error(400, "a sensor can only be read"))
    }

    fn sleep_time(&self) -> Option<Duration> {
        Some(Duration::from_secs(match self {
            Self::Humidity(_) => 30,
            Self::Gas(_) => 60,
        }))
    }
}
