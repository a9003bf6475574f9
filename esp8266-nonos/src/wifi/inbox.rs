//! What the SDK's callbacks have copied, until a job hands it to the user.

use alloc::collections::VecDeque;
use alloc::vec::Vec;
use core::cell::{Cell, RefCell};

use crate::runtime::OutOfMemory;
use crate::runtime::job::Job;

/// How many frames wait before further ones are dropped.
const MOST_FRAMES: usize = 16;

/// A queue of frames, each with a label.
pub struct Inbox<T> {
    waiting: RefCell<VecDeque<(T, Vec<u8>)>>,
    dropped: Cell<u32>,
    job: &'static Job,
}

impl<T> Inbox<T> {
    /// `job` is to call [`pop`](Self::pop) once.
    pub const fn new(job: &'static Job) -> Self {
        Self {
            waiting: RefCell::new(VecDeque::new()),
            dropped: Cell::new(0),
            job,
        }
    }

    /// Makes room for the frames, and for `notes` entries with no bytes besides.
    pub fn open(&self, notes: usize) -> Result<(), OutOfMemory> {
        self.dropped.set(0);
        let mut waiting = self.waiting.borrow_mut();
        waiting
            .try_reserve_exact(MOST_FRAMES + notes)
            .map_err(|_| OutOfMemory)
    }

    pub fn close(&self) {
        self.waiting.take();
    }

    pub fn push(&self, label: T, bytes: &[u8]) {
        let (mut waiting, mut copy) = (self.waiting.borrow_mut(), Vec::new());
        let has_room =
            waiting.len() < waiting.capacity() && (bytes.is_empty() || waiting.len() < MOST_FRAMES);
        if has_room && copy.try_reserve_exact(bytes.len()).is_ok() {
            copy.extend_from_slice(bytes);
            waiting.push_back((label, copy));
            self.job.schedule();
        } else {
            self.dropped.update(|count| count.saturating_add(1));
        }
    }

    pub fn pop(&self) -> Option<(T, Vec<u8>)> {
        let mut waiting = self.waiting.borrow_mut();
        if waiting.len() > 1 {
            self.job.schedule();
        }
        waiting.pop_front()
    }

    pub fn dropped(&self) -> u32 {
        self.dropped.get()
    }
}
