//! What TCP and each kind of TLS offer to the handle that they share, and how they tell of events.

use core::cell::Cell;

use super::Handle;
use super::tcp::{self, WriteError};
use crate::runtime::OutOfMemory;
use crate::runtime::handler::Handler;
use crate::runtime::registry::Slot;

/// One connection's state machine. These calls only change state, and schedule its service job.
pub trait Transport: Sized + 'static {
    type Event: Copy + PartialEq;
    type Error: Copy + From<OutOfMemory> + From<tcp::Error>;

    const CONNECTED: Self::Event;
    const RECEIVED: Self::Event;
    const SENT: Self::Event;
    /// What a write to a closed stream gives.
    const WRITE_AFTER_CLOSE: Self::Error;

    fn closed(outcome: Result<(), Self::Error>) -> Self::Event;
    /// Has every connection of this kind looked at soon.
    fn schedule();

    fn mailbox(&self) -> &Mailbox<Self>;
    /// The TCP connection that this is, or that it runs on.
    fn carrier(&self) -> &tcp::Machine;

    fn unread(&self) -> usize;
    fn read_with(&self, reader: &mut dyn FnMut(&[u8]) -> usize) -> usize;
    /// Whether the peer will send no more, though the connection has not ended.
    fn has_peer_finished(&self) -> bool {
        false
    }

    fn is_writable(&self) -> bool;
    fn is_open(&self) -> bool;
    fn send_capacity(&self) -> &Cell<usize>;
    fn send_room(&self) -> usize;
    /// Queues as many of `bytes` as fit, if that is at least `least`.
    fn write(&self, bytes: &[u8], least: usize) -> Result<usize, WriteError>;
    /// Whether the peer has acknowledged all that was written.
    fn is_flushed(&self) -> bool;

    fn close(&self);
    /// Resets the connection. `error` is its outcome, unless something went wrong before.
    fn abort(&self, error: Self::Error);
    /// The last handle has gone, so nothing will read any more.
    fn desert(&self);
    /// The first thing that went wrong.
    fn error(&self) -> Option<Self::Error>;
    fn has_ended(&self) -> bool;

    fn outcome(&self) -> Option<Result<(), Self::Error>> {
        self.has_ended().then(|| self.error().map_or(Ok(()), Err))
    }

    fn raise(&self, event: u8) {
        self.mailbox().pending.update(|pending| pending | event);
        Self::schedule();
    }
}

/// What can be [raised](Transport::raise), in the order of delivery.
pub const CONNECTED: u8 = 1;
pub const RECEIVED: u8 = 2;
pub const SENT: u8 = 4;
pub const CLOSED: u8 = 8;

pub type OnEvent<T> = dyn FnMut(&Handle<T>, <T as Transport>::Event);

/// A connection's handler, and the events that it has not been told yet.
pub struct Mailbox<T: Transport> {
    pub handler: Handler<OnEvent<T>>,
    pending: Cell<u8>,
}

impl<T: Transport> Mailbox<T> {
    pub fn new() -> Self {
        Self {
            handler: Handler::new(),
            pending: Cell::new(0),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.pending.get() == 0
    }

    /// Whether there is a handler, and something to tell it.
    pub fn has_event(&self) -> bool {
        !self.is_empty() && self.handler.is_set()
    }
}

/// Runs the handler for each event that waits. Only a service job calls this.
pub fn deliver_events<T: Transport>(machine: &Slot<T>) {
    let mailbox = machine.mailbox();
    while mailbox.has_event() {
        let pending = mailbox.pending.get();
        let first = pending & pending.wrapping_neg();
        mailbox.pending.set(pending & !first);
        let event = match first {
            CONNECTED => T::CONNECTED,
            RECEIVED => T::RECEIVED,
            SENT => T::SENT,
            _ => T::closed(machine.error().map_or(Ok(()), Err)),
        };
        let connection = Handle::lent(machine.clone());
        mailbox.handler.call(|handler| handler(&connection, event));
        if first == CLOSED {
            mailbox.handler.clear();
        }
    }
}
