//! A stream's bytes that have arrived, and wait to be read.

use core::cell::{Cell, RefCell};

use super::chunks::Queue;

/// Received bytes may dip into the heap's reserve, down to what lwIP needs to answer a burst. So
/// may a connection's first segment, since queued bytes may have taken every other large block.
pub const LAST_RESERVE: usize = 2048;

#[derive(Default)]
pub struct Inbox {
    queue: RefCell<Queue>,
    reading: Cell<bool>,
}

impl Inbox {
    pub fn len(&self) -> usize {
        self.queue.borrow().len()
    }

    /// Adds `bytes`, and tells whether the heap had room for them all.
    pub fn keep(&self, bytes: &[u8]) -> bool {
        self.queue.borrow_mut().extend(bytes, LAST_RESERVE) == bytes.len()
    }

    pub fn clear(&self) {
        self.queue.borrow_mut().clear();
    }

    /// Shows `reader` a piece at a time until it leaves some, and returns how many bytes it took.
    pub fn read_with(&self, reader: &mut dyn FnMut(&[u8]) -> usize) -> usize {
        // A nested read would overtake the chunk that is out on loan.
        if self.reading.replace(true) {
            return 0;
        }
        let mut total = 0;
        loop {
            let Some(mut chunk) = self.queue.borrow_mut().pop_front() else {
                break;
            };
            let offered = chunk.bytes().len();
            let taken = reader(chunk.bytes()).min(offered);
            total += taken;
            if taken < offered {
                chunk.consume(taken);
                self.queue.borrow_mut().push_front(chunk);
                break;
            }
        }
        self.reading.set(false);
        total
    }
}

/// A reader that copies into `buffer` until that is full.
pub fn filling(mut buffer: &mut [u8]) -> impl FnMut(&[u8]) -> usize {
    move |bytes| {
        let count = bytes.len().min(buffer.len());
        if let Some(front) = buffer.split_off_mut(..count) {
            front.copy_from_slice(&bytes[..count]);
        }
        count
    }
}
