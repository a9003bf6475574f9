//! One connection's state machine.
//!
//! The SDK's callbacks and the user's calls only change state and schedule the service job. That
//! job alone calls [`Machine::drive`], which makes the SDK calls that the state asks for.

use core::cell::{Cell, RefCell};
use core::net::SocketAddrV4;

use super::options::Options;
use super::socket::{Live, SEND_BUFFER, Socket};
use super::{Error, Event, WriteError, limits, service};
use crate::net::chunks::{Chunk, Queue, SEGMENT};
use crate::net::inbox::{Inbox, LAST_RESERVE};
use crate::net::transport::{CLOSED, CONNECTED, Mailbox, RECEIVED, SENT, Transport};
use crate::net::{heap_has, heap_has_above};
use crate::sys;

/// How long a closing connection may go without progress.
const LINGER_SECONDS: u32 = 30;
const STARVED_SECONDS: u32 = 2;
/// What lwIP and espconn allocate for a send. However few the bytes, lwIP takes a whole segment.
const SEND_COST: usize = SEGMENT + 200;

type ApplyOptions = fn(Options, &Live);

/// What the user, or a failure, has asked for. It only ever rises.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Wish {
    StayOpen,
    Close,
    Abort,
}

pub struct Machine {
    pub socket: Socket,
    pub peer: SocketAddrV4,
    pub local_port: u16,
    pub accepted: bool,
    /// Its listener has stopped, and left it open.
    pub orphaned: Cell<bool>,
    /// An accepted connection that its listener has not been shown yet.
    pub unannounced: Cell<bool>,
    pub mailbox: Mailbox<Self>,

    pub inbox: Inbox,
    packet_has_waited: Cell<bool>,
    /// Bytes read, or thrown away, that the peer has not been allowed to replace.
    window_owed: Cell<usize>,
    /// Nothing will read any more.
    deserted: Cell<bool>,
    pub peer_finished: Cell<bool>,

    outbox: RefCell<Queue>,
    send_capacity: Cell<usize>,
    /// Sends whose callback is still to come.
    sends_in_flight: Cell<u8>,
    bytes_in_flight: Cell<usize>,
    /// Bytes that lwIP did not copy at once, and espconn still points to.
    lent: Cell<Option<Chunk>>,
    /// A write was refused, and the writer waits for an event.
    pub writer_waits: Cell<bool>,

    wish: Cell<Wish>,
    /// The first thing that went wrong.
    error: Cell<Option<Error>>,
    pub stays_half_open: Cell<bool>,
    pub idle_limit: Cell<Option<u32>>,
    quiet_seconds: Cell<u32>,
    /// The layer above wants the time limit of a closing connection.
    expects_progress: Cell<bool>,
    pub options: Cell<Options>,
    /// Set while `options` is to be applied. A pointer, so that only its users link that code.
    pub apply_options: Cell<Option<ApplyOptions>>,
}

impl Machine {
    pub fn new(peer: SocketAddrV4, local_port: u16, accepted: bool) -> Self {
        Self {
            socket: Socket::new(),
            peer,
            local_port,
            accepted,
            orphaned: Cell::new(false),
            unannounced: Cell::new(accepted),
            mailbox: Mailbox::new(),
            inbox: Inbox::default(),
            packet_has_waited: Cell::new(false),
            window_owed: Cell::new(0),
            deserted: Cell::new(false),
            peer_finished: Cell::new(false),
            outbox: RefCell::default(),
            send_capacity: Cell::new(SEND_BUFFER),
            sends_in_flight: Cell::new(0),
            bytes_in_flight: Cell::new(0),
            lent: Cell::new(None),
            writer_waits: Cell::new(false),
            wish: Cell::new(Wish::StayOpen),
            error: Cell::new(None),
            stays_half_open: Cell::new(false),
            idle_limit: Cell::new(None),
            quiet_seconds: Cell::new(0),
            expects_progress: Cell::new(false),
            options: Cell::default(),
            apply_options: Cell::new(None),
        }
    }
}

