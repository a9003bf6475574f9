//! The ROM's serial loader, which esptool talks to.
//!
//! The real ROM brings its own. For the model, the commands are host code. The stub that esptool
//! then uploads runs on the CPU either way, as any firmware does.

mod commands;
mod slip;

use esp8266_nonos_chip::ResetCause;

use crate::Emulator;
use crate::emulator::State;
use crate::peripherals::uart;
use crate::time::{MILLISECOND, Ticks};

/// How the ROM leaves UART0, which esptool and its older stub rely on.
const UART_SETTINGS: [(u32, u32); 3] = [
    (0x6000_0014, uart::LOADER_DIVIDER),
    // The FIFO counts as full at one byte, and that interrupts.
    (0x6000_0024, 1),
    (0x6000_000C, 1),
];
/// Longer than esptool's stubs compute without input or a use of the flash.
const LONGEST_THOUGHT: Ticks = 50 * MILLISECOND;

#[derive(Default)]
pub struct Loader {
    /// The boot pins are latched, so a restart by software comes back to the loader.
    pub is_selected: bool,
    /// When the latest input or use of the flash ends.
    pub last_work: Ticks,
    /// Input that has come while the real ROM is on its way to its loader.
    early: Option<Vec<u8>>,
    packets: slip::Decoder,
    transfer: Option<commands::Transfer>,
}

impl Emulator {
    /// Resets the chip with GPIO0 low, so that UART0 speaks the ROM's serial download protocol.
    ///
    /// `Input::PowerCycle` boots the flash again.
    pub fn enter_loader(&mut self) {
        self.cut_power();
        self.loader.is_selected = true;
        self.reset(ResetCause::PowerOn);
    }

    /// Whether the chip runs the ROM's loader, or a program that was sent to it.
    pub fn is_in_loader(&self) -> bool {
        self.loader.is_selected
    }

    /// Whether the loader seems only to wait for input. esptool's stub does so in a busy loop.
    pub fn is_loader_idle(&self) -> bool {
        match self.state {
            State::Loading | State::Stopped => true,
            _ => self.now > self.loader.last_work + LONGEST_THOUGHT,
        }
    }

    pub(crate) fn start_loader(&mut self) {
        self.loader = Loader {
            is_selected: true,
            last_work: self.now,
            early: self.has_real_rom().then(Vec::new),
            ..Loader::default()
        };
        self.peripherals.begin_download();
        if !self.has_real_rom() {
            self.state = State::Loading;
            for (register, value) in UART_SETTINGS {
                self.write_register(register, value);
            }
        }
    }

    /// The real ROM's loader is ready for its first command.
    pub(crate) fn open_loader(&mut self) {
        self.peripherals.end_boot();
        if let Some(early) = self.loader.early.take() {
            self.feed_loader(&early);
        }
    }

    /// A program that has been loaded is about to run.
    pub(crate) fn enter_program(&mut self) {
        self.peripherals.end_boot();
        if self.loader.is_selected {
            self.peripherals.hurry_serial(uart::STUB_BYTE);
        } else {
            self.hold.begin(self.now);
        }
    }

    /// Boots the flash, as the ROM does once its loader has returned.
    pub(crate) fn leave_loader(&mut self) {
        self.loader.is_selected = false;
        self.peripherals.end_download();
        self.request_reset(ResetCause::Software);
    }

    pub(crate) fn feed_loader(&mut self, bytes: &[u8]) {
        if let Some(early) = &mut self.loader.early {
            self.loader.last_work = self.now;
            return early.extend(bytes);
        }
        for &byte in bytes {
            if self.state != State::Loading {
                self.peripherals.receive_serial(&[byte], self.now);
            } else if let Some(packet) = self.loader.packets.push(byte) {
                self.serve_request(&packet);
            }
        }
        let end = self.now + self.peripherals.serial_backlog();
        self.loader.last_work = self.loader.last_work.max(end);
    }
}
