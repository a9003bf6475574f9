//! A DS18B20 thermometer on a 1-Wire bus, with its pull-up, as strict as its data sheet allows.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use esp8266_nonos_chip::Drive;

use super::{Device, Wires};

const RESET: Duration = Duration::from_micros(480);
/// A part may look at the wire at any time between these two, and holds a 0 only until the first.
const SAMPLES: [Duration; 2] = [Duration::from_micros(15), Duration::from_micros(60)];
/// After the end of a reset.
const PRESENCE: Range<Duration> = Duration::from_micros(30)..Duration::from_micros(90);
const FAMILY: u8 = 0x28;
/// 85 °C, until the first conversion.
const AT_POWER_ON: i16 = 0x550;

/// What the slots that come next mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    /// Nothing, until a reset.
    Deaf,
    RomCommand,
    Match,
    Search,
    Function,
}

#[derive(Clone, Copy, Debug)]
struct Slot {
    start: Duration,
    /// What it sends, if this slot is its own.
    sent: Option<bool>,
    first_sample: Option<bool>,
}

/// A sensor with a supply of its own. It knows the ROM commands but the alarm search, and of the
/// functions, conversion and reading the scratchpad.
#[derive(Debug)]
pub struct Ds18b20 {
    /// What the next conversion finds, in sixteenths of a degree Celsius.
    pub temperature: i16,
    /// How long a conversion takes: 750 ms, unless this is changed.
    pub conversion_time: Duration,
    /// The bits written to it that had changed between 15 and 60 µs into their slot. It stops
    /// listening at each, until the next reset.
    pub unclear_bits: u32,
    pin: u8,
    address: u64,
    /// The last result, and the next with the time that it is ready.
    result: i16,
    conversion: Option<(Duration, i16)>,
    low_since: Option<Duration>,
    presence: Option<Range<Duration>>,
    slot: Option<Slot>,
    pulls_low: bool,
    phase: Phase,
    heard: Vec<bool>,
    to_send: VecDeque<bool>,
}

impl Ds18b20 {
    /// A sensor on `pin` at 20 °C, whose address has the lower 48 bits of `serial`.
    pub fn new(pin: u8, serial: u64) -> Self {
        let mut address = (serial << 8 | u64::from(FAMILY)).to_le_bytes();
        address[7] = crc(&address[..7]);
        Self {
            temperature: 20 * 16,
            conversion_time: Duration::from_millis(750),
            unclear_bits: 0,
            pin,
            address: u64::from_le_bytes(address),
            result: AT_POWER_ON,
            conversion: None,
            low_since: None,
            presence: None,
            slot: None,
            pulls_low: false,
            phase: Phase::Deaf,
            heard: Vec::new(),
            to_send: VecDeque::new(),
        }
    }

    /// Its address, in the order of the wire: the family, the serial number and their CRC.
    pub fn address(&self) -> [u8; 8] {
        self.address.to_le_bytes()
    }

    fn enter(&mut self, phase: Phase) {
        self.phase = phase;
        self.heard.clear();
    }

    fn send(&mut self, bytes: &[u8]) {
        let bits = |&byte: &u8| (0..8).map(move |bit| byte >> bit & 1 != 0);
        self.to_send.extend(bytes.iter().flat_map(bits));
    }

    fn address_bit(&self, index: usize) -> bool {
        self.address >> index & 1 != 0
    }

    fn offer_address_bit(&mut self) {
        let bit = self.address_bit(self.heard.len());
        self.to_send.extend([bit, !bit]);
    }

    fn hear(&mut self, bit: bool, now: Duration) {
        self.heard.push(bit);
        let count = self.heard.len();
        let byte = (self.heard.iter().rev()).fold(0, |byte: u8, &bit| byte << 1 | u8::from(bit));
        match (self.phase, count) {
            (Phase::Match | Phase::Search, _) if bit != self.address_bit(count - 1) => {
                self.enter(Phase::Deaf)
            }
            (Phase::Match | Phase::Search, 64) => self.enter(Phase::Function),
            (Phase::Search, _) => self.offer_address_bit(),
            (Phase::RomCommand, 8) => self.obey_rom_command(byte),
            (Phase::Function, 8) => self.obey_function(byte, now),
            _ => {}
        }
    }

    fn obey_rom_command(&mut self, command: u8) {
        self.enter(match command {
            0x33 | 0xCC => Phase::Function,
            0x55 => Phase::Match,
            0xF0 => Phase::Search,
            _ => Phase::Deaf,
        });
        match command {
            0x33 => self.send(&self.address()),
            0xF0 => self.offer_address_bit(),
            _ => {}
        }
    }

