//! The memory-mapped devices, their interrupts and their schedule.
//!
//! A register that no device claims is plain storage. Each device says when it is next `due`, so
//! that the CPU runs, or sleeps, undisturbed till then.

pub mod analog;
mod efuse;
pub mod gpio;
mod hspi;
pub mod radio;
pub mod rtc;
mod timers;
pub mod uart;
mod uart_line;
pub mod watchdog;

use std::ops::Range;

use esp8266_nonos_chip::{Drive, Event, Frame, ResetCause};

use crate::memory::Memory;
use crate::outbox::Outbox;
use crate::time::{NEVER, Ticks};
use crate::{Options, flash_bus};
use analog::Analog;
use gpio::Gpio;
use hspi::Hspi;
use radio::Radio;
use rtc::Rtc;
use timers::{CycleCounter, Frc1, Frc2};
use uart::Uart;
use watchdog::{Stage, Watchdog};

/// Interrupt numbers.
pub mod interrupt {
    pub const RADIO: u32 = 0;
    pub const GPIO: u32 = 4;
    pub const UART: u32 = 5;
    pub const CYCLE_COMPARE: u32 = 6;
    pub const SOFTWARE: u32 = 7;
    pub const WATCHDOG: u32 = 8;
    pub const FRC1: u32 = 9;
    pub const FRC2: u32 = 10;
}

const DPORT: Range<u32> = 0x3FF0_0000..0x3FF0_1000;
const RADIO: Range<u32> = 0x3FF2_0000..0x3FF2_2000;
const APB: Range<u32> = 0x6000_0000..0x6001_0000;

const NMI_SELECT: u32 = 0x3FF0_0000;
/// Bits 0 to 2 let the watchdog, FRC1 and FRC2 interrupt.
pub const EDGE_ENABLE: u32 = 0x3FF0_0004;
pub const CPU_CLOCK: u32 = 0x3FF0_0014;
const RANDOM: u32 = 0x3FF2_0E44;
pub const UART_FIFOS: [u32; 2] = [0x6000_0000, 0x6000_0F00];

/// Something that a device does to the whole chip.
pub enum Effect {
    /// Firmware noted "software watchdog" as the reason for the next reset.
    SoftwareWatchdogNoted,
    HardwareWatchdog,
    /// The chip sleeps till this time, if any.
    DeepSleep(Option<Ticks>),
    /// The chip sleeps until a pin wakes it, or for this long, if that is given.
    LightSleep(Option<Ticks>),
    Restart,
}

pub fn is_register(address: u32) -> bool {
    APB.contains(&address) || RADIO.contains(&address) || DPORT.contains(&address)
}

/// Whether repeating this access changes nothing until a device is due or an input comes.
#[inline]
pub fn is_polled(address: u32, is_write: bool, value: u32) -> bool {
    match (address, is_write) {
        (flash_bus::COMMAND, true) => value == flash_bus::READ_STATUS,
        (flash_bus::STATUS, _) | (watchdog::FEED, true) => true,
        (flash_bus::COMMAND | gpio::INPUT, false) => true,
        (_, false) => UART_FIFOS.contains(&address.wrapping_sub(uart::STATUS)),
        _ => false,
    }
}

/// What was last written to each register.
pub struct Registers(Vec<u32>);

impl Registers {
    fn new() -> Self {
        Self(vec![0; (APB.len() + RADIO.len() + DPORT.len()) / 4])
    }

    fn position(address: u32) -> usize {
        let offset = if address >= APB.start {
            (address - APB.start) as usize
        } else if address >= RADIO.start {
            (address - RADIO.start) as usize + APB.len()
        } else {
            (address - DPORT.start) as usize + APB.len() + RADIO.len()
        };
        offset / 4
    }
}

impl std::ops::Index<u32> for Registers {
    type Output = u32;

    fn index(&self, address: u32) -> &u32 {
        &self.0[Self::position(address)]
    }
}

impl std::ops::IndexMut<u32> for Registers {
    fn index_mut(&mut self, address: u32) -> &mut u32 {
        &mut self.0[Self::position(address)]
    }
}

