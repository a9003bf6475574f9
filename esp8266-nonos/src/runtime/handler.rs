//! A user's closure, which may replace or remove itself while it runs.

use alloc::boxed::Box;
use core::cell::Cell;

pub struct Handler<F: ?Sized> {
    /// Empty while it runs.
    closure: Cell<Option<Box<F>>>,
    present: Cell<bool>,
}

impl<F: ?Sized> Handler<F> {
    pub const fn new() -> Self {
        Self {
            closure: Cell::new(None),
            present: Cell::new(false),
        }
    }

    pub fn set(&self, closure: Box<F>) {
        self.present.set(true);
        self.closure.set(Some(closure));
    }

    /// Drops the closure: now, or when it returns if it is running.
    pub fn clear(&self) {
        self.present.set(false);
        self.closure.set(None);
    }

    pub fn is_set(&self) -> bool {
        self.present.get()
    }

    /// Lends the closure to `call`, unless there is none or it is running already.
    pub fn call(&self, call: impl FnOnce(&mut F)) {
        if let Some(mut closure) = self.closure.take() {
            call(&mut closure);
            match self.closure.take() {
                None if self.present.get() => self.closure.set(Some(closure)),
                replacement => self.closure.set(replacement),
            }
        }
    }
}
