//! The three user tasks.

use std::cell::RefCell;

use super::{ETSEvent, ETSParam, ETSSignal, ETSTask};
use crate::machine::context::{call_firmware, enter_sdk};
use crate::machine::{outside, scheduler};

#[derive(Clone, Copy)]
struct Task {
    run: unsafe extern "C" fn(*mut ETSEvent),
    queue: *mut ETSEvent,
    length: usize,
    next_slot: usize,
}

thread_local! {
    static TASKS: RefCell<[Option<Task>; 3]> = const { RefCell::new([None; 3]) };
}

pub unsafe extern "C" fn system_os_task(
    task: ETSTask,
    priority: u8,
    queue: *mut ETSEvent,
    length: u8,
) -> u8 {
    let _sdk = enter_sdk();
    if priority > 2 || queue.is_null() || length == 0 {
        return 0;
    }
    let Some(run) = task else {
        outside::misuse("system_os_task needs a function");
    };
    let task = Task {
        run,
        queue,
        length: length.into(),
        next_slot: 0,
    };
    if TASKS
        .with_borrow_mut(|tasks| tasks[usize::from(priority)].replace(task))
        .is_some()
    {
        outside::misuse(
            "system_os_task was given a priority that is in use; its first owner would lose its events",
        );
    }
    1
}

pub unsafe extern "C" fn system_os_post(priority: u8, sig: ETSSignal, par: ETSParam) -> u8 {
    let _sdk = enter_sdk();
    let slot = TASKS.with_borrow_mut(|tasks| {
        let task = tasks.get_mut(usize::from(priority))?.as_mut()?;
        if scheduler::queued(scheduler::USER + priority) == task.length {
            return None;
        }
        task.next_slot = (task.next_slot + 1) % task.length;
        Some((task.run, task.queue.wrapping_add(task.next_slot)))
    });
    let Some((run, event)) = slot else {
        return 0;
    };
    // SAFETY: the firmware gave the SDK this queue for good.
    unsafe { event.write(ETSEvent { sig, par }) };
    scheduler::post(scheduler::USER + priority, move || {
        // SAFETY: the firmware registered `run` for events from this queue.
        call_firmware(|| unsafe { run(event) })
    });
    1
}
