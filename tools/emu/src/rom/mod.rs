//! The mask ROM, as host routines behind its entry points.
//!
//! A routine that calls firmware does so without host recursion: it sets the return address to
//! one of the [`internal`] addresses, where another routine carries on.

mod crypto;
mod data;
mod entries;
mod flash;
mod gpio;
mod interrupts;
mod math;
mod phy;
mod print;
mod strings;
mod system;
mod tasks;

use std::sync::LazyLock;

use esp8266_nonos_chip::ResetCause;

use crate::Emulator;
use crate::cpu::Trap;
use crate::memory::ROM;
use crate::time::Ticks;
pub use data::write_data;
use entries::ENTRIES;
pub use internal::{AFTER_ALLOCATOR, AFTER_BOOT_IMAGE};

/// Addresses past the ROM's last function, for the later halves of routines.
mod internal {
    pub const START: u32 = 0x4000_FF00;
    pub const AFTER_BOOT_IMAGE: u32 = 0x4000_FF10;
    pub const SCHEDULE: u32 = 0x4000_FF20;
    pub const AFTER_IDLE_CALLBACK: u32 = 0x4000_FF30;
    pub const AFTER_INTERRUPT_HANDLER: u32 = 0x4000_FF40;
    pub const AFTER_EXCEPTION_HANDLER: u32 = 0x4000_FF50;
    pub const PRINT_NEXT: u32 = 0x4000_FF60;
    pub const DELAY: u32 = 0x4000_FF70;
    pub const GPIO_HANDLER: u32 = 0x4000_FF80;
    /// Where the memory checker sees what the allocator returns.
    pub const AFTER_ALLOCATOR: u32 = 0x4000_FF90;
}

/// Where the ROM's `main` goes on to boot the flash. esptool's stubs jump there.
const AFTER_LOADER: u32 = 0x4000_10A8;

/// How a routine ends.
enum Flow {
    /// It returns this, in a2.
    Return(u32),
    /// It returns this, in a2 and a3.
    ReturnWide(u64),
    /// Control goes to this address.
    Jump(u32),
    /// It waits, with interrupts still served, and runs again by this time.
    Wait(Ticks),
}

/// The end of a routine with no result.
const DONE: Outcome = Ok(Flow::Return(0));

type Outcome = Result<Flow, Trap>;
/// It is given a2 to a7.
type Routine = fn(&mut Emulator, [u32; 6]) -> Outcome;

/// The routine for each word of the ROM.
static ROUTINES: LazyLock<Vec<Option<Routine>>> = LazyLock::new(|| {
    let families = [
        crypto::routine,
        flash::routine,
        gpio::routine,
        interrupts::routine,
        math::routine,
        phy::routine,
        print::routine,
        strings::routine,
        system::routine,
        tasks::routine,
    ];
    let continuations: [(u32, Routine); 9] = [
        (AFTER_LOADER, system::boot_flash),
        (internal::AFTER_BOOT_IMAGE, tasks::schedule),
        (internal::SCHEDULE, tasks::schedule),
        (internal::AFTER_IDLE_CALLBACK, tasks::sleep),
        (
            internal::AFTER_INTERRUPT_HANDLER,
            interrupts::after_interrupt_handler,
        ),
        (internal::AFTER_EXCEPTION_HANDLER, interrupts::leave_frame),
        (internal::PRINT_NEXT, print::next_character),
        (internal::DELAY, system::keep_waiting),
        (internal::GPIO_HANDLER, gpio::handle_interrupt),
    ];
    let mut routines = vec![None; ROM.len() / 4];
    for &(offset, name) in ENTRIES {
        routines[usize::from(offset / 4)] = families.iter().find_map(|family| family(name));
    }
    for (address, routine) in continuations {
        routines[(address - ROM.start) as usize / 4] = Some(routine);
    }
    routines
});

/// What the ROM keeps between calls.
#[derive(Default)]
pub struct Rom {
    tasks: tasks::Tasks,
    interrupts: interrupts::Interrupts,
    print: print::Printer,
    gpio: gpio::Dispatcher,
    analog: phy::Analog,
    system: system::Settings,
}

impl Rom {
    pub fn after_reset(&self, cause: ResetCause) -> Rom {
        Rom {
            system: self.system.after_reset(cause),
            ..Rom::default()
        }
    }

    pub fn is_serving_radio(&self) -> bool {
        self.interrupts.is_serving_radio()
    }
}

/// Whether `address` is one that the emulator made up, and so of no use in a backtrace.
pub fn is_internal(address: u32) -> bool {
    (internal::START..ROM.end).contains(&address)
}

pub fn address_of(name: &str) -> Option<u32> {
    let (offset, _) = ENTRIES.iter().find(|(_, other)| *other == name)?;
    Some(ROM.start + u32::from(*offset))
}

/// The ROM function at or before `address`.
pub fn describe(address: u32) -> Option<String> {
    let offset = u16::try_from(address.checked_sub(ROM.start)?)
        .ok()
        .filter(|_| !is_internal(address))?;
    let (start, name) = ENTRIES.iter().rfind(|(start, _)| *start <= offset)?;
    Some(match offset - start {
        0 => format!("{name} (ROM)"),
        past => format!("{name}+{past:#x} (ROM)"),
    })
}

impl Emulator {
    /// Runs the routine at the pc. One that only waits may last till `until`.
    pub(crate) fn run_rom(&mut self, until: Ticks) -> Result<(), Trap> {
        let pc = self.cpu.pc;
        // It takes no time, so that a run is the same with and without the checker.
        if pc == AFTER_ALLOCATOR && self.leave_allocator() {
            return Ok(());
        }
        let Some(routine) =
            ROUTINES[(pc - ROM.start) as usize / 4].filter(|_| pc.is_multiple_of(4))
        else {
            let name = describe(pc).unwrap_or_else(|| format!("{pc:#010x}"));
            self.stop_unsupported(format!(
                "the firmware called {name}, which the emulator does not implement"
            ));
            return Ok(());
        };
        let [_, _, a2, a3, a4, a5, a6, a7, ..] = self.cpu.a;
        match routine(self, [a2, a3, a4, a5, a6, a7])? {
            Flow::Return(value) => self.return_with(value),
            Flow::ReturnWide(value) => {
                self.cpu.set(3, (value >> 32) as u32);
                self.return_with(value as u32);
            }
            Flow::Jump(address) => self.cpu.pc = address,
            Flow::Wait(end) => {
                self.now = self.now.max(end.min(until));
                return Ok(());
            }
        }
        self.spend(1);
        Ok(())
    }

    fn return_with(&mut self, value: u32) {
        // A routine that returns its first argument leaves its tag too.
        if value != self.cpu.a[2] {
            self.cpu.set(2, value);
        }
        self.cpu.pc = self.cpu.a[0];
        self.cpu.calls.return_to(self.cpu.pc);
    }

    /// Calls firmware, which returns to the routine at `then`.
    fn call(&mut self, function: u32, arguments: &[u32], then: u32) -> Outcome {
        for (register, &argument) in (2..).zip(arguments) {
            self.cpu.set(register, argument);
        }
        self.cpu.set(0, then);
        self.cpu.calls.call(then);
        Ok(Flow::Jump(function))
    }

    /// An argument past the sixth.
    fn stack_argument(&mut self, index: u32) -> Result<u32, Trap> {
        self.load(self.cpu.a[1].wrapping_add(4 * index), 4)
    }
}
