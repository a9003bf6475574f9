//! A stream's bytes that have arrived, and wait to be read.

use core::cell::{Cell, RefCell};

use super::chunks::{Chunk, Queue};
use crate::sys::nonos_packet;

/// Received bytes may dip into the heap's reserve, down to what lwIP needs to answer a burst. So
/// may a connection's first segment, since queued bytes may have taken every other large block.
pub const LAST_RESERVE: usize = 2048;

#[derive(Default)]
pub struct Inbox {
    queue: RefCell<Queue>,
    /// Spares a copy of what is read at once. While there is one, the queue is empty.
    packet: Cell<Option<nonos_packet>>,
    /// How many bytes at the packet's end are unread.
    left_in_packet: Cell<usize>,
    reading: Cell<bool>,
}

impl Inbox {
    pub fn len(&self) -> usize {
        self.on_heap() + self.left_in_packet.get()
    }

    pub fn on_heap(&self) -> usize {
        self.queue.borrow().len()
    }

    /// Adds `bytes`, and tells whether the heap had room for them all.
    pub fn keep(&self, bytes: &[u8]) -> bool {
        self.release_packet() && self.copy(bytes)
    }

    fn copy(&self, bytes: &[u8]) -> bool {
        let mut queue = self.queue.borrow_mut();
        let mut rest = last(bytes, bytes.len() - queue.extend(bytes, LAST_RESERVE));
        // What sending has left free may be in holes that are smaller than a segment.
        let mut size = rest.len();
        while !rest.is_empty() && size != 0 {
            match Chunk::new(size, LAST_RESERVE) {
                Some(mut chunk) => {
                    rest = chunk.append(rest);
                    queue.push_back(chunk);
                }
                None => size /= 2,
            }
        }
        rest.is_empty()
    }

    /// Starts an empty inbox with `packet`, until [`release_packet`](Self::release_packet).
    pub fn hold(&self, packet: nonos_packet) {
        self.left_in_packet.set(packet.bytes().len());
        self.packet.set(Some(packet));
    }

    pub fn has_packet(&self) -> bool {
        self.left_in_packet.get() != 0
    }

    /// Gives the radio its buffer back, and tells whether the heap had room for what is unread.
    pub fn release_packet(&self) -> bool {
        let (packet, left) = (self.packet.take(), self.left_in_packet.take());
        packet.is_none_or(|packet| self.copy(last(packet.bytes(), left)))
    }

    pub fn clear(&self) {
        self.packet.take();
        self.left_in_packet.take();
        self.queue.borrow_mut().clear();
    }

    /// Shows `reader` a piece at a time until it leaves some, and returns how many bytes it took.
    pub fn read_with(&self, reader: &mut dyn FnMut(&[u8]) -> usize) -> usize {
        // A nested read would overtake the chunk that is out on loan.
        if self.reading.replace(true) {
            return 0;
        }
        let mut total = 0;
        if let Some(packet) = self.packet.take() {
            let offered = self.left_in_packet.take();
            total = reader(last(packet.bytes(), offered)).min(offered);
            self.left_in_packet.set(offered - total);
            self.packet.set((total < offered).then_some(packet));
        }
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

fn last(bytes: &[u8], count: usize) -> &[u8] {
    bytes
        .get(bytes.len().wrapping_sub(count)..)
        .unwrap_or_default()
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
