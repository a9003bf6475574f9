//! Flash images, the code in them, and updates. The first byte says which.

use std::time::Duration;

use esp8266_nonos_chip::Chip;
use esp8266_nonos_emu::{Emulator, Options};

use crate::{Target, update};

pub const TARGET: Target = Target {
    name: "images",
    run,
    seeds,
    words: "\x7FELF|NUPD|E:M %d|2nd boot version|\x05\x00\x04\x02\x05\x05\x05\x02",
};

const IRAM: u32 = 0x4010_0000;

fn run(input: &[u8]) {
    match input.split_first() {
        Some((b'F', image)) => boot(image.to_vec()),
        Some((b'C', code)) => boot(image_of(code)),
        Some((b'U', image)) => update::check(image),
        _ => {}
    }
}

/// Whatever the image holds, the emulator refuses it or runs it, and does not panic.
fn boot(image: Vec<u8>) {
    match Emulator::new(image, Options::default()) {
        Ok(mut chip) => {
            let events = std::iter::from_fn(|| chip.run(Duration::from_micros(100)));
            events.take(8).for_each(drop);
        }
        Err(error) => assert!(!error.to_string().is_empty()),
    }
}

/// A sound image for the smallest flash.
fn image_of(code: &[u8]) -> Vec<u8> {
    let words = [IRAM, IRAM, code.len() as u32].map(u32::to_le_bytes);
    let mut image = [&[0xE9, 1, 3, 0x10], words.as_flattened(), code].concat();
    image.resize(image.len() | 15, 0);
    image.push(code.iter().fold(0xEF, |sum, byte| sum ^ byte));
    image
}

fn seeds() -> Vec<Vec<u8>> {
    // j past a literal; l32r a2, that; then a store through it, and a call of it.
    let using = |address: u32| {
        let rest = [0x21, 0xFF, 0xFF, 0x22, 0x62, 0x00, 0xC0, 0x02, 0x00];
        let call = [0x21, 0xFF, 0xFF, 0xC0, 0x02, 0x00, 0x00, 0x00, 0x00];
        let code = if address >> 28 == 4 { call } else { rest };
        [
            &[b'C', 0x06, 0x01, 0x00, 0x00][..],
            &address.to_le_bytes(),
            &code,
        ]
        .concat()
    };
    let registers = [0x6000_0000, 0x6000_0200, 0x6000_0600, 0x3FF2_0DC4];
    // The ROM's memcpy, ets_printf and SPIRead.
    let routines = [0x4000_DF48, 0x4000_24CC, 0x4000_4B1C];
    let mut seeds: Vec<_> = registers.into_iter().chain(routines).map(using).collect();
    seeds.push([b"F", &image_of(&[0; 3])[..]].concat());
    seeds.push([b"U", &update::sample()[..]].concat());
    seeds
}
