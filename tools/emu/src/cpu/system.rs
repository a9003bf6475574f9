//! The slow path: decoding, devices, special registers, exceptions and interrupts.

use super::decode::{Kind, Op, decode};
use super::{Cause, Cpu, Trap, ps, sr, timing};
use crate::Emulator;
use crate::bus::Pointer;
use crate::emulator::State;
use crate::memory::{FLASH_WINDOW, Memory, ROM};
use crate::peripherals;
use crate::rom::AFTER_ALLOCATOR;
use crate::time::Ticks;

const DEBUG_VECTOR: u32 = 0x10;
const NMI_VECTOR: u32 = 0x20;
const KERNEL_VECTOR: u32 = 0x30;
const USER_VECTOR: u32 = 0x50;
const DOUBLE_VECTOR: u32 = 0x70;
const DEBUG_LEVEL: u32 = 2;
const NMI_LEVEL: u32 = 3;
/// Addresses below this belong to no bus at all.
const FIRST_BUS_ADDRESS: u32 = 0x2000_0000;

type FastPath = fn(&mut Cpu, &mut Memory, &[Op], u32, &mut i64) -> u64;

impl Emulator {
    /// Runs at least one instruction, and stops by `until` or after the first that is not plain.
    pub(crate) fn run_cpu(&mut self, until: Ticks) {
        match &self.profile {
            Some(profile) if profile.is_counting(self.chip_time()) => self.run_profiled(until),
            _ => self.run_at_most(u64::MAX, until),
        }
    }

    /// As [`run_cpu`](Self::run_cpu), but starts no instruction after `cycles` cycles.
    #[inline(always)]
    pub(crate) fn run_at_most(&mut self, cycles: u64, until: Ticks) {
        let budget = self.cycles_till(until).min(cycles) as i64;
        let (mut left, mut count) = (budget, 0);
        let refused = loop {
            let (code, base) = self.code.region(self.cpu.pc, self.memory.cache_on);
            count += self.fast_path(base)(&mut self.cpu, &mut self.memory, code, base, &mut left);
            if left <= 0 || !self.cpu.is_stack_as_expected() {
                break None;
            }
            // Unless it has only gone on in another memory.
            if self.code.region(self.cpu.pc, self.memory.cache_on).1 == base {
                let op = code.get(self.cpu.pc.wrapping_sub(base) as usize);
                break Some(op.copied().filter(|op| op.kind != Kind::Undecoded));
            }
        };
        self.spend(count, (budget - left) as u64);
        if let Some(refused) = refused {
            self.step_cpu(refused, until);
        }
        if !self.cpu.is_stack_as_expected() {
            self.locate_stack();
        }
    }

    #[inline(always)]
    fn fast_path(&self, address: u32) -> FastPath {
        match (self.checker.is_some(), address >= FLASH_WINDOW.start) {
            (true, true) => Cpu::run_plain::<true, true>,
            (true, false) => Cpu::run_plain::<true, false>,
            (false, true) => Cpu::run_plain::<false, true>,
            (false, false) => Cpu::run_plain::<false, false>,
        }
    }

    /// The CPU's period is one tick or two, and a shift is much faster than a division.
    #[inline(always)]
    pub(crate) fn cycles_till(&self, time: Ticks) -> u64 {
        let shift = self.peripherals.cycles.period() - 1;
        (time.saturating_sub(self.now) + shift) >> shift
    }

    /// Accounts for instructions that took `cycles` in all.
    #[inline(always)]
    pub(crate) fn spend(&mut self, instructions: u64, cycles: u64) {
        self.instructions += instructions;
        self.cycles += cycles;
        self.now += cycles * self.peripherals.cycles.period();
    }

    /// Holds the CPU for `duration`, which does not depend on its clock.
    #[inline(always)]
    pub(crate) fn stall(&mut self, duration: Ticks) {
        self.spend(0, self.cycles_till(self.now + duration));
    }

    /// Runs one instruction or ROM routine. One that only waits may last till `until`.
    ///
    /// `refused` is the instruction, if the fast path has tried it.
    fn step_cpu(&mut self, refused: Option<Op>, until: Ticks) {
        let pc = self.cpu.pc;
        let outcome = if let Some(op) = refused {
            self.execute(op, until)
        } else if pc == AFTER_ALLOCATOR && self.leave_allocator() {
            Ok(())
        } else if ROM.contains(&pc) && !self.has_real_rom() {
            self.cpu.idle.stir();
            self.run_rom(until)
        } else {
            self.fetch_and_execute(until)
        };
        self.check_critical_section(pc);
        match outcome {
            Ok(()) | Err(Trap::Reported) => {}
            Err(Trap::Exception(cause, address)) => self.raise(cause, address),
            Err(Trap::RomData(address)) => self.stop_unsupported(format!(
                "the firmware read the ROM's contents at {address:#010x}, which the emulator does not have"
            )),
        }
    }

