//! What every firmware stands on: start-up, the library's task, the heap and the way out.

pub mod alarm;
#[cfg(feature = "global-allocator")]
mod allocator;
pub mod beside_c;
mod critical;
pub mod ending;
pub mod exit;
pub mod handler;
pub mod job;
mod out_of_memory;
pub mod registry;
pub mod stack;
pub mod start;
mod task_bound;
pub mod testing;

use alloc::boxed::Box;
use core::alloc::Layout;
use core::marker::PhantomData;
use core::ops::Deref;

pub use task_bound::TaskBound;

pub use out_of_memory::OutOfMemory;
pub(crate) use out_of_memory::from_out_of_memory;

use crate::sys;

/// Keeps a handle out of interrupt handlers and, on the host, other threads.
pub type TaskOnly = PhantomData<*const ()>;

/// A static that only task context reaches. Tasks run one at a time, so it needs no lock.
///
/// It can hold any value, `Send` or not: handles, an `Rc`, or embassy-sync's types on its
/// `NoopRawMutex`. The link step refuses an interrupt handler that reaches it.
///
/// ```
/// use core::cell::Cell;
/// use esp8266_nonos::{task::TaskLocal, timer::Timer};
///
/// static BLINKER: TaskLocal<Cell<Option<Timer>>> = TaskLocal::new(Cell::new(None));
///
/// fn stop_blinking() {
///     BLINKER.set(None);
/// }
/// ```
#[doc(alias("ThreadModeMutex", "ThreadModeRawMutex"))]
pub struct TaskLocal<T>(T);

// SAFETY: `get` is the only way in, and only the one task context can call it.
unsafe impl<T> Sync for TaskLocal<T> {}

impl<T> TaskLocal<T> {
    /// Wraps `value`.
    pub const fn new(value: T) -> Self {
        Self(value)
    }

    /// The value.
    #[inline(always)]
    pub fn get(&self) -> &T {
        sys::nonos_task_context();
        &self.0
    }
}

impl<T> Deref for TaskLocal<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        self.get()
    }
}

/// `Box::new`, for callers that report a full heap.
pub fn try_box<T>(value: T) -> Result<Box<T>, OutOfMemory> {
    if size_of::<T>() == 0 {
        return Ok(Box::new(value));
    }
    // SAFETY: the layout is not empty, and is the one that a `Box<T>` frees.
    unsafe {
        let place: *mut T = alloc::alloc::alloc(Layout::new::<T>()).cast();
        if place.is_null() {
            return Err(OutOfMemory);
        }
        place.write(value);
        Ok(Box::from_raw(place))
    }
}

/// The bytes at `start`, which may be null if there are none. Every slice from C comes through here.
///
/// # Safety
/// Unless it is null, `start` has `length` bytes that nothing changes during `'a`.
pub unsafe fn c_bytes<'a>(start: *const u8, length: usize) -> &'a [u8] {
    if start.is_null() {
        return &[];
    }
    // SAFETY: by this function's contract.
    unsafe { core::slice::from_raw_parts(start, length) }
}

/// The bytes before the NUL at or after `start`; none if it is null.
///
/// # Safety
/// Unless it is null, `start` is a C string that nothing changes during `'a`.
pub unsafe fn c_string<'a>(start: *const u8) -> &'a [u8] {
    if start.is_null() {
        return &[];
    }
    // SAFETY: by this function's contract.
    unsafe { c_bytes(start, core::ffi::CStr::from_ptr(start.cast()).count_bytes()) }
}
