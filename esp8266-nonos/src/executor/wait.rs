//! From a closure's call to a future's wake.
//!
//! Only clones of wakers are kept, never a pointer into a future.

use alloc::vec::Vec;
use core::cell::Cell;
use core::future::poll_fn;
use core::mem;
use core::task::{Poll, Waker};

use super::shared::Shared;
use crate::runtime::OutOfMemory;

/// The tasks that wait for something to change. The first takes no heap.
#[derive(Default)]
pub struct Waiters {
    first: Cell<Option<Waker>>,
    others: Cell<Vec<Waker>>,
}

impl Waiters {
    pub const fn new() -> Self {
        Self {
            first: Cell::new(None),
            others: Cell::new(Vec::new()),
        }
    }

    /// Waits until `check` gives a value. It is asked at once, and after each [`wake`](Self::wake).
    pub fn until<T>(&self, mut check: impl FnMut() -> Option<T>) -> impl Future<Output = T> {
        poll_fn(move |context| match check() {
            Some(value) => Poll::Ready(value),
            None => {
                self.add(context.waker());
                Poll::Pending
            }
        })
    }

    fn add(&self, waker: &Waker) {
        let Some(first) = self.first.take() else {
            return self.first.set(Some(waker.clone()));
        };
        let mut others = self.others.take();
        if !first.will_wake(waker) && !others.iter().any(|other| other.will_wake(waker)) {
            match others.try_reserve(1) {
                Ok(()) => others.push(waker.clone()),
                // With no room to remember the task, only asking again keeps it alive.
                Err(_) => waker.wake_by_ref(),
            }
        }
        self.first.set(Some(first));
        self.others.set(others);
    }

    pub fn wake(&self) {
        // There are others only after a first.
        if let Some(first) = self.first.take() {
            let others = self.others.take();
            first.wake();
            others.into_iter().for_each(Waker::wake);
        }
    }
}

/// A closure for an operation that calls back once, and the future of its argument.
pub fn oneshot<T>() -> Result<(impl FnOnce(T), impl Future<Output = T>), OutOfMemory> {
    let (sender, receiver) = Shared::pair((Cell::new(None), Waiters::new()))?;
    let send = move |value| {
        sender.0.set(Some(value));
        sender.1.wake();
    };
    Ok((
        send,
        async move { receiver.1.until(|| receiver.0.take()).await },
    ))
}

/// Lets the SDK run. An operation that can end at once starts with this, or a loop around it would
/// hold the CPU until the watchdog bites.
pub fn yield_now() -> impl Future<Output = ()> {
    let mut has_yielded = false;
    poll_fn(move |context| {
        if mem::replace(&mut has_yielded, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
}
