//! The library's one task, on which it runs whatever the SDK forbids in a callback.
//!
//! Waiting jobs form a list of their own, and the SDK's queue holds at most one event, so
//! scheduling cannot fail. Each event runs one job, and the SDK's tasks all come first: when a job
//! starts, no network callback is pending.

use core::cell::{Cell, UnsafeCell};

use critical_section::{CriticalSection, Mutex};

use super::TaskLocal;
use crate::sys;

/// A function that can be asked to run soon, from a task.
pub struct Job {
    run: fn(),
    scheduled: Mutex<Cell<bool>>,
    next: Link,
}

type Link = Mutex<Cell<Option<&'static Job>>>;

/// # Invariant
/// An event is in the SDK's queue exactly when this is not empty, or `dispatch` is about to look.
static FIRST: Link = Mutex::new(Cell::new(None));
/// The empty link at the end of that list.
static LAST: Mutex<Cell<&Link>> = Mutex::new(Cell::new(&FIRST));
static PRIORITY: Mutex<Cell<u8>> = Mutex::new(Cell::new(0));
static STARTED: TaskLocal<Cell<bool>> = TaskLocal::new(Cell::new(false));
/// The second slot is for the event being handled.
static EVENTS: TaskLocal<UnsafeCell<[sys::os_event_t; 2]>> =
    TaskLocal::new(UnsafeCell::new([sys::os_event_t { sig: 0, par: 0 }; 2]));

impl Job {
    pub const fn new(run: fn()) -> Self {
        Self {
            run,
            scheduled: Mutex::new(Cell::new(false)),
            next: Mutex::new(Cell::new(None)),
        }
    }

    /// Runs the job once, after those already waiting, however often this is called until then.
    pub fn schedule(&'static self) {
        critical_section::with(|cs| {
            if self.scheduled.borrow(cs).replace(true) {
                return;
            }
            if FIRST.borrow(cs).get().is_none() {
                post(cs);
            }
            // With no walk along the list, a handler that gets here reads through no stored pointer.
            let last = LAST.borrow(cs).replace(&self.next);
            last.borrow(cs).set(Some(self));
        });
    }
}

/// # Safety
/// Called once, before any job is scheduled, with a priority that nothing else uses.
pub unsafe fn start(priority: u8) {
    STARTED.get().set(true);
    critical_section::with(|cs| PRIORITY.borrow(cs).set(priority));
    // SAFETY: the queue is static, and only the SDK touches it.
    unsafe { sys::system_os_task(Some(dispatch), priority, EVENTS.get().get().cast(), 2) };
}

pub fn has_started() -> bool {
    STARTED.get().get()
}

pub fn priority() -> u8 {
    critical_section::with(|cs| PRIORITY.borrow(cs).get())
}

fn post(cs: CriticalSection<'_>) {
    // SAFETY: the event carries no pointer.
    unsafe { sys::system_os_post(PRIORITY.borrow(cs).get(), 0, 0) };
}

extern "C" fn dispatch(_: *mut sys::os_event_t) {
    let job = critical_section::with(|cs| {
        let job = FIRST.borrow(cs).get()?;
        job.scheduled.borrow(cs).set(false);
        let rest = job.next.borrow(cs).take();
        FIRST.borrow(cs).set(rest);
        match rest {
            Some(_) => post(cs),
            None => LAST.borrow(cs).set(&FIRST),
        }
        Some(job)
    });
    if let Some(job) = job {
        (job.run)();
    }
}