/// What the SDK reports.
impl Machine {
    pub fn on_connect(&self) {
        self.quiet_seconds.set(0);
        self.raise(CONNECTED);
    }

    /// No bytes means the peer's FIN.
    ///
    /// # Safety
    /// `bytes` are those of the running receive callback.
    pub unsafe fn on_receive(&self, bytes: &[u8]) {
        if self.deserted.get() || self.wish.get() == Wish::Abort {
            self.window_owed.update(|owed| owed + bytes.len());
            return service::schedule();
        }
        self.quiet_seconds.set(0);
        self.peer_finished.set(bytes.is_empty());
        if self.unread() == 0 && !bytes.is_empty() {
            // SAFETY: by this function's contract.
            self.inbox.hold(unsafe { sys::nonos_packet::keep(bytes) });
            self.packet_has_waited.set(false);
        } else if !self.inbox.keep(bytes) {
            self.fail(Error::OutOfMemory);
        }
        self.raise(RECEIVED);
    }

    pub fn on_sent(&self) {
        self.quiet_seconds.set(0);
        self.sends_in_flight.update(|sends| sends.saturating_sub(1));
        // Sends complete in order, and none follows one that was lent.
        if self.sends_in_flight.get() == 0 && self.wish.get() != Wish::Abort {
            self.lent.set(None);
        }
        self.raise(SENT);
    }

    /// `failure` is the reconnect callback's code.
    pub fn on_end(&self, failure: Option<i8>) {
        if let Some(code) = failure {
            self.fail(Error::of_failure(code, self.socket.was_established()));
        }
        self.release_packet();
        self.socket.detach();
        self.wish.set(Wish::Abort);
        self.sends_in_flight.set(0);
        self.lent.set(None);
        self.outbox.borrow_mut().clear();
        self.raise(CLOSED);
    }

    pub fn on_second(&self) {
        self.quiet_seconds
            .update(|seconds| seconds.saturating_add(1));
        let quiet = self.quiet_seconds.get();
        let is_ending = self.wish.get() == Wish::Close || self.ends_with_peer();
        if self.idle_limit.get().is_some_and(|limit| quiet > limit)
            || (is_ending || self.expects_progress.get()) && quiet > LINGER_SECONDS
        {
            self.time_out();
        }
        // With nothing in flight, no acknowledgement will come to wake the writer.
        if self.sends_in_flight.get() == 0 && self.is_open() && self.writer_waits.take() {
            self.raise(SENT);
        }
    }

    /// Whether unread bytes hold heap, while the answer that would free them waits for heap.
    pub fn is_starved(&self) -> bool {
        self.inbox.on_heap() != 0
            && self.sends_in_flight.get() == 0
            && self.quiet_seconds.get() >= STARVED_SECONDS
            && (self.writer_waits.get() || self.is_sending())
            && !heap_has(SEGMENT + SEND_COST)
    }

    fn time_out(&self) {
        if self.is_flushed() {
            self.error.set(self.error.get().or(Some(Error::TimedOut)));
            self.close();
        } else {
            self.fail(Error::TimedOut);
        }
    }
}

/// What the user asks.
impl Transport for Machine {
    type Event = Event;
    type Error = Error;

    const CONNECTED: Event = Event::Connected;
    const RECEIVED: Event = Event::Received;
    const SENT: Event = Event::Sent;
    const WRITE_AFTER_CLOSE: Error = Error::Closed;

    fn closed(outcome: Result<(), Error>) -> Event {
        Event::Closed(outcome)
    }

    fn schedule() {
        service::schedule();
    }

    fn mailbox(&self) -> &Mailbox<Self> {
        &self.mailbox
    }

    fn send_capacity(&self) -> &Cell<usize> {
        &self.send_capacity
    }

