//! Frames to and from the chains of descriptors in DRAM.

use esp8266_nonos_chip::Frame;

use crate::memory::Memory;

const TX_DESCRIPTOR_BASE: u32 = 0x3FFC_0000;
const END_OF_FRAME: u32 = 1 << 30;
const LENGTH: u32 = 0xFFF;
const LENGTH_SHIFT: u32 = 12;
const FCS_LENGTH: usize = 4;
const RX_HEADER_LENGTH: usize = 12;
/// The SDK subtracts this from the signal strength in a received frame's header.
const RSSI_OFFSET: i8 = 96;
/// The last buffer is kept for the chain. The SDK accepts a frame that takes the last but one,
/// and only then does lwIP give back those that hold segments out of order.
const RESERVE: usize = 2;

struct Descriptor {
    flags: u32,
    buffer: u32,
    next: u32,
}

impl Descriptor {
    fn read(memory: &Memory, address: u32) -> Option<Self> {
        Some(Self {
            flags: memory.dram_word(address)?,
            buffer: memory.dram_word(address + 4)?,
            next: memory.dram_word(address + 8)?,
        })
    }
}

/// The frame that a transmit queue's two control words describe, without its FCS.
pub fn gather(memory: &Memory, control: u32, format: u32) -> Option<Vec<u8>> {
    let length = ((format & LENGTH) as usize).checked_sub(FCS_LENGTH)?;
    let mut address = TX_DESCRIPTOR_BASE + (control & 0x3_FFFF);
    let mut bytes = Vec::with_capacity(length);
    while bytes.len() < length {
        let descriptor = Descriptor::read(memory, address)?;
        let part = (descriptor.flags >> LENGTH_SHIFT & LENGTH) as usize;
        if part == 0 {
            return None;
        }
        bytes.extend(memory.dram(descriptor.buffer, part.min(length - bytes.len()))?);
        address = descriptor.next;
    }
    Some(bytes)
}

/// Whether the receive chain from `address` on can spare a buffer.
pub fn has_room(memory: &Memory, address: u32) -> bool {
    let chain = std::iter::successors(Descriptor::read(memory, address), |descriptor| {
        Descriptor::read(memory, descriptor.next)
    });
    chain.take(RESERVE).count() == RESERVE
}

/// Fills the descriptor at `address` and gives the next. `None` if the frame does not fit.
pub fn scatter(memory: &mut Memory, address: u32, frame: &Frame, matches: u32) -> Option<u32> {
    let descriptor = Descriptor::read(memory, address)?;
    let air_length = frame.bytes.len() + FCS_LENGTH;
    let length = RX_HEADER_LENGTH + air_length;
    if length > (descriptor.flags & LENGTH) as usize {
        return None;
    }
    let strength = frame.rssi.saturating_add(RSSI_OFFSET) as u8;
    let header = u32::from(strength) | (air_length as u32) << 16 | matches;
    let buffer = memory.dram_mut(descriptor.buffer, length)?;
    buffer.fill(0);
    buffer[..4].copy_from_slice(&header.to_le_bytes());
    buffer[RX_HEADER_LENGTH..][..frame.bytes.len()].copy_from_slice(&frame.bytes);
    let flags = descriptor.flags & !(LENGTH << LENGTH_SHIFT) | (length as u32) << LENGTH_SHIFT;
    memory.set_dram_word(address, flags | END_OF_FRAME)?;
    Some(descriptor.next)
}
