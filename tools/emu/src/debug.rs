//! Single steps, registers and memory, for debuggers and tests.

use esp8266_nonos_chip::Event;

use crate::Emulator;
use crate::cpu::sr;
use crate::emulator::State;
use crate::memory::fits_in_ram;
use crate::time::MILLISECOND;

/// A CPU register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Register {
    /// The address of the next instruction.
    Pc,
    /// `a0` to `a15`; the number is taken modulo 16.
    A(u8),
    /// A special register, by the number that `rsr` takes.
    Special(u8),
}

impl Register {
    /// The shift amount register.
    pub const SAR: Register = Register::Special(sr::SAR as u8);
    /// The processor status register.
    pub const PS: Register = Register::Special(sr::PS as u8);
}

/// A view into an [`Emulator`], from [`Emulator::debugger`].
#[derive(Debug)]
pub struct Debugger<'a>(&'a mut Emulator);

impl Emulator {
    /// Gives access to the CPU and its memory.
    pub fn debugger(&mut self) -> Debugger<'_> {
        Debugger(self)
    }
}

impl Debugger<'_> {
    /// Runs one instruction or ROM routine, or waits up to a millisecond for an idle CPU to wake.
    ///
    /// If an event is waiting, it gives that instead and runs nothing.
    pub fn step(&mut self) -> Option<Event> {
        let chip = &mut *self.0;
        let (instructions, deadline) = (chip.instructions, chip.chip_time() + MILLISECOND);
        chip.peripherals.outbox.end_batch();
        while chip.peripherals.outbox.is_empty()
            && chip.instructions == instructions
            && chip.chip_time() < deadline
        {
            let idle_until = match chip.state {
                State::Running => 0,
                State::Waiting if chip.peripherals.may_interrupt() => 0,
                _ => deadline - chip.meter.light_sleep,
            };
            chip.advance(idle_until.max(chip.now + 1));
        }
        chip.peripherals.outbox.end_batch();
        chip.peripherals.outbox.pop()
    }

    /// A register's value.
    pub fn register(&self, register: Register) -> u32 {
        match register {
            Register::Pc => self.0.cpu.pc,
            Register::A(number) => self.0.cpu.a[usize::from(number % 16)],
            Register::Special(number) => self.0.read_special(number.into()),
        }
    }

    /// Changes a register, as an instruction would.
    pub fn set_register(&mut self, register: Register, value: u32) {
        match register {
            Register::Pc => self.0.cpu.pc = value,
            Register::A(number) => self.0.cpu.set(usize::from(number % 16), value),
            Register::Special(number) => self.0.write_special(number.into(), value),
        }
    }

    /// Reads RAM or mapped flash. `None` if any of the range is something else.
    pub fn read(&self, address: u32, length: usize) -> Option<&[u8]> {
        let memory = &self.0.memory;
        memory
            .dram(address, length)
            .or_else(|| memory.code(address)?.get(..length))
    }

    /// Writes DRAM or IRAM. Gives `false`, and writes nothing, if any of the range is something else.
    #[must_use]
    pub fn write(&mut self, address: u32, bytes: &[u8]) -> bool {
        let fits = fits_in_ram(address, bytes.len());
        if fits {
            self.0.write_ram(address, bytes);
        }
        fits
    }

    /// The address of the next instruction, then of each call in progress, innermost first.
    pub fn backtrace(&self) -> Vec<u32> {
        self.0
            .backtrace()
            .filter(|&address| !crate::rom::is_internal(address))
            .collect()
    }
}
