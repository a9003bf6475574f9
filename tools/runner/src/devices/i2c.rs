//! An I2C device made of registers, like most sensors.

use std::collections::BTreeMap;
use std::time::Duration;

use esp8266_nonos_chip::Drive;

use super::{Device, Wires};

/// An I2C device with pull-ups on both lines.
///
/// A write's first byte chooses a register, and is refused if there is none of that number. Any
/// further bytes replace the register's contents. A read gives those, then 0xFF.
#[derive(Debug, Default)]
pub struct I2cDevice {
    /// The contents of each register.
    pub registers: BTreeMap<u8, Vec<u8>>,
    /// How long it holds the clock low after each byte.
    pub stretch: Duration,
    sda: u8,
    scl: u8,
    address: u8,
    chosen: u8,
    /// The data line and the clock line at the last update.
    before: (bool, bool),
    phase: Phase,
    /// The clock pulses since this byte began; the ninth is its acknowledgement.
    pulses: u8,
    shifted: u8,
    sinks_data: bool,
    holds_clock_until: Option<Duration>,
}

/// What the present byte is. A number counts the bytes of contents before it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Phase {
    #[default]
    Idle,
    Address,
    Register,
    Writing(usize),
    /// The address was for a read, and is being acknowledged.
    Turning,
    Reading(usize),
}

impl I2cDevice {
    /// A device with no registers, at this 7-bit address.
    pub fn new(sda: u8, scl: u8, address: u8) -> Self {
        Self {
            sda,
            scl,
            address,
            ..Self::default()
        }
    }

    /// With one more register.
    pub fn with_register(mut self, number: u8, contents: &[u8]) -> Self {
        self.registers.insert(number, contents.to_vec());
        self
    }

    fn after_byte(&mut self, byte: u8) -> Phase {
        match self.phase {
            Phase::Address if byte == self.address << 1 => Phase::Register,
            Phase::Address if byte == self.address << 1 | 1 => Phase::Turning,
            Phase::Register if self.registers.contains_key(&byte) => {
                self.chosen = byte;
                Phase::Writing(0)
            }
            Phase::Writing(count) => {
                let contents = self.registers.entry(self.chosen).or_default();
                contents.truncate(count);
                contents.push(byte);
                Phase::Writing(count + 1)
            }
            Phase::Reading(count) => Phase::Reading(count + 1),
            _ => Phase::Idle,
        }
    }

    fn clock_fell(&mut self, now: Duration) {
        if self.pulses == 8 {
            self.phase = self.after_byte(self.shifted);
            self.sinks_data = !matches!(self.phase, Phase::Idle | Phase::Reading(_));
            return;
        }
        if self.pulses == 9 {
            self.pulses = 0;
            self.holds_clock_until = Some(now + self.stretch);
            self.phase = match self.phase {
                Phase::Turning => Phase::Reading(0),
                Phase::Reading(_) if self.shifted & 1 != 0 => Phase::Idle,
                phase => phase,
            };
        }
        let byte = match (self.phase, self.registers.get(&self.chosen)) {
            (Phase::Reading(count), Some(contents)) => contents.get(count).copied(),
            _ => None,
        };
        self.sinks_data = byte.is_some_and(|byte| byte << self.pulses & 0x80 == 0);
    }
}

impl Device for I2cDevice {
    fn update(&mut self, now: Duration, wires: &Wires) {
        let (data, clock) = (wires.is_high(self.sda), wires.is_high(self.scl));
        let (data_before, clock_before) = std::mem::replace(&mut self.before, (data, clock));
        match (clock_before, clock) {
            (true, true) if data != data_before => {
                self.phase = if data { Phase::Idle } else { Phase::Address };
                self.pulses = 0;
            }
            _ if self.phase == Phase::Idle => {}
            (false, true) => {
                self.shifted = self.shifted << 1 | u8::from(data);
                self.pulses += 1;
            }
            (true, false) => self.clock_fell(now),
            _ => {}
        }
        self.holds_clock_until.take_if(|until| *until <= now);
    }

    fn drive(&self, pin: u8) -> Drive {
        match pin {
            _ if pin == self.sda && self.sinks_data => Drive::Low,
            _ if pin == self.scl && self.holds_clock_until.is_some() => Drive::Low,
            _ if pin == self.sda || pin == self.scl => Drive::PullUp,
            _ => Drive::Floating,
        }
    }

    fn deadline(&self) -> Option<Duration> {
        self.holds_clock_until
    }
}
