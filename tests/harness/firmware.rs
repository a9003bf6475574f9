//! The other side of what `tests/firmware/src/lib.rs` gives every image.

use std::cell::RefCell;
use std::mem;

use super::{Bench, secs};

/// The byte at `offset` of the test stream `id`. The firmware has the same function.
pub fn stream_byte(id: u16, offset: usize) -> u8 {
    ((offset as u32 + u32::from(id)).wrapping_mul(0x9E37_79B1) >> 24) as u8
}

pub fn stream(id: u16, offset: usize, length: usize) -> Vec<u8> {
    (offset..offset + length)
        .map(|offset| stream_byte(id, offset))
        .collect()
}

thread_local! {
    /// The heap's level when this thread's scenario last settled.
    static LEVEL: RefCell<Option<String>> = const { RefCell::new(None) };
}

pub trait HeapReports {
    /// Waits for the firmware's `when_settled`, and notes the heap's level.
    fn settle(&mut self);

    /// Waits for the heap to be just where it was at [`settle`](Self::settle).
    fn expect_level_heap(&mut self);
}

impl HeapReports for Bench {
    #[track_caller]
    fn settle(&mut self) {
        self.expect("settled");
        LEVEL.set(self.all("heap ").last().map(|level| level.to_string()));
    }

    #[track_caller]
    fn expect_level_heap(&mut self) {
        let level = LEVEL.with_borrow(Clone::clone).expect("settled first");
        self.skip_lines();
        // lwIP holds a closed connection's block for two minutes.
        let patience = mem::replace(&mut self.patience, secs(300));
        while !self.expect(&format!("heap {level}")).is_empty() {}
        self.patience = patience;
    }
}
