//! The places in the real ROM at which the emulator takes note of what the firmware is doing.

use esp8266_nonos_chip::ResetCause;

use super::AFTER_LOADER;
use crate::Emulator;
use crate::peripherals::interrupt;

pub const RESET_VECTOR: u32 = 0x4000_0080;
const RESET_HANDLER: u32 = 0x4000_00A4;
/// The call of an interrupt's handler, with its row of the table in a12.
const HANDLER_CALL: u32 = 0x4000_0509;
const HANDLER_RETURN: u32 = 0x4000_050C;
const RADIO_ROW: u32 = 0x3FFF_C180 + 8 * (31 - interrupt::RADIO);
const SCHEDULER: u32 = 0x4000_0E04;
/// The scheduler's call of a task.
const TASK_CALL: u32 = 0x4000_0F46;
/// The call of the program that has been loaded.
const PROGRAM_CALL: u32 = 0x4000_10FD;
/// What handles an exception until the firmware has a handler of its own.
const FATAL_EXCEPTION: u32 = 0x4000_1878;
const SERIAL_LOADER: u32 = 0x4000_3368;

impl Emulator {
    /// Whether the pc is at a landmark, whose instruction must then never be cached.
    pub(crate) fn pass_landmark(&mut self) -> bool {
        match self.cpu.pc {
            // A restart by software is only a jump to here.
            RESET_HANDLER if !std::mem::take(&mut self.cpu.is_fresh) => {
                self.request_reset(ResetCause::Software)
            }
            // Handlers nest, and each keeps a12.
            pc @ (HANDLER_CALL | HANDLER_RETURN) if self.cpu.a[12] == RADIO_ROW => self
                .peripherals
                .set_radio_handler_running(pc == HANDLER_CALL),
            RESET_HANDLER | HANDLER_CALL | HANDLER_RETURN => {}
            // Neither returns, so their callers would only clutter every backtrace.
            SCHEDULER => self.cpu.calls = Default::default(),
            TASK_CALL => self.hold.begin(self.now),
            PROGRAM_CALL => {
                self.cpu.calls = Default::default();
                self.enter_program();
            }
            FATAL_EXCEPTION => self.report_exception(),
            SERIAL_LOADER => self.open_loader(),
            AFTER_LOADER => {
                if std::mem::take(&mut self.loader.is_selected) {
                    self.peripherals.end_download();
                    self.begin_boot();
                }
            }
            _ => return false,
        }
        true
    }
}
