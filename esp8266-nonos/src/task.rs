//! Typed queues on the SDK's user tasks, for work that should run later, outside a callback.
//!
//! ```
//! # #![no_main]
//! use esp8266_nonos::task::TaskQueue;
//!
//! #[esp8266_nonos::main]
//! fn main(sdk: esp8266_nonos::Sdk) {
//!     let queue = TaskQueue::new(sdk.tasks.low, 1, |_, status| esp8266_nonos::exit(status));
//!     assert!(queue.post(0).is_ok());
//!     assert_eq!(queue.post(7).unwrap_err().0, 7);
//! }
//! ```

use alloc::boxed::Box;
use alloc::collections::VecDeque;
use core::cell::{Cell, RefCell, UnsafeCell};
use core::fmt;
use core::marker::PhantomData;

use crate::flash_str;
pub use crate::runtime::TaskLocal;
use crate::runtime::TaskOnly;
use crate::sys;

/// The two of the SDK's three user task priorities that the library does not take: 0 and 1, unless
/// `#[main(task_priority = N)]` says otherwise.
#[derive(Debug)]
#[non_exhaustive]
pub struct Priorities {
    /// The lower one.
    pub low: Priority,
    /// The higher one. Its queue is emptied before `low`'s is served.
    pub high: Priority,
}

impl Priorities {
    pub(crate) fn besides(taken: u8) -> Self {
        Self {
            low: Priority(u8::from(taken == 0), PhantomData),
            high: Priority(2 - u8::from(taken == 2), PhantomData),
        }
    }
}

/// The right to one user task priority.
#[derive(Debug)]
#[doc(alias("USER_TASK_PRIO_0", "USER_TASK_PRIO_1", "USER_TASK_PRIO_2"))]
pub struct Priority(u8, TaskOnly);

impl Priority {
    /// The SDK's number for it: 0, 1 or 2.
    pub fn number(&self) -> u8 {
        self.0
    }
}

/// A queue of values and the task that handles them, one each time it runs, in order.
///
/// The SDK cannot remove a task, so the queue lasts for good, and this handle is `Copy`.
#[doc(alias = "os_event_t")]
pub struct TaskQueue<T: 'static>(&'static Shared<T>);

type Handler<T> = Box<dyn FnMut(TaskQueue<T>, T)>;

/// # Invariant
/// The SDK's queue holds one event while `values` is not empty, so posting that one cannot fail.
struct Shared<T: 'static> {
    priority: u8,
    capacity: usize,
    values: RefCell<VecDeque<T>>,
    handler: RefCell<Handler<T>>,
    events: UnsafeCell<[sys::os_event_t; 2]>,
}

/// Each priority's `Shared<T>`.
static QUEUES: TaskLocal<[Cell<*const ()>; 3]> =
    TaskLocal::new([const { Cell::new(core::ptr::null()) }; 3]);

/// The queue had no room. This holds the value that was refused.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Full<T>(pub T);

impl<T> TaskQueue<T> {
    /// Starts a task that gives `handler` each value posted, along with the queue itself.
    ///
    /// Room for `capacity` waiting values is allocated now, so posting never allocates.
    #[doc(alias = "system_os_task")]
    pub fn new(
        priority: Priority,
        capacity: usize,
        handler: impl FnMut(Self, T) + 'static,
    ) -> Self {
        let shared: &Shared<T> = Box::leak(Box::new(Shared {
            priority: priority.0,
            capacity,
            values: RefCell::new(VecDeque::with_capacity(capacity)),
            handler: RefCell::new(Box::new(handler)),
            events: UnsafeCell::new([sys::os_event_t { sig: 0, par: 0 }; 2]),
        }));
        QUEUES.get()[usize::from(priority.0)].set(core::ptr::from_ref(shared).cast());
        // SAFETY: the priority was free, and the events are leaked and only the SDK's to touch.
        unsafe { sys::system_os_task(Some(run::<T>), priority.0, shared.events.get().cast(), 2) };
        Self(shared)
    }

    /// Queues `value`. The handler gets it after the present callback has returned.
    ///
    /// # Errors
    /// If `capacity` values are waiting already. The error holds `value`.
    #[doc(alias = "system_os_post")]
    pub fn post(&self, value: T) -> Result<(), Full<T>> {
        let mut values = self.0.values.borrow_mut();
        if values.len() == self.0.capacity {
            return Err(Full(value));
        }
        if values.is_empty() {
            self.0.wake();
        }
        values.push_back(value);
        Ok(())
    }

    /// How many values are waiting.
    pub fn len(&self) -> usize {
        self.0.values.borrow().len()
    }

    /// Whether no value is waiting.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

impl<T> Shared<T> {
    fn wake(&self) {
        // SAFETY: the event carries only the priority, which is how `run` finds the queue.
        unsafe { sys::system_os_post(self.priority, self.priority.into(), 0) };
    }
}

unsafe extern "C" fn run<T: 'static>(event: *mut sys::os_event_t) {
    // SAFETY: the event is from `wake`, and `new` stored a `Shared<T>` under its priority before
    // it registered this function, for the same `T`.
    let shared: &Shared<T> = unsafe { &*QUEUES.get()[(*event).sig as usize].get().cast() };
    let Some(value) = shared.values.borrow_mut().pop_front() else {
        return;
    };
    if !shared.values.borrow().is_empty() {
        shared.wake();
    }
    shared.handler.borrow_mut()(TaskQueue(shared), value);
}

impl<T> Clone for TaskQueue<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for TaskQueue<T> {}

impl<T> fmt::Debug for TaskQueue<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TaskQueue")
            .field("len", &self.len())
            .finish_non_exhaustive()
    }
}

impl<T> fmt::Debug for Full<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Full(..)")
    }
}

impl<T> fmt::Display for Full<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        flash_str!("the task queue is full").write_to(f)
    }
}

impl<T> core::error::Error for Full<T> {}
