//! The one-time programmable words that hold the MAC address.

use std::ops::Range;

use super::Registers;

pub const WORDS: Range<u32> = 0x3FF0_0050..0x3FF0_0060;

/// The prefix that the SDK assumes where the fuses hold none.
const DEFAULT_OUI: [u8; 3] = [0x18, 0xfe, 0x34];
const PROGRAMMED: u32 = 1 << 15;
const HAS_OUI: u32 = 1 << 12;

pub fn burn(mac: [u8; 6], registers: &mut Registers) {
    let mut words = [
        u32::from(mac[5]) << 24,
        u32::from_be_bytes([2, 0, mac[3], mac[4]]),
        PROGRAMMED,
        0,
    ];
    if mac[..3] != DEFAULT_OUI {
        words[2] |= HAS_OUI;
        words[3] = u32::from_be_bytes([0, mac[0], mac[1], mac[2]]);
    }
    for (address, word) in WORDS.step_by(4).zip(words) {
        registers[address] = word;
    }
}
