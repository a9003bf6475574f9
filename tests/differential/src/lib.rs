//! Cases whose results depend on nothing but the compiler being right.
//!
//! Each prints one line: its name, and its result or a digest of many. No result may depend on
//! the size of a pointer, or on the bits of a NaN.

#![no_std]

extern crate alloc;

mod abi;
mod atomics;
mod constants;
mod control;
mod crates;
mod floats;
mod formatting;
mod frames;
#[cfg(feature = "huge")]
mod huge;
mod integers;
mod memory;
mod random_programs;
mod tables;

use core::fmt::{Display, Write};
use core::hash::{Hash, Hasher};

/// Runs every case.
pub fn run(out: &mut dyn Write) {
    let report = &mut Report(out);
    integers::run(report);
    constants::run(report);
    floats::run(report);
    formatting::run(report);
    control::run(report);
    memory::run(report);
    tables::run(report);
    atomics::run(report);
    frames::run(report);
    abi::run(report);
    crates::run(report);
    random_programs::run(report);
    #[cfg(feature = "huge")]
    huge::run(report);
}

struct Report<'a>(&'a mut dyn Write);

impl Report<'_> {
    #[inline(never)]
    fn line(&mut self, name: &str, result: &dyn Display) {
        writeln!(self.0, "{name}: {result}").expect("the output takes everything");
    }

    #[inline(never)]
    fn digest(&mut self, name: &str, case: &mut dyn FnMut(&mut Digest)) {
        let mut digest = Digest(0x811C_9DC5);
        case(&mut digest);
        self.line(name, &format_args!("{:08x}", digest.0));
    }
}

/// FNV-1a, but alike for every pointer size.
struct Digest(u32);

impl Digest {
    #[inline(never)]
    fn add(&mut self, value: impl Hash) {
        value.hash(self);
    }
}

impl Hasher for Digest {
    #[inline(never)]
    fn write(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.0 = (self.0 ^ u32::from(byte)).wrapping_mul(0x0100_0193);
        }
    }

    fn write_usize(&mut self, value: usize) {
        self.write_u32(value as u32);
    }

    fn write_isize(&mut self, value: isize) {
        self.write_u32(value as u32);
    }

    fn finish(&self) -> u64 {
        self.0.into()
    }
}

/// A xorshift generator that the optimiser cannot see through.
struct Random(u32);

impl Random {
    fn new() -> Self {
        Self(core::hint::black_box(0x2545_F491))
    }

    #[inline(never)]
    fn word(&mut self) -> u32 {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 17;
        self.0 ^= self.0 << 5;
        self.0
    }

    /// A value of `width` bits, often at an edge: near a power of two, or short, or negated.
    #[inline(never)]
    fn bits(&mut self, width: u32) -> u128 {
        let any = (0..4).fold(0, |bits: u128, _| bits << 32 | u128::from(self.word()));
        let (choice, place) = (self.word() >> 8, self.word() % width);
        let value = match choice % 5 {
            0 => any % 3,
            1 => (1 << place) + any % 3 - 1,
            2 => (1 << (width - 1)) + any % 3 - 1,
            3 => any >> (127 - place),
            _ => any,
        };
        if choice & 0x100 == 0 { value } else { !value }
    }
}