    fn error(&self) -> Option<Error> {
        self.error.get()
    }

    fn carrier(&self) -> &Self {
        self
    }

    fn has_ended(&self) -> bool {
        !self.socket.is_attached()
    }

    fn has_peer_finished(&self) -> bool {
        self.peer_finished.get()
    }

    fn abort(&self, error: Error) {
        self.fail(error);
    }

    fn unread(&self) -> usize {
        self.inbox.len()
    }

    fn read_with(&self, reader: &mut dyn FnMut(&[u8]) -> usize) -> usize {
        let total = self.inbox.read_with(reader);
        if total != 0 {
            self.quiet_seconds.set(0);
            self.window_owed.update(|owed| owed + total);
            service::schedule();
        }
        total
    }

    fn is_writable(&self) -> bool {
        self.wish.get() == Wish::StayOpen
    }

    fn is_open(&self) -> bool {
        self.socket.was_established() && self.is_writable()
    }

    fn send_room(&self) -> usize {
        self.send_capacity
            .get()
            .saturating_sub(self.outbox.borrow().len())
    }

    fn write(&self, bytes: &[u8], least: usize) -> Result<usize, WriteError> {
        if !self.is_writable() {
            return Err(WriteError::Closed);
        }
        let offered = &bytes[..bytes.len().min(self.send_room())];
        let queued = self.outbox.borrow().len();
        let mut taken = 0;
        if offered.len() >= least {
            taken = self.queue(offered, queued);
        }
        self.writer_waits.set(taken < bytes.len());
        if taken < least {
            self.outbox.borrow_mut().truncate(queued);
            return Err(WriteError::Full);
        }
        service::schedule();
        Ok(taken)
    }

    fn is_flushed(&self) -> bool {
        self.sends_in_flight.get() == 0 && !self.is_sending()
    }

    fn close(&self) {
        if self.wish.get() == Wish::StayOpen {
            self.wish.set(Wish::Close);
            self.quiet_seconds.set(0);
        }
        service::schedule();
    }

    fn desert(&self) {
        self.stop_reading();
        self.close();
    }
}

impl Machine {
    fn queue(&self, bytes: &[u8], queued: usize) -> usize {
        // With nothing under way any size may go, or a large `write_all` could wait for ever.
        let under_way = match queued + self.bytes_in_flight.get() {
            0 => 0,
            earlier => earlier + bytes.len(),
        };
        // Leaves room for lwIP's copy, without which the queue could never drain. That of a lone
        // segment comes out of the reserve, or on a tight heap the writer would wait for ever.
        let copy = match under_way == 0 && bytes.len() <= SEGMENT {
            true => 0,
            false => SEND_COST,
        };
        let reserve = limits::reserve_for_sending(under_way);
        self.outbox.borrow_mut().extend(bytes, reserve + copy)
    }

    pub fn is_sending(&self) -> bool {
        self.outbox.borrow().len() != 0
    }

    /// Whether it has nothing more for lwIP to send.
    pub fn is_drained(&self) -> bool {
        let will_close = !self.is_writable() && self.socket.was_established();
        !self.socket.is_attached() || self.is_flushed() && !will_close
    }

    pub fn fail(&self, error: Error) {
        if self.socket.is_attached() {
            self.error.set(self.error.get().or(Some(error)));
            self.wish.set(Wish::Abort);
            service::schedule();
        }
    }

    pub fn stop_reading(&self) {
        self.deserted.set(true);
        self.window_owed.update(|owed| owed + self.unread());
        self.inbox.clear();
    }

    #[cfg(any(feature = "tls", feature = "tls-client"))]
    pub fn expect_progress(&self, is_expected: bool) {
        if self.expects_progress.replace(is_expected) != is_expected {
            self.quiet_seconds.set(0);
        }
    }

    fn ends_with_peer(&self) -> bool {
        self.peer_finished.get() && !self.stays_half_open.get()
    }
}

