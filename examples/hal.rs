//! Blinks an LED with esp8266-hal while the SDK keeps Wi-Fi up. docs/drivers.md says which of the
//! HAL's drivers can share the chip with the SDK.
#![no_std]
#![no_main]

mod common;

use esp8266_nonos::{Sdk, println};

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    blink();
    common::stay_online(&sdk.wifi);
}

#[cfg(target_os = "none")]
fn blink() {
    use esp8266_nonos::hal::prelude::*;
    use esp8266_nonos::hal::target::Peripherals;
    use esp8266_nonos::time::Duration;
    use esp8266_nonos::timer::Timer;

    let peripherals = Peripherals::take().expect("nothing else has taken them");
    println!("chip id: {:#x}", peripherals.EFUSE.read_chip_id());
    let mut led = peripherals.GPIO.split().gpio2.into_push_pull_output();
    let blink = Timer::every(Duration::from_millis(500), move |_| {
        let Ok(()) = led.toggle();
    });
    blink.expect("the period is long enough").detach();
}

#[cfg(not(target_os = "none"))]
fn blink() {
    println!("esp8266-hal is not simulated: use --emu");
    esp8266_nonos::exit(1);
}
