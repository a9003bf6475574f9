//! The scheduler: run-to-completion tasks, each with a ring of events in the firmware's RAM.

use super::{DONE, Flow, Outcome, Routine, internal};
use crate::Emulator;

const PRIORITIES: usize = 32;
const EVENT_SIZE: u32 = 8;
const LOCKED_LEVEL: u32 = 3;
/// The function to call when no task is waiting, and then its argument.
pub const IDLE_CALLBACK: u32 = 0x3FFF_DAB0;
const REFUSED: u32 = 1;
/// What `ets_run` keeps of the stack, and its cycles to start a task or to find none.
const SCHEDULER_STACK: u32 = 48;
const DISPATCH: u64 = 108;
const IDLE_TURN: u64 = 40;

#[derive(Clone, Copy, Default)]
struct Task {
    function: u32,
    queue: u32,
    capacity: u32,
    oldest: u32,
    waiting: u32,
}

impl Task {
    fn slot(&self, position: u32) -> u32 {
        self.queue
            .wrapping_add((self.oldest + position) % self.capacity * EVENT_SIZE)
    }
}

#[derive(Default)]
pub struct Tasks {
    /// The lowest priority, 1, comes first.
    tasks: [Task; PRIORITIES],
}

impl Tasks {
    fn task(&mut self, priority: u32) -> Option<&mut Task> {
        self.tasks
            .get_mut(usize::from(priority as u8).checked_sub(1)?)
    }

    fn most_urgent(&mut self) -> Option<&mut Task> {
        self.tasks.iter_mut().rfind(|task| task.waiting > 0)
    }
}

pub fn routine(name: &str) -> Option<Routine> {
    Some(match name {
        "ets_task" => |chip, [function, priority, queue, capacity, ..]| {
            if let Some(task) = chip.rom.tasks.task(priority) {
                *task = Task {
                    function,
                    queue,
                    capacity: capacity & 0xFF,
                    oldest: 0,
                    waiting: 0,
                };
            }
            DONE
        },
        "ets_post" => post,
        "ets_run" => |chip, _| {
            // It never returns, so its callers would only clutter every backtrace.
            chip.cpu.calls = Default::default();
            chip.cpu.a[1] = chip.cpu.a[1].wrapping_sub(SCHEDULER_STACK);
            Ok(Flow::Jump(internal::SCHEDULE))
        },
        "ets_set_idle_cb" => |chip, [callback, argument, ..]| {
            chip.store(IDLE_CALLBACK, 4, callback)?;
            chip.store(IDLE_CALLBACK + 4, 4, argument)?;
            DONE
        },
        "ets_intr_lock" => |chip, _| {
            chip.cpu.set_level(LOCKED_LEVEL);
            DONE
        },
        "ets_intr_unlock" => |chip, _| {
            chip.cpu.set_level(0);
            DONE
        },
        _ => return None,
    })
}

fn post(chip: &mut Emulator, [priority, ..]: [u32; 6]) -> Outcome {
    // The real one locks and unlocks, and so loses its caller's level.
    chip.cpu.set_level(0);
    let Some(task) = chip
        .rom
        .tasks
        .task(priority)
        .filter(|task| task.waiting < task.capacity)
    else {
        return Ok(Flow::Return(REFUSED));
    };
    let slot = task.slot(task.waiting);
    task.waiting += 1;
    // The signal and the parameter.
    chip.store_register(3, slot.into(), 4)?;
    chip.store_register(4, (slot + 4).into(), 4)?;
    DONE
}

pub fn schedule(chip: &mut Emulator, arguments: [u32; 6]) -> Outcome {
    let tasks = &mut chip.rom.tasks;
    if let Some(task) = tasks.most_urgent() {
        let (function, event) = (task.function, task.slot(0));
        task.oldest = (task.oldest + 1) % task.capacity;
        task.waiting -= 1;
        chip.cpu.set_level(0);
        chip.spend(0, DISPATCH);
        chip.hold.begin(chip.now);
        chip.call(function, &[event], internal::SCHEDULE)
    } else if let callback @ 1.. = chip.load(IDLE_CALLBACK, 4)? {
        let argument = chip.load(IDLE_CALLBACK + 4, 4)?;
        chip.cpu.set_level(LOCKED_LEVEL);
        chip.spend(0, IDLE_TURN);
        chip.call(callback, &[argument], internal::AFTER_IDLE_CALLBACK)
    } else {
        sleep(chip, arguments)
    }
}

pub fn sleep(chip: &mut Emulator, _: [u32; 6]) -> Outcome {
    chip.spend(0, IDLE_TURN);
    chip.wait_for_interrupt(0);
    Ok(Flow::Jump(internal::SCHEDULE))
}
