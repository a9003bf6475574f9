//! An `Rc` that reports a full heap.

use alloc::boxed::Box;
use core::cell::Cell;
use core::marker::PhantomData;
use core::ops::Deref;
use core::ptr::NonNull;

use crate::runtime::{OutOfMemory, try_box};

struct Counted<T> {
    value: T,
    owners: Cell<usize>,
}

/// What a future and the closure that wakes it have in common. Neither borrows from the other, so
/// either may be dropped or leaked first.
pub struct Shared<T>(NonNull<Counted<T>>, PhantomData<T>);

impl<T> Shared<T> {
    /// The value's first two owners.
    pub fn pair(value: T) -> Result<(Self, Self), OutOfMemory> {
        let owners = Cell::new(2);
        let counted = NonNull::from(Box::leak(try_box(Counted { value, owners })?));
        Ok((Self(counted, PhantomData), Self(counted, PhantomData)))
    }

    fn counted(&self) -> &Counted<T> {
        // SAFETY: it is freed only when it has no owner.
        unsafe { self.0.as_ref() }
    }
}

impl<T> Clone for Shared<T> {
    fn clone(&self) -> Self {
        // Each owner takes memory, so the count cannot overflow.
        self.counted().owners.update(|owners| owners + 1);
        Self(self.0, PhantomData)
    }
}

impl<T> Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.counted().value
    }
}

impl<T> Drop for Shared<T> {
    fn drop(&mut self) {
        self.counted().owners.update(|owners| owners - 1);
        if self.counted().owners.get() == 0 {
            // SAFETY: it came from a box, and this was its last owner.
            drop(unsafe { Box::from_raw(self.0.as_ptr()) });
        }
    }
}
