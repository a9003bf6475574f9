//! Things wired to the first chip's pins. See [`Runner::attach`](crate::Runner::attach).

mod dht22;
mod ds18b20;
mod i2c;
mod spi;
mod vcd;
mod ws2812;

use std::cmp;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use esp8266_nonos_chip::{Chip, Drive, Input};

pub use dht22::Dht22;
pub use ds18b20::Ds18b20;
pub use i2c::I2cDevice;
pub use spi::SpiDevice;
pub use vcd::Vcd;
pub use ws2812::Ws2812;

const PINS: usize = 17;

/// Something that watches and drives pins.
pub trait Device: Send {
    /// Called after each change on any wire, and at [`deadline`](Self::deadline).
    fn update(&mut self, now: Duration, wires: &Wires);

    /// What it does to `pin`.
    fn drive(&self, _pin: u8) -> Drive {
        Drive::Floating
    }

    /// When it next acts by itself.
    fn deadline(&self) -> Option<Duration> {
        None
    }
}

/// A device that a runner shares with its caller.
pub struct Attached<D: ?Sized>(pub(crate) Arc<Mutex<D>>);

impl<D: ?Sized> Attached<D> {
    /// The device, to look at or change. Let go of it before running further.
    pub fn lock(&self) -> MutexGuard<'_, D> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The state of each wire.
#[derive(Clone, Debug, Default)]
pub struct Wires {
    chip: [Drive; PINS],
    devices: [Drive; PINS],
    last_edges: [Duration; PINS],
}

impl Wires {
    /// Whether the wire at `pin` is high. `None` if nothing drives or pulls it.
    pub fn level(&self, pin: u8) -> Option<bool> {
        let sides = (
            *self.chip.get(usize::from(pin))?,
            self.devices[usize::from(pin)],
        );
        (sides != (Drive::Floating, Drive::Floating)).then(|| sides.0.level_with(sides.1))
    }

    /// Whether the wire at `pin` is high. A floating one is not.
    pub fn is_high(&self, pin: u8) -> bool {
        self.level(pin) == Some(true)
    }

    /// When the chip last changed how it drives `pin`. For a serial port's edge this is exact, where
    /// the time of an update is the end of an instruction.
    pub fn last_edge(&self, pin: u8) -> Duration {
        let time = self.last_edges.get(usize::from(pin));
        time.copied().unwrap_or_default()
    }
}

/// The devices, and the wires between them and the chip.
#[derive(Default)]
pub(crate) struct Board {
    pub devices: Vec<Attached<dyn Device>>,
    wires: Wires,
}

impl Board {
    pub fn deadline(&self) -> Option<Duration> {
        let devices = self.devices.iter();
        devices.filter_map(|device| device.lock().deadline()).min()
    }

    pub fn note(&mut self, pin: u8, drive: Drive, time: Duration) {
        self.wires.chip[usize::from(pin)] = drive;
        self.wires.last_edges[usize::from(pin)] = time;
    }

    /// Lets the devices answer the wires, and each other, until nothing changes.
    pub fn settle(&mut self, chip: &mut dyn Chip) {
        let mut changed = !self.devices.is_empty();
        while std::mem::take(&mut changed) {
            let mut drives = [Drive::Floating; PINS];
            for device in &self.devices {
                let mut device = device.lock();
                device.update(chip.now(), &self.wires);
                for (pin, drive) in (0..).zip(&mut drives) {
                    *drive = cmp::max_by_key(*drive, device.drive(pin), |&drive| strength(drive));
                }
            }
            for ((pin, before), drive) in (0..).zip(&mut self.wires.devices).zip(drives) {
                if std::mem::replace(before, drive) != drive {
                    chip.apply(Input::Pin { pin, drive });
                    changed = true;
                }
            }
        }
    }
}

fn strength(drive: Drive) -> u8 {
    match drive {
        Drive::Floating => 0,
        Drive::PullUp => 1,
        Drive::High => 2,
        Drive::Low => 3,
    }
}

/// A burst of high pulses on a pin, which is low before and after.
#[derive(Debug)]
pub struct Pulses {
    pin: u8,
    half_period: Duration,
    edges_left: u32,
    next_edge: Option<Duration>,
}

impl Pulses {
    /// `count` pulses, one each `period`, starting half a period after it is attached.
    pub fn new(pin: u8, period: Duration, count: u32) -> Self {
        Self {
            pin,
            half_period: period / 2,
            edges_left: 2 * count,
            next_edge: None,
        }
    }
}

impl Device for Pulses {
    fn update(&mut self, now: Duration, _: &Wires) {
        let next_edge = self.next_edge.get_or_insert(now + self.half_period);
        if self.edges_left > 0 && *next_edge <= now {
            *next_edge += self.half_period;
            self.edges_left -= 1;
        }
    }

    fn drive(&self, pin: u8) -> Drive {
        match (pin == self.pin, self.edges_left % 2) {
            (false, _) => Drive::Floating,
            (true, 0) => Drive::Low,
            (true, _) => Drive::High,
        }
    }

    fn deadline(&self) -> Option<Duration> {
        self.next_edge.filter(|_| self.edges_left > 0)
    }
}

/// Plays the chip for one device, on a wire with a pull-up.
#[cfg(test)]
struct Rig<D> {
    device: D,
    wires: Wires,
    now: Duration,
}

#[cfg(test)]
impl<D: Device> Rig<D> {
    const PIN: u8 = 0;

    fn new(device: D) -> Self {
        let (wires, now) = Default::default();
        Self { device, wires, now }
    }

    /// Lets go of the wire or sinks it for `length`, and gives its level at the end.
    fn hold(&mut self, is_high: bool, length: Duration) -> bool {
        let end = self.now + length;
        self.wires.chip[0] = if is_high { Drive::PullUp } else { Drive::Low };
        self.wires.last_edges[0] = self.now;
        loop {
            for _ in 0..2 {
                self.device.update(self.now, &self.wires);
                self.wires.devices[0] = self.device.drive(Self::PIN);
            }
            if self.now == end {
                return self.wires.is_high(Self::PIN);
            }
            self.now = self.device.deadline().map_or(end, |time| time.min(end));
        }
    }
}
