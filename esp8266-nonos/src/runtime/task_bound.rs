//! What makes a handle `Send`, though only a task may use it.

use core::fmt;
use core::mem::ManuallyDrop;
use core::ops::{Deref, DerefMut};

use crate::sys;

/// A value that may be moved anywhere, but is used and dropped only in task context.
///
/// embassy-sync's statics need `Send`, which a handle's reference counts and cells rule out. As for
/// [`TaskLocal`](super::TaskLocal), the link step refuses an interrupt handler that reaches the value,
/// and the simulator ends a run in which a handler or another thread does.
pub struct TaskBound<T>(ManuallyDrop<T>);

// SAFETY: every way to the value, dropping included, is open to the one task context alone.
unsafe impl<T> Send for TaskBound<T> {}
// SAFETY: as for `Send`.
unsafe impl<T> Sync for TaskBound<T> {}

impl<T> TaskBound<T> {
    /// The value may have relatives that stay behind, such as an `Rc`'s clones, so only a task wraps it.
    #[inline(always)]
    pub fn new(value: T) -> Self {
        sys::nonos_task_context();
        Self(ManuallyDrop::new(value))
    }
}

impl<T> Deref for TaskBound<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        sys::nonos_task_context();
        &self.0
    }
}

impl<T> DerefMut for TaskBound<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        sys::nonos_task_context();
        &mut self.0
    }
}

impl<T> Drop for TaskBound<T> {
    #[inline(always)]
    fn drop(&mut self) {
        // On another thread of the host this panics, and the value must then leak.
        sys::nonos_task_context();
        // SAFETY: nothing uses the value after this.
        unsafe { ManuallyDrop::drop(&mut self.0) }
    }
}

impl<T: fmt::Debug> fmt::Debug for TaskBound<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}
