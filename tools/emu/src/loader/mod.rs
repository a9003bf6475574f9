//! The ROM's serial loader, which esptool talks to.
//!
//! Only the ROM's commands are host code. The stub that esptool then uploads runs on the CPU, as
//! any firmware does.

mod commands;
mod slip;

use esp8266_nonos_chip::ResetCause;

use crate::Emulator;
use crate::emulator::State;
use crate::peripherals::HURRIED_BYTE;
use crate::time::{MILLISECOND, Ticks};

/// How the ROM leaves UART0, which esptool and its older stub rely on.
const UART_SETTINGS: [(u32, u32); 3] = [
    // The divider that it measures for 115200 baud, on twice a 26 MHz crystal.
    (0x6000_0014, 451),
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
            ..Loader::default()
        };
        self.state = State::Loading;
        for (register, value) in UART_SETTINGS {
            self.write_register(register, value);
        }
        self.peripherals.hurry_serial_input();
    }

    /// Boots the flash, as the ROM does once its loader has returned.
    pub(crate) fn leave_loader(&mut self) {
        self.loader.is_selected = false;
        self.request_reset(ResetCause::Software);
    }

    pub(crate) fn feed_loader(&mut self, bytes: &[u8]) {
        self.loader.last_work = self.now + HURRIED_BYTE * bytes.len() as Ticks;
        for &byte in bytes {
            if self.state != State::Loading {
                self.peripherals.receive_serial(&[byte], self.now);
            } else if let Some(packet) = self.loader.packets.push(byte) {
                self.serve_request(&packet);
            }
        }
    }
}