    fn fetch_and_execute(&mut self, until: Ticks) -> Result<(), Trap> {
        let pc = self.cpu.pc;
        let Some(bytes) = self.memory.code(pc) else {
            let cause = match pc {
                _ if FLASH_WINDOW.contains(&pc) => Cause::IllegalInstruction,
                ..FIRST_BUS_ADDRESS => Cause::FetchProhibited,
                _ => Cause::FetchError,
            };
            return Err(Trap::Exception(cause, pc));
        };
        let op = decode(bytes, pc);
        self.cpu.idle.stir();
        // What is not cached comes this way every time.
        if self.is_at_allocator() {
            self.visited.insert(pc);
            self.enter_allocator()?;
        } else if !self.pass_landmark() {
            self.visited.insert(pc);
            self.identify_firmware();
            self.code.insert(pc, op);
        }
        let mut left = 1;
        let count = self.fast_path(pc)(&mut self.cpu, &mut self.memory, &[op], pc, &mut left);
        self.spend(count, (1 - left) as u64);
        if count == 1 {
            return Ok(());
        }
        self.execute(op, until)
    }

    fn execute(&mut self, op: Op, until: Ticks) -> Result<(), Trap> {
        let pc = self.cpu.pc;
        let address = self.cpu.a[op.s()].wrapping_add(op.imm);
        let (r, t, number) = (op.r(), self.cpu.a[op.t()], op.imm as usize);
        let pointer = Pointer {
            address,
            tag: self.cpu.tags[op.s()],
        };
        let mut next = pc + op.length();
        match op.kind {
            Kind::L8ui => self.load_register(r, pointer, 1)?,
            Kind::L16ui => self.load_register(r, pointer, 2)?,
            Kind::L16si => {
                self.load_register(r, pointer, 2)?;
                self.cpu.a[r] = self.cpu.a[r] as i16 as u32;
            }
            Kind::L32i => self.load_register(r, pointer, 4)?,
            Kind::L32r => self.load_register(r, op.imm.into(), 4)?,
            Kind::S8i => self.store_register(op.t(), pointer, 1)?,
            Kind::S16i => self.store_register(op.t(), pointer, 2)?,
            Kind::S32i => self.store_register(op.t(), pointer, 4)?,
            Kind::Spin => {
                self.spin(until);
                next = pc;
            }
            Kind::Rsr => self.cpu.set(r, self.read_special(number)),
            Kind::Wsr => self.write_special(number, t),
            Kind::Xsr => {
                self.cpu.set(r, self.read_special(number));
                self.write_special(number, t);
            }
            Kind::Rsil => {
                self.cpu.set(r, self.cpu.special[sr::PS]);
                self.cpu.set_level(op.imm);
            }
            Kind::Waiti => self.wait_for_interrupt(op.imm),
            Kind::Rfe => {
                self.cpu.special[sr::PS] &= !ps::EXCEPTION_MODE;
                next = self.resume_from(sr::EPC1);
            }
            Kind::Rfde => next = self.resume_from(sr::DEPC),
            Kind::Rfi => next = self.return_from_level(op.imm),
            Kind::Break => {
                self.report_break();
                if self.cpu.special[sr::PS] & ps::LEVEL < DEBUG_LEVEL {
                    self.enter_high_level(DEBUG_LEVEL, DEBUG_VECTOR);
                    return Ok(());
                }
            }
            Kind::Syscall => return Err(Trap::Exception(Cause::Syscall, pc)),
            _ => return Err(Trap::Exception(Cause::IllegalInstruction, pc)),
        }
        let jumps = next != pc + op.length();
        let cycles = op.cycles() + if jumps { timing::jump(next) } else { 0 };
        self.cpu.pc = next;
        match op.kind {
            Kind::L32i | Kind::S32i
                if peripherals::is_polled(address, op.kind == Kind::S32i, t) =>
            {
                self.skip_polling(until)
            }
            Kind::Rsr if number == sr::CCOUNT => self.skip_delay(until),
            _ => self.cpu.idle.stir(),
        }
        self.spend(1, cycles.into());
        Ok(())
    }

