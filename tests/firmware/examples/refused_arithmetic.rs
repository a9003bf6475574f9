//! A handler whose only way into flash is a routine that the code generator adds.
#![no_std]
#![no_main]

use core::hint::black_box;

use esp8266_nonos::Sdk;
use esp8266_nonos::hw_timer::HardwareTimer;

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    HardwareTimer::new(sdk.frc1, |_| _ = black_box(black_box(7.5_f32) % 2.0)).detach();
}
