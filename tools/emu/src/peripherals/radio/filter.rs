//! The address comparators, which decide whom a received frame is for.

use crate::peripherals::Registers;

// Each is the station's; the soft-AP's is 8 bytes on, and each mask 16 bytes on.
const BSSID: u32 = 0x3FF2_0C28;
const OWN_ADDRESS: u32 = 0x3FF2_0C48;
const INTERFACE_STRIDE: u32 = 8;
const MASK_OFFSET: u32 = 16;
const COMPARATOR_ON: u64 = 1 << 48;
const ADDRESS_BITS: u64 = COMPARATOR_ON - 1;
const BROADCAST: u64 = ADDRESS_BITS;

const MODE: u32 = 0x3FF2_006C;
const SCANNING: u32 = 1 << 4;

// Bits of a received frame's header; the soft-AP's is the one above the station's.
const TO_GROUP: u32 = 1 << 12;
const ADDRESS_MATCH: u32 = 1 << 28;
const BSSID_MATCH: u32 = 1 << 30;

const HEADER_LENGTH: usize = 24;
const TYPE: u8 = 0x0C;
const MANAGEMENT: u8 = 0x00;
const BEACON: u8 = 0x80;

/// The match bits for the header of `frame`, or `None` if it is for someone else.
pub fn matches(frame: &[u8], registers: &Registers) -> Option<u32> {
    let header = frame.first_chunk::<HEADER_LENGTH>()?;
    let address = |number: usize| {
        let bytes = header[6 * number - 2..][..6].iter().rev();
        bytes.fold(0, |address, &byte| address << 8 | u64::from(byte))
    };
    let receiver = address(1);
    let bssid = match header[1] & 3 {
        1 => receiver,
        2 => address(2),
        _ => address(3),
    };
    let is_for_any_network = header[0] & TYPE == MANAGEMENT && bssid == BROADCAST;

    let mut bits = 0;
    for interface in 0..2 {
        let comparator = |base| Comparator::read(registers, base + interface * INTERFACE_STRIDE);
        if comparator(OWN_ADDRESS).is_some_and(|own| own.accepts(receiver)) {
            bits |= ADDRESS_MATCH << interface;
        }
        if comparator(BSSID).is_some_and(|network| is_for_any_network || network.accepts(bssid)) {
            bits |= BSSID_MATCH << interface;
        }
    }
    if header[0] == BEACON && registers[MODE] & SCANNING != 0 {
        bits |= BSSID_MATCH;
    }
    if receiver & 1 != 0 {
        (bits != 0).then_some(bits | TO_GROUP)
    } else {
        (bits & (3 * ADDRESS_MATCH) != 0).then_some(bits)
    }
}

struct Comparator {
    address: u64,
    mask: u64,
}

impl Comparator {
    /// `None` if it is off.
    fn read(registers: &Registers, base: u32) -> Option<Self> {
        let pair = |low: u32| u64::from(registers[low + 4]) << 32 | u64::from(registers[low]);
        let mask = pair(base + MASK_OFFSET);
        (mask & COMPARATOR_ON != 0).then(|| Self {
            address: pair(base),
            mask,
        })
    }

    fn accepts(&self, address: u64) -> bool {
        (address ^ self.address) & self.mask & ADDRESS_BITS == 0
    }
}
