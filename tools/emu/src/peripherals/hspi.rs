//! HSPI as a master, bit by bit at the pins. Only a transfer's data phase is modelled.

use super::Registers;
use crate::time::{BUS_CYCLE, NEVER, Ticks};

const COMMAND: u32 = 0x6000_0100;
const CONTROL: u32 = 0x6000_0108;
const CLOCK: u32 = 0x6000_0118;
const USER: u32 = 0x6000_011C;
const LENGTHS: u32 = 0x6000_0120;
const PINS: u32 = 0x6000_012C;
const DATA: u32 = 0x6000_0140;

const BUSY: u32 = 1 << 18;
const READS_LSB_FIRST: u32 = 1 << 25;
const WRITES_LSB_FIRST: u32 = 1 << 26;
const DUPLEX: u32 = 1;
const OUTPUT_EDGE: u32 = 1 << 7;
const HAS_MOSI_PHASE: u32 = 1 << 27;
const IDLE_HIGH: u32 = 1 << 29;

/// What the master puts on its pins.
#[derive(Clone, Copy, Default)]
pub struct Lines {
    pub clock: bool,
    pub data: bool,
}

#[derive(Default)]
pub struct Hspi {
    pub lines: Lines,
    /// The half periods done in this transfer, and when the next one starts.
    transfer: Option<(u32, Ticks)>,
}

impl Hspi {
    pub fn write(&mut self, address: u32, now: Ticks, registers: &mut Registers) {
        if self.transfer.is_some() {
            return;
        }
        self.lines.clock = registers[PINS] & IDLE_HIGH != 0;
        if address == COMMAND {
            let has_data = registers[USER] & HAS_MOSI_PHASE != 0;
            registers[COMMAND] &= if has_data { BUSY } else { 0 };
            self.transfer = (registers[COMMAND] != 0).then_some((0, now));
        }
    }

    pub fn due(&self) -> Ticks {
        self.transfer.map_or(NEVER, |(_, due)| due)
    }

    /// Takes one half period if it is due, so that a device can answer each edge.
    pub fn advance(&mut self, now: Ticks, miso: bool, registers: &mut Registers) -> bool {
        let Some((half, due)) = self.transfer.filter(|&(_, due)| due <= now) else {
            return false;
        };
        let idle = registers[PINS] & IDLE_HIGH != 0;
        let samples_late = (registers[USER] & OUTPUT_EDGE != 0) != idle;
        let (bit, is_sampling) = (half / 2, half % 2 == 1);
        if bit > registers[LENGTHS] >> 17 & 0x1FF {
            self.lines.clock = idle;
            self.transfer = None;
            registers[COMMAND] = 0;
            return true;
        }
        let word = DATA + bit / 32 * 4;
        let mask = |lsb_first| 1 << ((bit % 32) ^ if lsb_first { 0 } else { 7 });
        self.lines.clock = idle ^ samples_late ^ is_sampling;
        if !is_sampling {
            self.lines.data =
                registers[word] & mask(registers[CONTROL] & WRITES_LSB_FIRST != 0) != 0;
        } else if registers[USER] & DUPLEX != 0 {
            let mask = mask(registers[CONTROL] & READS_LSB_FIRST != 0);
            registers[word] = registers[word] & !mask | if miso { mask } else { 0 };
        }
        let clock = registers[CLOCK];
        let divider = ((clock >> 18 & 0x1FFF) + 1) * ((clock >> 12 & 0x3F) + 1);
        self.transfer = Some((half + 1, due + u64::from(divider) * BUS_CYCLE / 2));
        true
    }
}
