//! The encrypted side of a connection: records on their way to and from TCP.

use core::cell::{Cell, RefCell};

use crate::net::chunks::{Chunk, Queue, SEGMENT};
use crate::net::inbox::LAST_RESERVE;
use crate::net::tcp;

const HEADER: usize = 5;

/// The start of a record, which is never encrypted.
#[derive(Clone, Copy, Default)]
pub struct Header([u8; HEADER]);

impl Header {
    /// How many bytes follow.
    pub fn length(self) -> usize {
        u16::from_be_bytes([self.0[3], self.0[4]]).into()
    }

    pub fn is_alert(self) -> bool {
        self.0[0] == 21
    }

    pub fn is_tls(self) -> bool {
        matches!(self.0, [20..=23, 3, ..])
    }
}

pub struct Wire {
    pub tcp: tcp::Connection,
    /// What TCP has had no room for. libmbedtls cannot be asked to send later.
    unsent: RefCell<Queue>,
    /// Of the record that is coming in.
    header: Cell<Header>,
    header_received: Cell<usize>,
    /// How much of that record libmbedtls has read, its header included.
    position: Cell<usize>,
}

impl Wire {
    pub fn new(tcp: tcp::Connection) -> Self {
        Self {
            tcp,
            unsent: RefCell::default(),
            header: Cell::default(),
            header_received: Cell::new(0),
            position: Cell::new(0),
        }
    }

    /// The header of the present record, once it is whole.
    pub fn header(&self) -> Option<Header> {
        (self.header_received.get() == HEADER).then(|| self.header.get())
    }

    fn left_of_record(&self) -> usize {
        self.header()
            .map_or(0, |header| HEADER + header.length() - self.position.get())
    }

    /// The record of which there is more to [`read`](Self::read), if any. Only this moves on to the
    /// next one, so libmbedtls decrypts no further than it is let.
    pub fn readable_record(&self) -> Option<Header> {
        if self.header().is_some() && self.left_of_record() == 0 {
            self.header_received.set(0);
            self.position.set(0);
        }
        let (mut header, received) = (self.header.get(), self.header_received.get());
        self.header_received
            .set(received + self.tcp.read(&mut header.0[received..]));
        self.header.set(header);
        self.header()
            .filter(|_| self.position.get() < HEADER || self.tcp.unread() != 0)
    }

    /// Moves bytes of the present record into `buffer`, and returns how many.
    pub fn read(&self, buffer: &mut [u8]) -> usize {
        let (position, most) = (self.position.get(), buffer.len().min(self.left_of_record()));
        let count = if position < HEADER {
            let count = most.min(HEADER - position);
            buffer[..count].copy_from_slice(&self.header.get().0[position..][..count]);
            count
        } else {
            self.tcp.read(&mut buffer[..most])
        };
        self.position.set(position + count);
        count
    }

    /// Queues `bytes`, and tells whether the heap had room for them all.
    pub fn write(&self, bytes: &[u8]) -> bool {
        bytes.chunks(SEGMENT).all(|piece| {
            // Not packed, or the last bytes of a full record would take a whole segment's room.
            let Some(mut chunk) = Chunk::new(piece.len(), LAST_RESERVE) else {
                return false;
            };
            chunk.append(piece);
            self.unsent.borrow_mut().push_back(chunk);
            true
        })
    }

    /// Hands TCP what it has room for, and tells whether that was all.
    pub fn flush(&self) -> bool {
        let mut unsent = self.unsent.borrow_mut();
        while let Some(mut chunk) = unsent.pop_front() {
            chunk.consume(self.tcp.write(chunk.bytes()).unwrap_or(0));
            if !chunk.bytes().is_empty() {
                unsent.push_front(chunk);
                return false;
            }
        }
        true
    }

    pub fn discard_unsent(&self) {
        self.unsent.borrow_mut().clear();
    }
}