/// What the service job does.
impl Machine {
    /// Lets the inbox keep the radio's buffer until the next job, since an async reader comes between.
    pub fn age_packet(&self) {
        if !self.inbox.has_packet() {
            return;
        }
        match self.packet_has_waited.replace(true) {
            true => self.release_packet(),
            false => service::schedule(),
        }
    }

    fn release_packet(&self) {
        if !self.inbox.release_packet() {
            self.fail(Error::OutOfMemory);
        }
    }

    /// Makes the SDK calls that the state asks for.
    ///
    /// # Safety
    /// Not called from inside one of the SDK's network callbacks.
    pub unsafe fn drive(&self) {
        let Some(socket) = self.socket.live() else {
            return;
        };
        if let Some(apply) = self.apply_options.take() {
            apply(self.options.get(), &socket);
        }
        match self.window_owed.take() {
            0 => self.send(&socket),
            // The news rides on the data, if there is any.
            owed => {
                socket.reopen_window(owed);
                let sends = self.sends_in_flight.get();
                self.send(&socket);
                if self.sends_in_flight.get() == sends {
                    socket.output();
                }
            }
        }

        // The handler gets its chance to answer first.
        let is_done = self.unread() == 0 && self.is_flushed() && self.mailbox.is_empty();
        if self.ends_with_peer() && is_done {
            self.close();
        }
        // SAFETY: by this function's contract. None of the calls above ends a connection.
        unsafe {
            match self.wish.get() {
                Wish::Abort => socket.abort(),
                // Only now, since espconn reports nothing of a connection after its close.
                Wish::Close if self.is_flushed() => {
                    socket.reopen_window(self.unread());
                    if let Err(socket) = socket.disconnect() {
                        self.fail(Error::OutOfMemory);
                        socket.abort();
                    }
                }
                _ => {}
            }
        }
    }

    /// Hands lwIP each whole chunk that it has room to copy.
    fn send(&self, socket: &Live) {
        if self.sends_in_flight.get() == 0 {
            self.bytes_in_flight.set(0);
        }
        let lent = self.lent.take();
        let has_lent = lent.is_some();
        self.lent.set(lent);
        if !has_lent && !self.is_sending() {
            return;
        }
        let mut room = socket.send_room();
        if has_lent {
            // espconn tries the rest again only at an acknowledgement, and none is due.
            if room.bytes == SEND_BUFFER {
                self.fail(Error::OutOfMemory);
            }
            return;
        }
        while self.wish.get() != Wish::Abort {
            self.bytes_in_flight
                .set(SEND_BUFFER.saturating_sub(room.bytes));
            let Some(length) = self
                .outbox
                .borrow()
                .front()
                .map(|chunk| chunk.bytes().len())
            else {
                return;
            };
            let reserve = match self.bytes_in_flight.get() {
                0 => LAST_RESERVE,
                earlier => limits::reserve_for_sending(earlier + length),
            };
            if length > room.bytes || room.segments == 0 || !heap_has_above(SEND_COST, reserve) {
                return;
            }
            let Some(chunk) = self.outbox.borrow_mut().pop_front() else {
                return;
            };
            // SAFETY: unless it was all copied or plainly refused, the chunk is kept in `lent`.
            let code = unsafe { socket.send(chunk.bytes()) };
            if code == sys::ESPCONN_MAXNUM {
                return self.outbox.borrow_mut().push_front(chunk);
            }
            let before = core::mem::replace(&mut room, socket.send_room());
            let copied = before.bytes.saturating_sub(room.bytes);
            self.sends_in_flight.update(|sends| sends + 1);
            if copied < length {
                self.lent.set(Some(chunk));
                // There is no telling whether espconn queued it, so the stream cannot go on.
                if copied == 0 {
                    self.fail(Error::OutOfMemory);
                }
                return;
            }
        }
    }
}
