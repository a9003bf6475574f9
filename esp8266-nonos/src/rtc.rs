//! The slow clock, and the 512 bytes of memory that outlive a restart and a deep sleep.
//!
//! ```
//! # #![no_main]
//! #[esp8266_nonos::main]
//! fn main(sdk: esp8266_nonos::Sdk) {
//!     const BOOTS: u32 = 1;
//!     let mut memory = sdk.rtc_memory;
//!     let boots = memory.load(BOOTS).unwrap_or(0u32) + 1;
//!     memory.store(BOOTS, &boots);
//!     # esp8266_nonos::exit(0);
//! }
//! ```

use core::fmt;
use core::marker::PhantomData;

/// Plain data, which is valid whatever its bytes. Derive it with `bytemuck`.
pub use bytemuck::Pod;

use crate::flash_str;
use crate::runtime::TaskOnly;
use crate::sys;
use crate::time::Duration;

/// The words below this one are the SDK's.
const FIRST_WORD: usize = 64;
/// A record's first bytes: a mark, and the version of its format.
const RECORD_FORMAT: [u8; 2] = [b'R', 1];
const RECORD_HEADER: usize = 12;

/// The slow clock's count. It goes on through a restart; a deep sleep or the reset pin clears it.
#[doc(alias = "system_get_rtc_time")]
pub fn ticks() -> u32 {
    // SAFETY: it only reads a counter.
    unsafe { sys::system_get_rtc_time() }
}

/// The length of the slow clock's tick, which moves with temperature.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Calibration(u32);

impl Calibration {
    /// Measures the slow clock against the crystal.
    #[doc(alias = "system_rtc_clock_cali_proc")]
    pub fn measure() -> Self {
        sys::nonos_task_context();
        // SAFETY: no arguments, and this is a task.
        Self(unsafe { sys::system_rtc_clock_cali_proc() })
    }

    /// How long this many ticks take.
    pub fn duration_of(self, ticks: u32) -> Duration {
        // The SDK's figure is microseconds, with 12 bits of fraction.
        Duration::from_micros((u64::from(ticks) * u64::from(self.0)) >> 12)
    }
}

/// The range leaves the user's part of RTC memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct OutOfBounds;

impl fmt::Display for OutOfBounds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        flash_str!("the range leaves the 512 bytes of RTC memory").write_to(f)
    }
}

impl core::error::Error for OutOfBounds {}

/// The user's part of RTC memory. After power-on it holds noise.
#[derive(Debug)]
pub struct Memory(TaskOnly);

impl Memory {
    /// Its length in bytes. Offset 0 is the SDK's block 64.
    pub const SIZE: usize = 512;

    pub(crate) fn new() -> Self {
        Self(PhantomData)
    }

    /// Fills `bytes` from `offset` on. Any alignment works.
    ///
    /// # Errors
    /// If the range ends after [`SIZE`](Self::SIZE).
    #[doc(alias = "system_rtc_mem_read")]
    pub fn read(&self, offset: usize, bytes: &mut [u8]) -> Result<(), OutOfBounds> {
        check(offset, bytes.len())?;
        for (offset, byte) in (offset..).zip(bytes) {
            *byte = word_at(offset)[offset % 4];
        }
        Ok(())
    }

    /// Writes `bytes` from `offset` on. Any alignment works.
    ///
    /// # Errors
    /// If the range ends after [`SIZE`](Self::SIZE). Nothing is written then.
    #[doc(alias = "system_rtc_mem_write")]
    pub fn write(&mut self, offset: usize, bytes: &[u8]) -> Result<(), OutOfBounds> {
        check(offset, bytes.len())?;
        for (offset, &byte) in (offset..).zip(bytes) {
            let mut word = word_at(offset);
            word[offset % 4] = byte;
            let word = u32::from_le_bytes(word);
            // SAFETY: one aligned word goes to a block of the user's.
            unsafe { sys::system_rtc_mem_write(block(offset), (&raw const word).cast(), 4) };
        }
        Ok(())
    }

    /// Keeps `value` with a checksum, in the first `12 + size_of::<T>()` bytes.
    ///
    /// `tag` is any number of yours. Change it when `T` changes its meaning, so that new firmware
    /// does not load the old one's record. A `T` of over 500 bytes does not build.
    pub fn store<T: Pod>(&mut self, tag: u32, value: &T) {
        const {
            assert!(
                size_of::<T>() <= Self::SIZE - RECORD_HEADER,
                "a record holds 500 bytes"
            )
        };
        let bytes = bytemuck::bytes_of(value);
        // Both fit, by the assertion.
        let _ = self.write(0, &header(tag, bytes));
        let _ = self.write(RECORD_HEADER, bytes);
    }

    /// What [`store`](Self::store) kept, if it is whole, and has this tag and size.
    pub fn load<T: Pod>(&self, tag: u32) -> Option<T> {
        let (mut found, mut value) = ([0; RECORD_HEADER], T::zeroed());
        self.read(0, &mut found).ok()?;
        self.read(RECORD_HEADER, bytemuck::bytes_of_mut(&mut value))
            .ok()?;
        (found == header(tag, bytemuck::bytes_of(&value))).then_some(value)
    }
}

fn check(offset: usize, length: usize) -> Result<(), OutOfBounds> {
    let fits = offset.saturating_add(length) <= Memory::SIZE;
    fits.then_some(()).ok_or(OutOfBounds)
}

fn block(offset: usize) -> u8 {
    (FIRST_WORD + offset / 4) as u8
}

fn word_at(offset: usize) -> [u8; 4] {
    let mut word = 0u32;
    // SAFETY: it fills one aligned word.
    unsafe { sys::system_rtc_mem_read(block(offset), (&raw mut word).cast(), 4) };
    word.to_le_bytes()
}

fn header(tag: u32, value: &[u8]) -> [u8; RECORD_HEADER] {
    let mut header = [0; RECORD_HEADER];
    header[..2].copy_from_slice(&RECORD_FORMAT);
    header[2..4].copy_from_slice(&(value.len() as u16).to_le_bytes());
    header[4..8].copy_from_slice(&tag.to_le_bytes());
    let crc = crc32(header[..8].iter().chain(value));
    header[8..].copy_from_slice(&crc.to_le_bytes());
    header
}

/// CRC-32 as in zlib, bit by bit, since a table would take a kilobyte of RAM.
pub(crate) fn crc32<'a>(bytes: impl Iterator<Item = &'a u8>) -> u32 {
    let step = |crc: u32, _| (crc >> 1) ^ if crc & 1 == 1 { 0xEDB8_8320 } else { 0 };
    !bytes.fold(!0, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), step))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stored_format_does_not_change() {
        assert_eq!(crc32(b"123456789".iter()), 0xCBF4_3926);
        assert_eq!(header(7, b"abc")[..8], *b"R\x01\x03\0\x07\0\0\0");
    }
}
