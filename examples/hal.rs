//! Blinks an LED with esp8266-hal while the SDK keeps Wi-Fi up. docs/drivers.md says which of the
//! HAL's drivers can share the chip with the SDK.
#![no_std]
#![no_main]

mod common;

use esp8266_nonos::hal::prelude::*;
use esp8266_nonos::hal::target::Peripherals;
use esp8266_nonos::time::Duration;
use esp8266_nonos::timer::Timer;
use esp8266_nonos::{Sdk, exit, println};

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    if cfg!(not(target_os = "none")) {
        println!("esp8266-hal is not simulated: use --emu");
        exit(1);
    }
    let peripherals = Peripherals::take().expect("nothing else has taken them");
    println!("chip id: {:#x}", peripherals.EFUSE.read_chip_id());
    let mut led = peripherals.GPIO.split().gpio2.into_push_pull_output();
    let blink = Timer::every(Duration::from_millis(500), move |_| {
        let Ok(()) = led.toggle();
    });
    blink.expect("the period is long enough").detach();
    common::stay_online(&sdk.wifi);
}
