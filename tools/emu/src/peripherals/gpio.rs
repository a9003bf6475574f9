//! GPIO 0 to 15 behind the IO MUX, and GPIO 16 in the RTC domain.

use esp8266_nonos_chip::{Drive, Event};

use super::Registers;
use super::hspi::Lines;
use super::uart_line::Edge;
use crate::outbox::Outbox;

const OUTPUT: u32 = 0x6000_0300;
pub const OUTPUT_SET: u32 = 0x6000_0304;
pub const OUTPUT_CLEAR: u32 = 0x6000_0308;
const ENABLE: u32 = 0x6000_030C;
pub const ENABLE_SET: u32 = 0x6000_0310;
pub const ENABLE_CLEAR: u32 = 0x6000_0314;
pub const INPUT: u32 = 0x6000_0318;
pub const STATUS: u32 = 0x6000_031C;
pub const STATUS_SET: u32 = 0x6000_0320;
pub const STATUS_CLEAR: u32 = 0x6000_0324;
const FIRST_CONFIG: u32 = 0x6000_0328;
pub const PIN16_OUTPUT: u32 = 0x6000_0768;
pub const PIN16_ENABLE: u32 = 0x6000_0774;
pub const PIN16_INPUT: u32 = 0x6000_078C;

const OPEN_DRAIN: u32 = 1 << 2;
pub const TRIGGER_SHIFT: u32 = 7;
pub const TRIGGER: u32 = 7 << TRIGGER_SHIFT;
pub const WAKES: u32 = 1 << 10;

const MUX: u32 = 0x6000_0800;
const MUX_OFFSETS: [u32; 16] = [
    0x34, 0x18, 0x38, 0x14, 0x3C, 0x40, 0x1C, 0x20, 0x24, 0x28, 0x2C, 0x30, 0x04, 0x08, 0x0C, 0x10,
];
const PULL_UP: u32 = 1 << 7;
/// The upper half of [`INPUT`]: the strapping pins as they were at reset.
const STRAPS: u32 = 6 << 29 | 1 << 16;
const GPIO0_STRAP: u32 = 1 << 17;
/// The pins that a reset pulls up. 6 to 11 are the flash's, and 1 and 3 are UART0's.
const PULLED_UP: [usize; 6] = [0, 2, 12, 13, 14, 15];

const HSPI_FUNCTION: u32 = 2;
const MISO: usize = 12;
const MOSI: usize = 13;
const HSPI_CLOCK: usize = 14;

const UART1_FUNCTION: u32 = 2;
const UART1_TX: usize = 2;

const PINS: usize = 17;
const LOW_PINS: u32 = 0xFFFF;

/// The register that chooses the function of `pin`, 0 to 15.
pub fn mux(pin: usize) -> u32 {
    MUX + MUX_OFFSETS[pin]
}

/// The register that configures `pin`, 0 to 15.
pub fn config(pin: u32) -> u32 {
    FIRST_CONFIG.wrapping_add(pin.wrapping_mul(4))
}

#[derive(Default)]
pub struct Gpio {
    /// GPIO0 was low at reset.
    pub selects_loader: bool,
    /// What the ROM does to a pin on its way is not firmware setting it up.
    pub is_booting: bool,
    inside: [Drive; PINS],
    outside: [Drive; PINS],
    /// What was last reported of each pin; `None` until firmware has set it up.
    shown: [Option<Drive>; PINS],
    levels: u32,
    status: u32,
    hspi: Lines,
    /// UART1's latest edge since firmware set its pin up.
    serial: Option<Edge>,
}

impl Gpio {
    pub fn is_interrupting(&self) -> bool {
        self.status != 0
    }

    pub fn read(&self, address: u32) -> Option<u32> {
        match address {
            INPUT if self.selects_loader => Some(self.levels & LOW_PINS | STRAPS),
            INPUT => Some(self.levels & LOW_PINS | STRAPS | GPIO0_STRAP),
            STATUS => Some(self.status),
            PIN16_INPUT => Some(self.levels >> 16),
            _ => None,
        }
    }

    pub fn write(&mut self, address: u32, registers: &mut Registers, outbox: &mut Outbox) {
        let pins = registers[address] & LOW_PINS;
        if !self.is_booting
            && let Some(pin) = (0..16).find(|&pin| mux(pin) == address)
        {
            self.shown[pin].get_or_insert_default();
        }
        match address {
            OUTPUT_SET => registers[OUTPUT] |= pins,
            OUTPUT_CLEAR => registers[OUTPUT] &= !pins,
            ENABLE_SET => registers[ENABLE] |= pins,
            ENABLE_CLEAR => registers[ENABLE] &= !pins,
            STATUS => self.status = pins,
            STATUS_SET => self.status |= pins,
            STATUS_CLEAR => self.status &= !pins,
            _ => {}
        }
        // These read as 0, so that `register |= bit` acts on that bit alone.
        if matches!(
            address,
            OUTPUT_SET | OUTPUT_CLEAR | ENABLE_SET | ENABLE_CLEAR | STATUS_SET | STATUS_CLEAR
        ) {
            registers[address] = 0;
        }
        self.show_hspi(self.hspi, registers, outbox);
    }

