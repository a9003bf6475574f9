//! One connection's state machine.
//!
//! As in TCP, the user's calls only change state and schedule the service job. That job alone calls
//! [`Machine::drive`].

use core::cell::{Cell, RefCell};

use super::session::{Phase, Role, SEND_HEAP, Session};
use super::{Error, Event, WriteError, max_record, service};
use crate::net::chunks::{Chunk, Queue, SEGMENT};
use crate::net::inbox::LAST_RESERVE;
use crate::net::tcp;
use crate::net::transport::{CLOSED, CONNECTED, Mailbox, RECEIVED, SENT, Transport};
use crate::system::HEAP_RESERVE;

const SEND_BUFFER: usize = 2 * SEGMENT;

pub struct Machine {
    pub session: Session,
    pub mailbox: Mailbox<Self>,

    outbox: RefCell<Queue>,
    send_capacity: Cell<usize>,
    /// Bytes have been written that the peer has not acknowledged.
    is_sending: Cell<bool>,
    /// A write was refused, and the writer waits for an event.
    writer_waits: Cell<bool>,
    /// The next record is an alert, which may close the session. What was written goes first.
    alert_waits: Cell<bool>,

    is_closing: Cell<bool>,
    /// Nothing will read any more.
    is_deserted: Cell<bool>,
    /// The first thing that went wrong.
    error: Cell<Option<Error>>,
    /// Both the session and the connection beneath it have ended.
    has_ended: Cell<bool>,
}

/// Whether the heap has room for `bytes` in blocks of a segment. A handshake leaves it full of holes.
fn heap_has_segments(bytes: usize) -> bool {
    let mut trial = Queue::default();
    (0..bytes.div_ceil(SEGMENT)).all(|_| {
        Chunk::new(SEGMENT, LAST_RESERVE)
            .map(|chunk| trial.push_back(chunk))
            .is_some()
    })
}

impl Machine {
    pub fn new(tcp: tcp::Connection, role: Role) -> Self {
        tcp.set_half_open(true);
        tcp.set_send_buffer(SEGMENT);
        Self {
            session: Session::new(tcp, role),
            mailbox: Mailbox::new(),
            outbox: RefCell::default(),
            send_capacity: Cell::new(SEND_BUFFER),
            is_sending: Cell::new(false),
            writer_waits: Cell::new(false),
            alert_waits: Cell::new(false),
            is_closing: Cell::new(false),
            is_deserted: Cell::new(false),
            error: Cell::new(None),
            has_ended: Cell::new(false),
        }
    }

    pub fn tcp(&self) -> &tcp::Connection {
        &self.session.wire.tcp
    }