    fn obey_function(&mut self, command: u8, now: Duration) {
        self.enter(Phase::Deaf);
        if let Some((_, result)) = self.conversion.take_if(|(end, _)| *end <= now) {
            self.result = result;
        }
        match command {
            0x44 => self.conversion = Some((now + self.conversion_time, self.temperature)),
            0xBE => {
                let [low, high] = self.result.to_le_bytes();
                let scratchpad = [low, high, 0x4B, 0x46, 0x7F, 0xFF, 0x0C, 0x10];
                self.send(&scratchpad);
                self.send(&[crc(&scratchpad)]);
            }
            _ => {}
        }
    }

    /// Edges within a slot start nothing: the part's own timer is running.
    fn follow_slot(&mut self, mut slot: Slot, now: Duration, is_high: bool) {
        if now >= slot.start + SAMPLES[0] {
            slot.first_sample.get_or_insert(is_high);
        }
        self.slot = (now < slot.start + SAMPLES[1]).then_some(slot);
        if self.slot.is_some() || slot.sent.is_some() || self.phase == Phase::Deaf {
            return;
        }
        if slot.first_sample == Some(is_high) {
            self.hear(is_high, now);
        } else {
            self.unclear_bits += 1;
            self.enter(Phase::Deaf);
        }
    }
}

impl Device for Ds18b20 {
    fn update(&mut self, now: Duration, wires: &Wires) {
        let is_high = wires.is_high(self.pin);
        if let Some(slot) = self.slot {
            self.follow_slot(slot, now, is_high);
        }
        self.presence.take_if(|presence| presence.end <= now);
        if !is_high && self.low_since.is_none() {
            self.low_since = Some(now);
            if self.slot.is_none() && self.presence.is_none() {
                self.slot = Some(Slot {
                    start: now,
                    sent: self.to_send.pop_front(),
                    first_sample: None,
                });
            }
        } else if is_high && (self.low_since.take()).is_some_and(|since| now - since >= RESET) {
            self.presence = Some(now + PRESENCE.start..now + PRESENCE.end);
            self.to_send.clear();
            self.enter(Phase::RomCommand);
        }
        let sends_zero = |slot: Slot| slot.sent == Some(false) && slot.first_sample.is_none();
        self.pulls_low = self.slot.is_some_and(sends_zero)
            || (self.presence.as_ref()).is_some_and(|presence| presence.contains(&now));
    }

    fn drive(&self, pin: u8) -> Drive {
        match (pin == self.pin, self.pulls_low) {
            (false, _) => Drive::Floating,
            (true, false) => Drive::PullUp,
            (true, true) => Drive::Low,
        }
    }

    fn deadline(&self) -> Option<Duration> {
        match (&self.presence, self.slot) {
            (Some(presence), _) if self.pulls_low => Some(presence.end),
            (Some(presence), _) => Some(presence.start),
            (_, Some(slot)) => Some(slot.start + SAMPLES[usize::from(slot.first_sample.is_some())]),
            _ => None,
        }
    }
}

/// Dallas's CRC-8.
fn crc(bytes: &[u8]) -> u8 {
    let shift = |crc: u8, _| (crc >> 1) ^ ((crc & 1) * 0x8C);
    (bytes.iter()).fold(0, |crc, byte| (0..8).fold(crc ^ byte, shift))
}

#[cfg(test)]
mod tests {
    use super::super::Rig;
    use super::*;

    /// Asks for the address, with a 1 written as a pulse of `one` µs and a bit read after `sample`.
    fn ask(one: u64, sample: u64) -> (u64, Ds18b20) {
        let us = Duration::from_micros;
        let mut rig = Rig::new(Ds18b20::new(Rig::<Ds18b20>::PIN, 0x1234_5678_9ABC));
        rig.hold(false, RESET);
        assert!(!rig.hold(true, us(70)), "no presence");
        rig.hold(true, us(410));
        for bit in 0..8 {
            let low = if 0x33 >> bit & 1 != 0 { one } else { 65 };
            rig.hold(false, us(low));
            rig.hold(true, us(70 - low));
        }
        let read = |bit| {
            rig.hold(false, us(2));
            let is_high = rig.hold(true, us(sample - 2));
            rig.hold(true, us(70 - sample));
            u64::from(is_high) << bit
        };
        ((0..64).map(read).sum(), rig.device)
    }

    #[test]
    fn it_answers_only_within_the_data_sheets_times() {
        let (address, sensor) = ask(14, 14);
        assert_eq!(address << 8, 0x1234_5678_9ABC_2800);
        assert_eq!((crc(&address.to_le_bytes()), sensor.unclear_bits), (0, 0));
        assert_eq!(ask(14, 16).0, u64::MAX);
        let (address, sensor) = ask(16, 14);
        assert_eq!((address, sensor.unclear_bits), (u64::MAX, 1));
    }
}