    /// Skips all but the last turn of a loop that does nothing till `until`.
    fn spin(&mut self, until: Ticks) {
        let turn = u64::from(1 + timing::jump(self.cpu.pc));
        let turns = self.cycles_till(until).div_ceil(turn).saturating_sub(1);
        self.spend(turns, turns * turn);
    }

    pub(crate) fn wait_for_interrupt(&mut self, level: u32) {
        self.cpu.set_level(level);
        self.state = State::Waiting;
    }

    /// What `rfi` does. Gives the next pc.
    pub(crate) fn return_from_level(&mut self, level: u32) -> u32 {
        self.cpu.special[sr::PS] = self.cpu.special[sr::EPS_BASE + level as usize];
        self.cpu.in_nmi &= level != NMI_LEVEL;
        self.resume_from(sr::EPC1 + level as usize - 1)
    }

    fn resume_from(&mut self, saved_pc: usize) -> u32 {
        self.cpu.calls.resume();
        self.cpu.special[saved_pc]
    }

    pub(crate) fn read_special(&self, number: usize) -> u32 {
        match number {
            sr::INTERRUPT => self.peripherals.pending(),
            sr::CCOUNT => self.peripherals.cycles.count(self.now),
            _ => self.cpu.special[number],
        }
    }

    pub(crate) fn write_special(&mut self, number: usize, value: u32) {
        match number {
            sr::INTERRUPT => self.peripherals.set_interrupts(value),
            sr::INTCLEAR => self.peripherals.clear_interrupts(value),
            sr::CCOUNT => self.peripherals.set_cycle_count(value, self.now),
            sr::CCOMPARE0 => {
                self.cpu.special[number] = value;
                self.peripherals.set_cycle_compare(value, self.now);
            }
            sr::SAR | sr::PS => self.cpu.special[number] = value & 0x3F,
            _ => self.cpu.special[number] = value,
        }
    }

    /// Enters the vector of the interrupt that is pending and allowed, if there is one.
    pub(crate) fn take_interrupt(&mut self) {
        if !self.cpu.in_nmi && self.peripherals.take_nmi() {
            self.cpu.in_nmi = true;
            self.enter_high_level(NMI_LEVEL, NMI_VECTOR);
        } else if self.peripherals.pending() & self.cpu.unmasked_interrupts() != 0 {
            self.enter_level_one(Cause::Interrupt);
        } else {
            return;
        }
        self.state = State::Running;
    }

    fn raise(&mut self, cause: Cause, address: u32) {
        self.cpu.fault_address = address;
        if !matches!(cause, Cause::IllegalInstruction | Cause::Syscall) {
            self.cpu.special[sr::EXCVADDR] = address;
        }
        self.spend(1, 1);
        let is_double = self.cpu.special[sr::PS] & ps::EXCEPTION_MODE != 0;
        self.enter_level_one(cause);
        // The SDK does narrow accesses to IRAM and flash in a handler, all the time.
        if cause != Cause::LoadStoreError || is_double {
            self.report_exception();
        }
    }

    fn enter_level_one(&mut self, cause: Cause) {
        let status = self.cpu.special[sr::PS];
        let (saved_pc, vector) = if status & ps::EXCEPTION_MODE != 0 {
            (sr::DEPC, DOUBLE_VECTOR)
        } else if status & ps::USER_MODE != 0 {
            (sr::EPC1, USER_VECTOR)
        } else {
            (sr::EPC1, KERNEL_VECTOR)
        };
        self.cpu.special[sr::EXCCAUSE] = cause as u32;
        self.enter(saved_pc, vector);
    }

    fn enter_high_level(&mut self, level: u32, vector: u32) {
        self.cpu.special[sr::EPS_BASE + level as usize] = self.cpu.special[sr::PS];
        self.cpu.set_level(level);
        self.enter(sr::EPC1 + level as usize - 1, vector);
    }

    fn enter(&mut self, saved_pc: usize, vector: u32) {
        let cpu = &mut self.cpu;
        cpu.calls.interrupt(cpu.pc);
        cpu.special[saved_pc] = cpu.pc;
        cpu.special[sr::PS] |= ps::EXCEPTION_MODE;
        cpu.pc = cpu.special[sr::VECBASE].wrapping_add(vector);
        cpu.idle.stir();
        self.spend(0, (1 + timing::jump(vector)).into());
    }
}
