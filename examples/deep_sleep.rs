//! Sleeps for a second at a time, and counts ten wake-ups in RTC memory.
//!
//! `scripts/run deep_sleep`. On a board, wire GPIO16 to the reset pin.
#![no_std]
#![no_main]

use esp8266_nonos::system::{self, RadioAtWake};
use esp8266_nonos::time::Duration;
use esp8266_nonos::{Sdk, exit, println};

/// Names the record's meaning.
const WAKE_UPS: u32 = 1;

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let mut memory = sdk.rtc_memory;
    let wake_ups = memory.load(WAKE_UPS).map_or(0, |count: u32| count + 1);
    memory.store(WAKE_UPS, &wake_ups);
    println!("wake-ups: {wake_ups} ({:?})", system::reset_reason());
    if wake_ups == 10 {
        exit(0);
    }
    system::deep_sleep(Duration::from_secs(1), RadioAtWake::Off).expect("a second is not too long");
}
