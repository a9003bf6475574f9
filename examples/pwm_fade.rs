//! Fades the LED on GPIO 2 up and down.
//!
//! `scripts/run pwm_fade --seconds 2 --vcd fade.vcd` records the waveform.
#![no_std]
#![no_main]

use esp8266_nonos::pwm::{MAX_DUTY, Pwm};
use esp8266_nonos::time::Duration;
use esp8266_nonos::timer::Timer;
use esp8266_nonos::{Sdk, println};

const STEPS: u16 = 50;

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let pwm = Pwm::new(sdk.frc1, Duration::from_millis(1), [sdk.pins.gpio2.into()]);
    let (_, [mut led]) = pwm.expect("the period is in range");
    let mut step = 0;
    let timer = Timer::every(Duration::from_millis(20), move |_| {
        step = (step + 1) % (2 * STEPS);
        led.set_duty(MAX_DUTY / STEPS * step.min(2 * STEPS - step));
    });
    timer.expect("the period is long enough").detach();
    println!("fading");
}