    pub fn wake_writer(&self) {
        if self.is_open() && self.writer_waits.take() {
            self.raise(SENT);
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

    fn carrier(&self) -> &tcp::Machine {
        &self.tcp().machine
    }

    fn has_ended(&self) -> bool {
        self.has_ended.get()
    }

    fn unread(&self) -> usize {
        self.session.inbox.len()
    }

    fn read_with(&self, reader: &mut dyn FnMut(&[u8]) -> usize) -> usize {
        let total = self.session.inbox.read_with(reader);
        if total != 0 {
            service::schedule();
        }
        total
    }

    fn is_writable(&self) -> bool {
        !self.is_closing.get()
    }

    fn is_open(&self) -> bool {
        self.session.was_established() && self.is_writable()
    }

    fn send_room(&self) -> usize {
        let queued = self.outbox.borrow().len();
        match self.alert_waits.get() {
            true => 0,
            false => self.send_capacity.get().saturating_sub(queued),
        }
    }

    fn write(&self, bytes: &[u8], least: usize) -> Result<usize, WriteError> {
        if !self.is_writable() {
            return Err(WriteError::Closed);
        }
        let offered = &bytes[..bytes.len().min(self.send_room())];
        let mut outbox = self.outbox.borrow_mut();
        let (queued, mut taken) = (outbox.len(), 0);
        if offered.len() >= least && !self.must_wait_for_heap(offered.len() + SEND_HEAP) {
            taken = outbox.extend(offered, HEAP_RESERVE + SEND_HEAP);
        }
        if taken < bytes.len() {
            self.writer_waits.set(true);
            self.tcp().ask_for_sent();
        }
        if taken < least {
            outbox.truncate(queued);
            return Err(WriteError::Full);
        }
        if taken != 0 {
            self.is_sending.set(true);
            service::schedule();
        }
        Ok(taken)
    }

    fn is_flushed(&self) -> bool {
        !self.is_sending.get()
    }

    fn close(&self) {
        self.is_closing.set(true);
        service::schedule();
    }

    fn abort(&self, error: Error) {
        self.fail(error);
        self.tcp().abort();
    }

    fn desert(&self) {
        self.is_deserted.set(true);
        self.session.inbox.clear();
        self.close();
    }
}

impl Machine {
    /// Whether to wait for the peer's acknowledgement, which frees heap, rather than take room for
    /// `bytes` more. What comes in cannot be refused, so a record and a window of it must still fit.
    /// With nothing under way there is no waiting, or on a small heap there could be no progress.
    fn must_wait_for_heap(&self, bytes: usize) -> bool {
        self.is_sending.get() && !heap_has_segments(bytes + max_record() + tcp::receive_window())
    }

    /// Whether it has nothing more for TCP to send.
    pub fn is_drained(&self) -> bool {
        self.has_ended.get() || self.is_flushed() && !self.is_closing.get()
    }

    fn fail(&self, error: Error) {
        if !self.has_ended.get() {
            self.error.set(self.error().or(Some(error)));
            self.close();
        }
    }
}

/// What the service job does.
impl Machine {
    /// Takes the next step, which reads one record at the most: a handshake's can take seconds.
    ///
    /// # Safety
    /// The machine stays in place while its session is attached. `is_server_free` tells whether no
    /// server's session is.
    pub unsafe fn drive(&self, is_server_free: bool) {
        if self.has_ended.get() {
            return;
        }
        let goes_on = match self.session.phase() {
            _ if self.error().is_some() => Ok(false),
            // SAFETY: by this function's contract.
            Phase::Unstarted => unsafe { self.start(is_server_free) },
            Phase::Live => self.converse(),
            Phase::Ending | Phase::Ended => Ok(false),
        };
        if goes_on.inspect_err(|&error| self.fail(error)) == Ok(true) {
            self.session.wire.flush();
        } else {
            self.wind_up();
        }
        let is_settled = self.is_open() && !self.alert_waits.get() && !self.tcp().peer_finished();
        self.tcp().expect_progress(!is_settled);
    }

    /// Why no more bytes will come, if none will.
    fn end_of_input(&self) -> Result<(), Error> {
        match self.tcp().outcome() {
            Some(Err(error)) => Err(error.into()),
            None if !self.tcp().peer_finished() => Ok(()),
            _ if self.session.was_established() => Err(Error::Truncated),
            _ => Err(Error::HandshakeRefused),
        }
    }

    /// Starts the session when it is time, and tells whether the connection goes on.
    ///
    /// # Safety
    /// As for `drive`, and the session is unstarted.
    unsafe fn start(&self, is_server_free: bool) -> Result<bool, Error> {
        let tcp = self.tcp();
        if tcp.unread() == 0 || tcp.outcome().is_some() {
            self.end_of_input()?;
        }
        if self.is_closing.get() && self.is_flushed() {
            return Ok(false);
        }
        // A client that says nothing does not take the one place.
        let is_time = !self.session.is_server() || is_server_free && tcp.unread() != 0;
        if is_time && tcp.is_open() {
            // SAFETY: by this function's contract.
            unsafe { self.session.start() }?;
            service::schedule();
        }
        Ok(true)
    }

    /// Sends and receives, and tells whether the session goes on.
    fn converse(&self) -> Result<bool, Error> {
        let is_cut_off = self.tcp().outcome().is_some();
        if self.session.was_established() && !is_cut_off {
            self.send()?;
        }
        if self.is_closing.get() && self.is_flushed() {
            self.session.notify_close();
            return Ok(false);
        }
        if self.is_deserted.get() && self.session.was_established() {
            self.tcp().stop_reading();
            return Ok(!is_cut_off);
        }
        let Some(record) = self.session.wire.readable_record() else {
            return self.end_of_input().map(|()| true);
        };
        // Once the connection is cut off little is left, and its end must not wait for a reader.
        if self.session.was_established() && !is_cut_off {
            if self.session.inbox.len() != 0 || self.must_wait_for_heap(0) {
                return Ok(true);
            }
            self.alert_waits
                .set(record.is_alert() && !self.is_flushed());
            if self.alert_waits.get() {
                return Ok(true);
            }
        }
        self.receive()
    }

    fn send(&self) -> Result<(), Error> {
        while self.session.wire.flush() {
            let Some(chunk) = self.outbox.borrow_mut().pop_front() else {
                let is_acknowledged = self.tcp().is_flushed() && self.carrier().error().is_none();
                if is_acknowledged && self.is_sending.take() {
                    self.raise(SENT);
                }
                break;
            };
            if !chunk.bytes().is_empty() {
                self.session.send(chunk.bytes())?;
            }
            self.raise(SENT);
        }
        Ok(())
    }

    fn receive(&self) -> Result<bool, Error> {
        let session = &self.session;
        let (was_established, unread) = (session.was_established(), session.inbox.len());
        let has_peer_closed = session.receive();
        if session.was_established() != was_established {
            self.raise(CONNECTED);
        }
        if session.inbox.len() != unread {
            self.raise(RECEIVED);
        }
        service::schedule();
        Ok(!has_peer_closed?)
    }

    /// Ends the session, and then the connection beneath it.
    fn wind_up(&self) {
        let (session, tcp) = (&self.session, self.tcp());
        self.is_closing.set(true);
        self.outbox.borrow_mut().clear();
        session.end();
        if let Some(outcome) = tcp.outcome() {
            session.wire.discard_unsent();
            tcp.stop_reading();
            if self.is_sending.take() {
                self.fail(outcome.err().map_or(Error::Closed, Error::from));
            }
            if !session.is_attached() {
                self.has_ended.set(true);
                self.raise(CLOSED);
            }
            return;
        }
        tcp.stop_reading();
        match self.error() {
            // After a failure the SDK queues the closing alert, as if all were well.
            Some(_) if session.was_established() => tcp.abort(),
            Some(Error::OutOfMemory) => tcp.abort(),
            // The alert of a failed handshake tells the peer why.
            _ if session.wire.flush() => tcp.close(),
            _ => {}
        }
    }
}