pub struct Peripherals {
    pub outbox: Outbox,
    pub random: fastrand::Rng,
    pub cycles: CycleCounter,
    pub registers: Registers,
    /// When the flash's SPI master has finished its command.
    pub flash_command_end: Ticks,
    /// When the flash chip has finished its write or erase.
    flash_ready: Ticks,
    analog: Analog,
    uarts: [Uart; 2],
    gpio: Gpio,
    hspi: Hspi,
    frc1: Frc1,
    frc2: Frc2,
    watchdog: Watchdog,
    pub rtc: Rtc,
    radio: Radio,
    mac: [u8; 6],
    /// The interrupts that stay pending until they are cleared.
    latched: u32,
    /// The interrupts that are pending while their device says so.
    levels: u32,
    nmi: bool,
    due: Ticks,
}

impl Peripherals {
    /// They need a power-on [`reset`](Self::reset) before use.
    pub fn new(options: &Options) -> Self {
        Self {
            outbox: Outbox::default(),
            random: fastrand::Rng::with_seed(options.seed),
            cycles: CycleCounter::new(0),
            registers: Registers::new(),
            flash_command_end: 0,
            flash_ready: NEVER,
            analog: Analog::default(),
            uarts: [Uart::new(0), Uart::new(1)],
            gpio: Gpio::default(),
            hspi: Hspi::default(),
            frc1: Frc1::default(),
            frc2: Frc2::default(),
            watchdog: Watchdog::default(),
            rtc: Rtc::default(),
            radio: Radio::new(0),
            mac: options.mac,
            latched: 0,
            levels: 0,
            nmi: false,
            due: 0,
        }
    }

    pub fn reset(&mut self, cause: ResetCause, now: Ticks) {
        self.radio = Radio::new(now);
        if cause == ResetCause::Software {
            // The SDK resets the radio, but no other device: pins stay driven, and clocks and timers run on.
            RADIO.step_by(4).for_each(|at| self.registers[at] = 0);
            self.refresh();
            return;
        }
        let before = std::mem::replace(&mut self.registers, Registers::new());
        self.rtc
            .reset(cause, now, &before, &mut self.registers, &mut self.random);
        self.registers[radio::CLOCKS] = radio::CLOCKS_AT_RESET;
        efuse::burn(self.mac, &mut self.registers);
        for uart in &mut self.uarts {
            uart.reset(&mut self.registers);
        }
        self.gpio.reset(&mut self.registers, &mut self.outbox);
        self.analog = Analog::default();
        self.cycles = CycleCounter::new(now);
        self.hspi = Hspi::default();
        self.frc1 = Frc1::default();
        self.frc2 = Frc2::default();
        self.watchdog = Watchdog::default();
        self.latched = 0;
        self.nmi = false;
        self.refresh();
    }

    /// Lets go of the pins and the serial line, for a deep sleep.
    pub fn power_down(&mut self) {
        self.outbox.end_batch();
        self.gpio.release(&mut self.outbox);
        self.uarts = [Uart::new(0), Uart::new(1)];
    }

    pub fn last_written(&self, address: u32) -> u32 {
        self.registers[address]
    }

    pub fn read(&mut self, address: u32, now: Ticks) -> u32 {
        let registers = &self.registers;
        let value = match address {
            RANDOM => Some(self.random.u32(..)),
            _ if RADIO.contains(&address) => self.radio.read(address, now, registers),
            flash_bus::COMMAND if now >= self.flash_command_end => Some(0),
            0x6000_0500..0x6000_0600 | 0x6000_0D20..0x6000_0D80 => {
                Some(registers[address] | analog::status_bits(address, registers))
            }
            0x6000_0000 => {
                let value = self.uarts[0].read(address, registers);
                self.refresh();
                value
            }
            0x6000_0004..0x6000_0080 => self.uarts[0].read(address, registers),
            0x6000_0F00..0x6000_0F80 => self.uarts[1].read(address, registers),
            rtc::CALIBRATION => Some(rtc::CALIBRATION_RESULT),
            0x6000_0300..0x6000_0400 | gpio::PIN16_INPUT => self.gpio.read(address),
            0x6000_0600..0x6000_0620 => self.frc1.read(address, now),
            0x6000_0620..0x6000_0640 => self.frc2.read(address, now),
            0x6000_0700..0x6000_0800 => self.rtc.read(address, now, registers),
            radio::NOISE_MEASUREMENT => Some(registers[address] & !radio::MEASURING_NOISE),
            _ => None,
        };
        value.unwrap_or(self.registers[address])
    }

