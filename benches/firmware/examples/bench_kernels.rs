//! Each kernel runs while GPIO2 is high, and its result is printed.
#![no_std]
#![no_main]

use core::hint::black_box;

use esp8266_nonos::gpio::{Level, Output};
use esp8266_nonos::{Sdk, critical_section, println};

type Kernel = fn(&mut [u8]) -> u32;

fn next_random(state: &mut u32) -> u32 {
    *state ^= *state << 13;
    *state ^= *state >> 17;
    *state ^= *state << 5;
    *state
}

fn crc32(bytes: &mut [u8]) -> u32 {
    let mut crc = !0;
    for &mut byte in bytes {
        crc ^= u32::from(byte);
        for _ in 0..8 {
            crc = if crc & 1 != 0 {
                crc >> 1 ^ 0xEDB8_8320
            } else {
                crc >> 1
            };
        }
    }
    !crc
}

fn number_scan(bytes: &mut [u8]) -> u32 {
    let (mut sum, mut number) = (0u32, 0u32);
    for &mut byte in bytes {
        let digit = u32::from(byte & 15);
        if digit < 10 {
            number = number.wrapping_mul(10).wrapping_add(digit);
        } else {
            sum = sum.wrapping_add(number);
            number = 0;
        }
    }
    sum.wrapping_add(number)
}

#[inline(never)]
fn blend(state: u32, byte: u32) -> u32 {
    (state << 5).wrapping_add(state).wrapping_add(byte)
}

#[inline(never)]
fn blend_twice(state: u32, byte: u32) -> u32 {
    blend(blend(state, byte), byte >> 4) ^ byte
}

fn small_calls(bytes: &mut [u8]) -> u32 {
    bytes
        .iter()
        .fold(0, |state, &byte| blend_twice(state, byte.into()))
}

fn mix64(bytes: &mut [u8]) -> u32 {
    let (mut state, mut zeros) = (0x9E37_79B9_7F4A_7C15_u64, 0);
    for &mut byte in bytes {
        state = state.wrapping_add(byte.into());
        state ^= state << 13;
        state ^= state >> 7;
        state = state.wrapping_add(state >> 17);
        zeros += (state | 1).leading_zeros();
    }
    zeros ^ state as u32 ^ (state >> 32) as u32
}

fn filter(bytes: &mut [u8]) -> u32 {
    let (mut level, mut peak, mut sum) = (0, 0, 0);
    for &mut byte in bytes {
        level += (i32::from(byte.cast_signed()) * 300 - level) >> 2;
        let clipped = level.clamp(-12_000, 12_000);
        peak = peak.max(clipped);
        sum += clipped;
    }
    (sum ^ peak).cast_unsigned()
}

fn histogram(bytes: &mut [u8]) -> u32 {
    let mut counts = [0u16; 64];
    for &mut byte in bytes {
        counts[usize::from(byte >> 2)] += 1;
    }
    counts.iter().map(|&count| u32::from(count).pow(2)).sum()
}

fn insertion_sort(bytes: &mut [u8]) -> u32 {
    let mut moves = 0;
    for i in 1..bytes.len() {
        let (value, mut j) = (bytes[i], i);
        while j > 0 && bytes[j - 1] > value {
            bytes[j] = bytes[j - 1];
            j -= 1;
            moves += 1;
        }
        bytes[j] = value;
    }
    moves
}

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let mut pin = Output::new(sdk.pins.gpio2, Level::Low);
    let kernels: [(&str, Kernel); 7] = [
        ("crc32", crc32),
        ("number_scan", number_scan),
        ("small_calls", small_calls),
        ("mix64", mix64),
        ("filter", filter),
        ("histogram", histogram),
        ("insertion_sort", insertion_sort),
    ];
    for (name, kernel) in black_box(kernels) {
        let mut state = 1;
        let mut bytes: [u8; 1024] = core::array::from_fn(|_| next_random(&mut state) as u8);
        let result = critical_section::with(|_| {
            pin.set_high();
            let result = kernel(&mut bytes);
            pin.set_low();
            result
        });
        println!("kernel {name} {result}");
    }
    println!("done");
}
