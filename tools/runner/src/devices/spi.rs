//! An SPI device that plays back bytes and records what it is sent.

use std::collections::VecDeque;
use std::time::Duration;

use esp8266_nonos_chip::Drive;

use super::{Device, Wires};

const MISO: u8 = 12;
const MOSI: u8 = 13;
const CLOCK: u8 = 14;

/// A device on HSPI's pins, highest bit first, that listens while its select pin is low.
#[derive(Debug, Default)]
pub struct SpiDevice {
    /// What it has yet to send. After that it sends zeros.
    pub replies: VecDeque<u8>,
    /// What it has been sent.
    pub received: Vec<u8>,
    select: u8,
    mode: u8,
    /// The clock at the last update, while it is selected.
    clock: Option<bool>,
    bits: u8,
    shifted: u8,
    output: bool,
}

impl SpiDevice {
    /// A device in SPI mode `mode`, 0 to 3.
    pub fn new(select: u8, mode: u8) -> Self {
        Self {
            select,
            mode,
            ..Self::default()
        }
    }

    fn present_bit(&mut self) {
        self.output = self.replies.front().unwrap_or(&0) << self.bits & 0x80 != 0;
    }
}

impl Device for SpiDevice {
    fn update(&mut self, _: Duration, wires: &Wires) {
        let clock = wires.is_high(CLOCK);
        let is_selected = wires.level(self.select) == Some(false);
        let before = std::mem::replace(&mut self.clock, is_selected.then_some(clock));
        let samples_when_high = matches!(self.mode, 0 | 3);
        match before {
            _ if !is_selected => self.bits = 0,
            None if self.mode & 1 == 0 => self.present_bit(),
            None => {}
            Some(before) if before == clock => {}
            Some(_) if clock != samples_when_high => self.present_bit(),
            Some(_) => {
                self.shifted = self.shifted << 1 | u8::from(wires.is_high(MOSI));
                self.bits = (self.bits + 1) % 8;
                if self.bits == 0 {
                    self.received.push(self.shifted);
                    self.replies.pop_front();
                }
            }
        }
    }

    fn drive(&self, pin: u8) -> Drive {
        match (pin, self.clock, self.output) {
            (MISO, Some(_), true) => Drive::High,
            (MISO, Some(_), false) => Drive::Low,
            _ => Drive::Floating,
        }
    }
}
