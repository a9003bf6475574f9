//! Prints a count ten times a second.
#![no_std]
#![no_main]

use esp8266_nonos::time::Duration;
use esp8266_nonos::timer::Timer;
use esp8266_nonos::{Sdk, println};

#[esp8266_nonos::main]
fn main(_: Sdk) {
    let mut ticks = 0u32;
    let timer = Timer::every(Duration::from_millis(100), move |_| {
        ticks += 1;
        println!("tick {ticks}");
    });
    timer.expect("the period is long enough").detach();
}