    /// What HSPI reads.
    pub fn miso(&self, registers: &Registers) -> bool {
        function_of(MISO, registers) == HSPI_FUNCTION && self.levels >> MISO & 1 != 0
    }

    pub fn show_serial(&mut self, edge: Edge, registers: &Registers, outbox: &mut Outbox) {
        if !self.is_booting && self.shown[UART1_TX].is_some() {
            self.serial = Some(edge);
            self.show_hspi(self.hspi, registers, outbox);
        }
    }

    /// UART1's latest edge, if `pin` shows it.
    pub fn serial_edge(&self, pin: usize, registers: &Registers) -> Option<Edge> {
        let is_connected = pin == UART1_TX && function_of(pin, registers) == UART1_FUNCTION;
        self.serial.filter(|_| is_connected)
    }

    /// Brings every pad up to date, with `lines` on those that are HSPI's.
    pub fn show_hspi(&mut self, lines: Lines, registers: &Registers, outbox: &mut Outbox) {
        self.hspi = lines;
        for pin in 0..PINS {
            let level = match pin {
                MOSI | HSPI_CLOCK if function_of(pin, registers) == HSPI_FUNCTION => {
                    Some(if pin == MOSI { lines.data } else { lines.clock })
                }
                _ => self.serial_edge(pin, registers).map(|edge| edge.is_high),
            };
            let drive = match level {
                Some(true) => Drive::High,
                Some(false) => Drive::Low,
                None => drive_of(pin, registers),
            };
            self.set_inside(pin, drive, outbox);
        }
        self.sense(registers);
    }

    /// `registers` are all 0.
    pub fn reset(&mut self, registers: &mut Registers, outbox: &mut Outbox) {
        for pin in PULLED_UP {
            registers[mux(pin)] = PULL_UP;
        }
        (self.selects_loader, self.status, self.serial) = (false, 0, None);
        self.show_hspi(Lines::default(), registers, outbox);
    }

    /// Lets go of every pin.
    pub fn release(&mut self, outbox: &mut Outbox) {
        for pin in 0..PINS {
            self.set_inside(pin, Drive::Floating, outbox);
        }
        self.levels = self.wire_levels();
        self.status = 0;
    }

    /// Drives a pin from outside. There is nothing to connect to above pin 16.
    pub fn drive(&mut self, pin: u8, drive: Drive, registers: &Registers) {
        if let Some(outside) = self.outside.get_mut(usize::from(pin)) {
            *outside = drive;
            self.sense(registers);
        }
    }

    fn set_inside(&mut self, pin: usize, drive: Drive, outbox: &mut Outbox) {
        self.inside[pin] = drive;
        let is_driven = matches!(drive, Drive::Low | Drive::High);
        if self.shown[pin].map_or(is_driven, |shown| shown != drive) {
            self.shown[pin] = Some(drive);
            outbox.push(Event::Pin {
                pin: pin as u8,
                drive,
            });
        }
    }

    fn wire_levels(&self) -> u32 {
        (0..PINS)
            .map(|pin| u32::from(self.inside[pin].level_with(self.outside[pin])) << pin)
            .sum()
    }

    fn sense(&mut self, registers: &Registers) {
        let before = self.levels;
        self.levels = self.wire_levels();
        for pin in 0..16 {
            let (was_high, is_high) = (before >> pin & 1 != 0, self.levels >> pin & 1 != 0);
            let triggers = match (registers[config(pin)] & TRIGGER) >> TRIGGER_SHIFT {
                1 => !was_high && is_high,
                2 => was_high && !is_high,
                3 => was_high != is_high,
                4 => !is_high,
                5 => is_high,
                _ => false,
            };
            self.status |= u32::from(triggers) << pin;
        }
    }
}

fn function_of(pin: usize, registers: &Registers) -> u32 {
    let mux = registers[mux(pin)];
    mux >> 4 & 3 | mux >> 6 & 4
}

fn drive_of(pin: usize, registers: &Registers) -> Drive {
    let Some(offset) = MUX_OFFSETS.get(pin) else {
        return match (registers[PIN16_ENABLE] & 1, registers[PIN16_OUTPUT] & 1) {
            (0, _) => Drive::Floating,
            (_, 0) => Drive::Low,
            _ => Drive::High,
        };
    };
    let mux = registers[MUX + offset];
    let function = function_of(pin, registers);
    let gpio_function = if matches!(pin, 0 | 2 | 4 | 5) { 0 } else { 3 };
    let is_output = function == gpio_function && registers[ENABLE] >> pin & 1 != 0;
    if is_output && registers[OUTPUT] >> pin & 1 == 0 {
        Drive::Low
    } else if is_output && registers[config(pin as u32)] & OPEN_DRAIN == 0 {
        Drive::High
    } else if mux & PULL_UP != 0 {
        Drive::PullUp
    } else {
        Drive::Floating
    }
}
