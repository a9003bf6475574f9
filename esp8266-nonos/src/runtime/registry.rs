//! Slots that outlive their handles.
//!
//! The SDK and the user each let go of a connection in their own time, often from inside a call on
//! it. So neither frees it: a job sweeps the list later, when no such call is under way.

use alloc::boxed::Box;
use core::cell::Cell;
use core::ops::Deref;
use core::ptr::NonNull;

use super::{OutOfMemory, try_box};

type Link<T> = Cell<Option<NonNull<Entry<T>>>>;

struct Entry<T> {
    value: T,
    next: Link<T>,
    /// How many [`Slot`]s point here.
    holders: Cell<usize>,
}

/// Values at fixed addresses, oldest first.
pub struct Registry<T>(Link<T>);

/// Keeps a value of a registry alive.
pub struct Slot<T>(NonNull<Entry<T>>);

impl<T> Registry<T> {
    pub const fn new() -> Self {
        Self(Cell::new(None))
    }

    pub fn insert(&self, value: T) -> Result<Slot<T>, OutOfMemory> {
        let entry = try_box(Entry {
            value,
            next: Cell::new(None),
            holders: Cell::new(1),
        })?;
        let entry = NonNull::from(Box::leak(entry));
        match self.iter().last() {
            Some(last) => last.entry().next.set(Some(entry)),
            None => self.0.set(Some(entry)),
        }
        Ok(Slot(entry))
    }

    /// Every value, those inserted on the way included.
    pub fn iter(&self) -> impl Iterator<Item = Slot<T>> {
        let mut previous: Option<Slot<T>> = None;
        core::iter::from_fn(move || {
            let link = previous.as_ref().map_or(&self.0, |slot| &slot.entry().next);
            let slot = Slot::hold(link.get()?);
            previous = Some(slot.clone());
            Some(slot)
        })
    }

    /// Frees each value that no [`Slot`] holds and that `is_finished` gives up.
    pub fn sweep(&self, is_finished: impl Fn(&T) -> bool) {
        let mut link = &self.0;
        while let Some(pointer) = link.get() {
            // SAFETY: a listed entry is alive.
            let entry = unsafe { pointer.as_ref() };
            if entry.holders.get() != 0 || !is_finished(&entry.value) {
                link = &entry.next;
                continue;
            }
            link.set(entry.next.get());
            // SAFETY: it came from a box, and now neither the list nor a slot leads to it.
            drop(unsafe { Box::from_raw(pointer.as_ptr()) });
            // Dropping can run the user's code, which may have changed the list.
            link = &self.0;
        }
    }
}

impl<T> Slot<T> {
    fn hold(entry: NonNull<Entry<T>>) -> Self {
        let slot = Self(entry);
        slot.entry().holders.update(|count| count + 1);
        slot
    }

    fn entry(&self) -> &Entry<T> {
        // SAFETY: an entry is not freed while it is listed or held, and a slot is made only then.
        unsafe { self.0.as_ref() }
    }
}

impl<T> Clone for Slot<T> {
    fn clone(&self) -> Self {
        Self::hold(self.0)
    }
}

impl<T> Drop for Slot<T> {
    fn drop(&mut self) {
        self.entry().holders.update(|count| count - 1);
    }
}

impl<T> Deref for Slot<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.entry().value
    }
}

#[cfg(test)]
mod tests {
    use alloc::vec::Vec;

    use super::*;

    #[test]
    fn a_sweep_frees_only_what_is_finished_and_not_held() {
        let registry = Registry::new();
        let mut slots: Vec<_> = (0..6).filter_map(|n| registry.insert(n).ok()).collect();
        slots.retain(|slot| **slot == 2);
        registry.sweep(|n| n % 2 == 0);
        assert_eq!(
            registry.iter().map(|slot| *slot).collect::<Vec<_>>(),
            [1, 2, 3, 5]
        );
        drop(slots);
        registry.sweep(|_| true);
        assert_eq!(registry.iter().count(), 0);
    }

    #[test]
    fn iteration_survives_inserts_and_sweeps() {
        let registry = Registry::new();
        drop(registry.insert(0));
        let mut seen = Vec::new();
        for slot in registry.iter() {
            seen.push(*slot);
            registry.sweep(|_| true);
            if *slot < 3 {
                drop(registry.insert(*slot + 1));
            }
        }
        assert_eq!(seen, [0, 1, 2, 3]);
        registry.sweep(|_| true);
    }
}
