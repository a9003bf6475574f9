//! Sweeps a servo on GPIO 4, and dims a lamp on GPIO 5 to match.
//!
//! `scripts/run servo --seconds 4 --vcd servo.vcd` records the waveforms.
#![no_std]
#![no_main]

use esp8266_nonos::pwm::{MAX_DUTY, Pwm};
use esp8266_nonos::time::Duration;
use esp8266_nonos::timer::Timer;
use esp8266_nonos::{Sdk, println};

const ANGLES: [u8; 4] = [0, 90, 180, 90];

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let pwm = Pwm::new(sdk.frc1, Duration::from_millis(1), [sdk.pins.gpio5.into()]);
    let (pwm, [mut lamp]) = pwm.expect("the period is in range");
    let mut servo = pwm.servo(sdk.pins.gpio4);
    let mut angles = ANGLES.into_iter().cycle();
    let timer = Timer::every(Duration::from_secs(1), move |_| {
        let angle = angles.next().unwrap_or_default();
        servo.set_angle(angle).expect("the angle is in range");
        lamp.set_duty((u32::from(MAX_DUTY) * u32::from(angle) / 180) as u16);
        println!("angle: {angle}");
    });
    timer.expect("the period is long enough").detach();
}
