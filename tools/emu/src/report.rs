//! Faults, in words.

use std::fmt::Write;
use std::iter;

use esp8266_nonos_chip::{Event, Fault, FaultKind};

use crate::cpu::{Cause, ps, sr};
use crate::emulator::State;
use crate::memory::FLASH_WINDOW;
use crate::{Emulator, ImageError, rom};

const LONGEST_BACKTRACE: usize = 16;

impl Emulator {
    /// The present instruction, then its callers.
    pub(crate) fn backtrace(&self) -> impl Iterator<Item = u32> {
        iter::once(self.cpu.pc).chain(self.cpu.calls.callers())
    }

    /// The instruction that the present handler came in at, then its callers.
    pub(crate) fn interrupted_backtrace(&self) -> Vec<u32> {
        match self.cpu.calls.interrupted() {
            Some(addresses) => addresses.collect(),
            None => self.backtrace().collect(),
        }
    }

    /// One line for each address, and for each function inlined there. Each starts with a newline.
    pub(crate) fn describe_all(&self, addresses: impl IntoIterator<Item = u32>) -> String {
        let mut text = String::new();
        let mut addresses = addresses
            .into_iter()
            .filter(|&address| !rom::is_internal(address));
        for address in addresses.by_ref().take(LONGEST_BACKTRACE) {
            let frames = match self.symbols() {
                Some(symbols) => symbols.frames(address),
                None => Vec::from_iter(rom::describe(address)),
            };
            let _ = write!(text, "\n    {address:#010x}");
            for (index, frame) in frames.iter().enumerate() {
                text += if index == 0 {
                    " "
                } else {
                    "\n               inlined into "
                };
                text += frame;
            }
        }
        if addresses.next().is_some() {
            text += "\n    ...";
        }
        text
    }

    fn report(&mut self, kind: FaultKind, report: String) {
        self.peripherals
            .report_last(Event::Fault(Fault { kind, report }));
    }

    /// Reports a fault that the run cannot go on from.
    pub(crate) fn stop(&mut self, kind: FaultKind, report: String) {
        self.report(kind, report);
        self.state = State::Stopped;
    }

    pub(crate) fn stop_unsupported(&mut self, what: String) {
        let report = what + &self.describe_all(self.backtrace());
        self.stop(FaultKind::Unsupported, report);
    }

    pub(crate) fn stop_unbootable(&mut self, error: &ImageError) {
        let report = match error {
            ImageError::Blank => "the flash cannot be booted: it is blank".into(),
            _ => format!("the flash cannot be booted: {error}"),
        };
        self.stop(FaultKind::Unsupported, report);
    }

    /// Reports the exception whose vector was entered last.
    pub(crate) fn report_exception(&mut self) {
        const ILLEGAL: u32 = Cause::IllegalInstruction as u32;
        const FETCH_ERROR: u32 = Cause::FetchError as u32;
        const FETCH_PROHIBITED: u32 = Cause::FetchProhibited as u32;
        const LOAD: u32 = Cause::LoadProhibited as u32;
        const STORE: u32 = Cause::StoreProhibited as u32;
        const NARROW: u32 = Cause::LoadStoreError as u32;
        const ALIGNMENT: u32 = Cause::Alignment as u32;

        let (cause, address) = (self.cpu.special[sr::EXCCAUSE], self.cpu.fault_address);
        let in_flash = FLASH_WINDOW.contains(&address);
        let what = match cause {
            ILLEGAL | LOAD if in_flash && !self.memory.cache_on => format!(
                "use of flash at {address:#010x} while the cache is off; an interrupt handler, and all that it uses, must be in RAM"
            ),
            ILLEGAL => "illegal instruction".into(),
            FETCH_ERROR | FETCH_PROHIBITED => {
                format!("jump to {address:#010x}, where there is no code")
            }
            NARROW => {
                format!("8- or 16-bit access to {address:#010x}, which takes only 32-bit ones")
            }
            ALIGNMENT => format!("misaligned access to {address:#010x}"),
            LOAD => format!("load from {address:#010x}, where there is no memory"),
            STORE if in_flash => format!("store to {address:#010x}, which is flash"),
            STORE => format!("store to {address:#010x}, where there is no memory"),
            _ => "nothing handles it".into(),
        };
        self.report_crash(
            format!("fatal exception {cause}: {what}"),
            self.interrupted_backtrace(),
        );
    }

    pub(crate) fn report_break(&mut self) {
        self.report_crash(
            "fatal exception: break instruction".into(),
            self.backtrace().collect(),
        );
    }

    fn report_crash(&mut self, what: String, backtrace: Vec<u32>) {
        if !self.crashed {
            self.crashed = true;
            self.report(FaultKind::Exception, what + &self.describe_all(backtrace));
        }
    }

    pub(crate) fn report_software_watchdog(&mut self) {
        let place = self.describe_all(self.interrupted_backtrace());
        let report = format!(
            "software watchdog: the firmware ran for seconds without returning to the SDK{place}"
        );
        self.report(FaultKind::SoftwareWatchdog, report);
    }

    pub(crate) fn report_hardware_watchdog(&mut self) {
        let is_locked = self.cpu.special[sr::PS] & (ps::LEVEL | ps::EXCEPTION_MODE) != 0;
        let interrupts = if is_locked {
            ", and interrupts are off"
        } else {
            ""
        };
        let place = self.describe_all(self.backtrace());
        let report =
            format!("hardware watchdog: nothing has fed it for seconds{interrupts}{place}");
        self.report(FaultKind::HardwareWatchdog, report);
    }
}