    pub fn write(
        &mut self,
        address: u32,
        value: u32,
        now: Ticks,
        cache_on: bool,
    ) -> Option<Effect> {
        if efuse::WORDS.contains(&address) {
            return None;
        }
        let (registers, outbox) = (&mut self.registers, &mut self.outbox);
        registers[address] = value;
        let mut effect = None;
        match address {
            CPU_CLOCK => self.cycles.set_doubled(value & 1 != 0, now),
            _ if RADIO.contains(&address) => self.radio.write(address, now, registers),
            0x6000_0000..0x6000_0080 => self.uarts[0].write(address, now, registers),
            0x6000_0F00..0x6000_0F80 => self.uarts[1].write(address, now, registers),
            0x6000_0100..0x6000_0200 => {
                self.hspi.write(address, now, registers);
                self.gpio.show_hspi(self.hspi.lines, registers, outbox);
            }
            _ if analog::HOSTS.contains(&address) => {
                let (answer, channel) = self.analog.transfer(value);
                registers[address] = answer;
                channel.inspect(|&channel| self.radio.tune(channel));
            }
            0x6000_0300..0x6000_0400
            | 0x6000_0800..0x6000_0900
            | gpio::PIN16_OUTPUT
            | gpio::PIN16_ENABLE => {
                self.gpio.write(address, registers, outbox);
            }
            0x6000_0600..0x6000_0620 => self.frc1.write(address, value, now),
            0x6000_0620..0x6000_0640 => self.frc2.write(address, value, now),
            0x6000_0700..0x6000_0800 => effect = self.rtc.write(address, now, registers, cache_on),
            0x6000_0900..0x6000_0920 => self.watchdog.write(address, now, registers),
            _ => return None,
        }
        self.refresh();
        effect
    }

    /// When [`advance`](Self::advance) must next be called.
    pub fn due(&self) -> Ticks {
        self.due
    }

    /// Does everything that is due by `now`.
    pub fn advance(&mut self, now: Ticks, memory: &mut Memory) -> Option<Effect> {
        if self.outbox.due() <= now {
            self.outbox.end_batch();
        }
        for uart in &mut self.uarts {
            uart.advance(now, &self.registers, &mut self.outbox);
        }
        if let Some(edge) = self.uarts[1].line.take_due(now) {
            (self.gpio).show_serial(edge, &self.registers, &mut self.outbox);
        }
        if self.flash_ready <= now {
            self.flash_ready = NEVER;
        }
        self.radio
            .advance(now, &mut self.registers, memory, &mut self.outbox);
        if self
            .hspi
            .advance(now, self.gpio.miso(&self.registers), &mut self.registers)
        {
            self.gpio
                .show_hspi(self.hspi.lines, &self.registers, &mut self.outbox);
        }
        if self.cycles.advance(now) {
            self.latched |= 1 << interrupt::CYCLE_COMPARE;
        }
        if self.frc1.advance(now) {
            // The NMI handler clears the selection while it runs, and must lose no tick by that.
            if self.registers[NMI_SELECT] & 0xF != 0 {
                self.nmi |= self.is_edge_enabled(interrupt::FRC1);
            } else {
                self.raise_edge(interrupt::FRC1);
            }
        }
        if self.frc2.advance(now) {
            self.raise_edge(interrupt::FRC2);
        }
        let stage = self.watchdog.advance(now, &self.registers);
        if stage == Some(Stage::Warning) {
            self.raise_edge(interrupt::WATCHDOG);
        }
        self.refresh();
        (stage == Some(Stage::Reset)).then_some(Effect::HardwareWatchdog)
    }

    fn is_edge_enabled(&self, number: u32) -> bool {
        self.registers[EDGE_ENABLE] >> (number - interrupt::WATCHDOG) & 1 != 0
    }

    fn raise_edge(&mut self, number: u32) {
        self.latched |= u32::from(self.is_edge_enabled(number)) << number;
    }

