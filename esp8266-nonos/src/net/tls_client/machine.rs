//! One connection's state machine.
//!
//! As in TCP, the user's calls only change state and schedule the service job. That job alone calls
//! [`Machine::drive`], so all the cryptography runs there.

use core::cell::{Cell, RefCell};

use super::engine::{Digest, Handshake, Progress, Records, Terms, Turn};
use super::host::{self, Owner};
use super::{Error, Session, service};
use crate::executor::shared::Shared;
use crate::net::tcp::{self, WriteError};
use crate::net::transport::{CLOSED, CONNECTED, Mailbox, RECEIVED, SENT, Transport};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Event {
    Connected,
    Received,
    Sent,
    Closed,
}

enum Phase {
    /// TCP is connecting. The session is the one to offer.
    Connecting(Option<Session>),
    Handshake(Handshake),
    Open(Records),
    /// The closing alert is on its way to TCP.
    Notified(Records),
    /// mbedTLS's memory is free.
    Over,
}

pub struct Machine {
    owner: Shared<Owner>,
    mailbox: Mailbox<Self>,
    /// Never borrowed while code of the user's runs.
    phase: RefCell<Phase>,
    /// Set by a handshake that succeeds.
    terms: Cell<Option<Terms>>,
    /// `connect` has not taken the session to resume yet, so the engine must stay.
    keeps_session: Cell<bool>,
    /// Bytes have been written that the peer has not acknowledged.
    is_sending: Cell<bool>,
    is_closing: Cell<bool>,
    has_peer_closed: Cell<bool>,
    error: Cell<Option<Error>>,
    has_ended: Cell<bool>,
}

impl Machine {
    pub fn new(owner: Shared<Owner>, offered: Option<Session>) -> Self {
        owner.tcp.set_half_open(true);
        Self {
            owner,
            mailbox: Mailbox::new(),
            phase: RefCell::new(Phase::Connecting(offered)),
            terms: Cell::new(None),
            keeps_session: Cell::new(true),
            is_sending: Cell::new(false),
            is_closing: Cell::new(false),
            has_peer_closed: Cell::new(false),
            error: Cell::new(None),
            has_ended: Cell::new(false),
        }
    }

    fn tcp(&self) -> &tcp::Connection {
        &self.owner.tcp
    }

    /// `None` until the handshake has succeeded or failed.
    pub fn handshake(&self) -> Option<Result<(), Error>> {
        (self.terms.get().map(|_| Ok(()))).or(self.error.get().map(Err))
    }

    pub fn terms(&self) -> Terms {
        self.terms.get().unwrap_or_default()
    }

    /// What resumes this session until `end`. Nothing is read until this has been called.
    pub fn take_session(&self, context: Digest, end: u64) -> Option<Session> {
        self.keeps_session.set(false);
        service::schedule();
        let keep = |secret: &_, ticket: &_| Session::new(context, end, secret, ticket);
        self.with_records(|records| records.export(keep))
    }

    fn with_records<T: Default>(&self, call: impl FnOnce(&mut Records) -> T) -> T {
        match &mut *self.phase.borrow_mut() {
            Phase::Open(records) => call(records),
            _ => T::default(),
        }
    }

    /// Ends at once, and frees mbedTLS's memory. TCP goes on to deliver any alert.
    fn end(&self, error: Option<Error>) {
        if !self.has_ended.replace(true) {
            self.error.set(error);
            self.hang_up();
            self.raise(CLOSED);
        }
    }

    fn hang_up(&self) {
        self.is_closing.set(true);
        self.phase.replace(Phase::Over);
        self.tcp().stop_reading();
        self.tcp().close();
    }

    pub fn is_in_handshake(&self) -> bool {
        matches!(*self.phase.borrow(), Phase::Handshake(_))
    }

