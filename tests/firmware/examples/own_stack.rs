//! A stack of the firmware's own.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

use core::hint::black_box;

use esp8266_nonos::{Sdk, exit};
use esp8266_nonos_test_firmware::{after, cases, online};

#[esp8266_nonos::main(stack = 16_000)]
fn main(sdk: Sdk) {
    cases!(sdk; large_frames_fit_in_every_callback, indirect_recursion_overflows);
}

#[inline(never)]
fn use_12_kb() {
    let frame = black_box(&mut [7_u8; 12_000])
        .iter()
        .map(|&byte| u32::from(byte))
        .sum::<u32>();
    assert_eq!(frame, 84_000);
}

fn large_frames_fit_in_every_callback(sdk: Sdk) {
    use_12_kb();
    after(1, use_12_kb);
    online(&sdk.wifi, |_| {
        use_12_kb();
        exit(0);
    });
}

fn indirect_recursion_overflows(_: Sdk) {
    fn ping(depth: u32) -> u32 {
        black_box(black_box(pong as fn(u32) -> u32)(depth + 1))
    }
    fn pong(depth: u32) -> u32 {
        black_box(black_box(ping as fn(u32) -> u32)(depth ^ 1))
    }
    ping(0);
}