    /// Recomputes the interrupt lines and the schedule.
    fn refresh(&mut self) {
        let registers = &self.registers;
        let serial = self
            .uarts
            .iter()
            .any(|uart| uart.interrupts(registers) != 0);
        self.levels = u32::from(self.radio.interrupts(registers) != 0) << interrupt::RADIO
            | u32::from(self.gpio.is_interrupting()) << interrupt::GPIO
            | u32::from(serial) << interrupt::UART;
        let times = [
            self.outbox.due(),
            self.uarts[0].due(),
            self.uarts[1].due(),
            self.radio.due(),
            self.cycles.due(),
            self.hspi.due(),
            self.frc1.due(),
            self.frc2.due(),
            self.watchdog.due(),
            self.flash_ready,
        ];
        self.due = times.into_iter().fold(Ticks::MAX, Ticks::min);
    }

    /// The INTERRUPT register.
    pub fn pending(&self) -> u32 {
        self.latched | self.levels
    }

    pub fn may_interrupt(&self) -> bool {
        self.nmi || self.pending() != 0
    }

    pub fn take_nmi(&mut self) -> bool {
        std::mem::take(&mut self.nmi)
    }

    /// A write to INTSET, which raises only the software interrupt.
    pub fn set_interrupts(&mut self, mask: u32) {
        self.latched |= mask & 1 << interrupt::SOFTWARE;
    }

    /// A write to INTCLEAR. Only a new compare value clears the cycle counter's interrupt.
    pub fn clear_interrupts(&mut self, mask: u32) {
        self.latched &= !mask | 1 << interrupt::CYCLE_COMPARE;
    }

    pub fn set_cycle_count(&mut self, count: u32, now: Ticks) {
        self.cycles.set_count(count, now);
        self.refresh();
    }

    pub fn set_cycle_compare(&mut self, compare: u32, now: Ticks) {
        self.cycles.set_compare(compare, now);
        self.latched &= !(1 << interrupt::CYCLE_COMPARE);
        self.refresh();
    }

    pub fn receive_serial(&mut self, bytes: &[u8], now: Ticks) {
        self.uarts[0].receive(bytes, now, &self.registers);
        self.refresh();
    }

    /// Latches the boot pins for the ROM's loader, and lets UART0 run faster than any baud rate.
    pub fn begin_download(&mut self) {
        self.gpio.selects_loader = true;
        self.hurry_serial(uart::ROM_LOADER_BYTE);
    }

    pub fn hurry_serial(&mut self, byte_time: Ticks) {
        self.uarts[0].hurried = Some(byte_time);
    }

    /// How long UART0 takes to receive all that is on its way.
    pub fn serial_backlog(&self) -> Ticks {
        self.uarts[0].backlog(&self.registers)
    }

    pub fn end_download(&mut self) {
        self.gpio.selects_loader = false;
        self.uarts[0].slow_down();
        self.refresh();
    }

    /// While it is muted, what is written to UART0 takes its time but is not reported.
    pub fn begin_boot(&mut self, is_muted: bool) {
        (self.gpio.is_booting, self.uarts[0].is_muted) = (true, is_muted);
    }

    pub fn end_boot(&mut self) {
        (self.gpio.is_booting, self.uarts[0].is_muted) = (false, false);
    }

    /// Reports an event after which the caller may run no further, and first the bytes that a
    /// board would still send.
    pub fn report_last(&mut self, event: Event) {
        for uart in &mut self.uarts {
            uart.report_unsent(&mut self.outbox);
        }
        self.outbox.push(event);
    }

    pub fn expect_flash_ready(&mut self, time: Ticks) {
        self.flash_ready = time;
        self.refresh();
    }

    /// When a serial port last changed `pin`, if one has it.
    pub fn serial_edge(&self, pin: u8) -> Option<Ticks> {
        let edge = self.gpio.serial_edge(pin.into(), &self.registers);
        edge.map(|edge| edge.time)
    }

    pub fn drive_pin(&mut self, pin: u8, drive: Drive) {
        self.gpio.drive(pin, drive, &self.registers);
        self.refresh();
    }

    pub fn receive_frame(&mut self, frame: Frame, now: Ticks) {
        self.radio.receive(frame, now, &self.registers);
        self.refresh();
    }

    pub fn is_radio_handler_running(&self) -> bool {
        self.radio.is_handler_running
    }

    /// Tells the radio whether its interrupt handler is running.
    pub fn set_radio_handler_running(&mut self, is_running: bool) {
        self.radio.is_handler_running = is_running;
        self.refresh();
    }
}