    /// Whether it has nothing more for TCP to send.
    pub fn is_drained(&self) -> bool {
        self.has_ended.get() || !self.is_sending.get() && !self.is_closing.get()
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

    fn closed(_: Result<(), Error>) -> Event {
        Event::Closed
    }

    fn schedule() {
        service::schedule();
    }

    fn mailbox(&self) -> &Mailbox<Self> {
        &self.mailbox
    }

    fn carrier(&self) -> &tcp::Machine {
        &self.tcp().machine
    }

    fn unread(&self) -> usize {
        self.with_records(|records| records.unread().len())
    }

    /// No handle on this machine is public, so `reader` is the library's own.
    fn read_with(&self, reader: &mut dyn FnMut(&[u8]) -> usize) -> usize {
        self.with_records(|records| {
            let count = reader(records.unread());
            records.consume(count);
            if records.unread().is_empty() {
                service::schedule();
            }
            count
        })
    }

    fn has_peer_finished(&self) -> bool {
        self.has_peer_closed.get()
    }

    fn is_writable(&self) -> bool {
        !self.is_closing.get() && self.carrier().is_writable()
    }

    fn is_open(&self) -> bool {
        self.terms.get().is_some() && self.is_writable()
    }

    fn send_capacity(&self) -> &Cell<usize> {
        self.carrier().send_capacity()
    }

    fn send_room(&self) -> usize {
        self.with_records(|records| records.send_room())
    }

    fn write(&self, bytes: &[u8], least: usize) -> Result<usize, WriteError> {
        if !self.is_writable() {
            return Err(WriteError::Closed);
        }
        if self.send_room() < least {
            return Err(WriteError::Full);
        }
        self.is_sending.update(|was| was || !bytes.is_empty());
        service::schedule();
        Ok(self.with_records(|records| records.queue(bytes)))
    }

    fn is_flushed(&self) -> bool {
        !self.is_sending.get()
    }

    fn close(&self) {
        self.is_closing.set(true);
        service::schedule();
    }

    fn abort(&self, error: Error) {
        self.tcp().abort();
        self.end(Some(error));
    }

    fn desert(&self) {
        match self.terms.get() {
            Some(_) => {
                // So that TCP takes the last record and the alert without waiting for the server.
                self.send_capacity().set(usize::MAX);
                self.close();
            }
            None => self.end(Some(Error::Closed)),
        }
        // One that has ended is still to be swept away.
        service::schedule();
    }

    /// After the server's closing alert a reset loses nothing, unless bytes were on their way.
    fn error(&self) -> Option<Error> {
        let matters = self.is_sending.get() || !self.has_peer_closed.get() && !self.has_ended.get();
        let beneath = self.carrier().error().filter(|_| matters);
        self.error.get().or(beneath.map(Error::from))
    }

    fn has_ended(&self) -> bool {
        self.has_ended.get()
    }
}

/// What the service job does.
impl Machine {
    /// Takes one turn at the handshake, or decrypts one record at the most.
    pub fn drive(&self) {
        if self.has_ended.get() {
            return;
        }
        match self.advance(self.phase.replace(Phase::Over)) {
            Ok(phase) => drop(self.phase.replace(phase)),
            Err(error @ Error::OutOfMemory) => return self.abort(error),
            Err(error) => return self.end(Some(error)),
        }
        self.tcp().expect_progress(!self.is_open());
    }

    fn advance(&self, phase: Phase) -> Result<Phase, Error> {
        let handshake = match phase {
            Phase::Connecting(offered) => match self.tcp().outcome() {
                Some(outcome) => return Err(outcome.err().map_or(Error::HungUp, Error::from)),
                None if !self.tcp().is_open() => return Ok(Phase::Connecting(offered)),
                // Two at once would share the heap, and both run out of it.
                None if service::has_handshake() => return Ok(Phase::Connecting(offered)),
                None if !host::wake_radio() => return Err(Error::RadioOff),
                None => Handshake::new(self.owner.clone(), offered)?,
            },
            Phase::Handshake(_) if service::is_resting() => return Ok(phase),
            Phase::Handshake(handshake) => handshake,
            Phase::Open(records) => return self.converse(records),
            Phase::Notified(records) => return self.finish_sending(records),
            Phase::Over => {
                if let Some(outcome) = self.tcp().outcome() {
                    // A server that has gone resets the connection at the closing alert.
                    let error = outcome.err().filter(|_| self.is_sending.get());
                    self.is_sending.set(false);
                    self.end(error.map(Error::from));
                }
                return Ok(Phase::Over);
            }
        };
        Ok(match handshake.take_turn()? {
            // It holds the memory that it waits for, so it could only time out.
            Turn::Unfinished(..) if self.owner.is_starved.get() => return Err(Error::OutOfMemory),
            Turn::Unfinished(handshake, progress) => {
                if progress == Progress::Paused {
                    service::rest();
                }
                Phase::Handshake(handshake)
            }
            Turn::Finished(records, terms) => {
                self.terms.set(Some(terms));
                self.raise(CONNECTED);
                Phase::Open(records)
            }
        })
    }

    fn converse(&self, mut records: Records) -> Result<Phase, Error> {
        let room = records.send_room();
        let has_sent_all = records.send()? == Progress::Done;
        let is_acknowledged = self.tcp().is_flushed() && self.carrier().error().is_none();
        if has_sent_all && is_acknowledged && self.is_sending.take() || records.send_room() > room {
            self.raise(SENT);
        }

        if self.is_closing.get() {
            // Unread bytes must not hold back a server that reads only once it has written.
            self.tcp().stop_reading();
            // For an owner that waits for the outcome, the alert follows the acknowledgement: a
            // reset in answer to it is then no loss. Otherwise the memory is wanted back at once.
            let is_watched = self.mailbox.handler.is_set() && self.carrier().is_writable();
            if has_sent_all && !(is_watched && self.is_sending.get()) {
                records.notify_close()?;
                return self.finish_sending(records);
            }
        } else if records.unread().is_empty() && !self.keeps_session.get() {
            match records.receive()? {
                // It may have been an empty record.
                Progress::Done => self.raise(RECEIVED),
                Progress::PeerClosed => {
                    self.has_peer_closed.set(true);
                    self.is_closing.set(true);
                    self.raise(RECEIVED | SENT);
                }
                // A record that mbedTLS ignores may have others behind it.
                _ if self.tcp().unread() != 0 && has_sent_all => service::schedule(),
                _ => {}
            }
        }
        Ok(Phase::Open(records))
    }

    fn finish_sending(&self, mut records: Records) -> Result<Phase, Error> {
        if records.send()? != Progress::Done {
            return Ok(Phase::Notified(records));
        }
        self.hang_up();
        service::schedule();
        Ok(Phase::Over)
    }
}
