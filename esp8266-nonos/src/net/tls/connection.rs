//! The user's handle on a connection.

use alloc::boxed::Box;
use core::fmt;
use core::net::SocketAddrV4;
use core::time::Duration;

use super::machine::{Machine, OnEvent};
use super::session::Role;
use super::{Error, Event, Trust, WriteError, service};
use crate::net::inbox;
use crate::net::tcp::{self, KeepAlive};
use crate::runtime::registry::Slot;
use crate::runtime::try_box;

/// A TLS connection, made here or accepted.
///
/// Dropping it drops its handler, sends what was written, and then closes. [`detach`](Self::detach)
/// leaves it to its handler instead. Every method is safe in any state. The connection closes when
/// the peer does, once all is read and all that was written by then has been sent.
#[must_use = "a connection is closed when it is dropped; keep it, or call `detach`"]
pub struct Connection {
    machine: Slot<Machine>,
    closes_on_drop: bool,
}

impl Connection {
    /// Starts connecting. `handler` gets [`Event::Connected`], or only [`Event::Closed`].
    ///
    /// Bytes written meanwhile are sent once the server has been verified. A handshake times out
    /// after 30 s without progress.
    ///
    /// # Errors
    /// If the attempt cannot start. `handler` is then never called.
    #[doc(alias = "espconn_secure_connect")]
    pub fn connect(
        peer: SocketAddrV4,
        trust: Trust,
        handler: impl FnMut(&Self, Event) + 'static,
    ) -> Result<Self, Error> {
        Self::start(peer, trust, try_box(handler)?)
    }

    fn start(peer: SocketAddrV4, trust: Trust, handler: Box<OnEvent>) -> Result<Self, Error> {
        let tcp = tcp::Connection::connect(peer, |_, _| {})?;
        let machine = service::insert(tcp, Role::Client(trust))?;
        machine.handler.set(handler);
        Ok(Self::own(machine))
    }

    pub(super) fn own(machine: Slot<Machine>) -> Self {
        Self {
            machine,
            closes_on_drop: true,
        }
    }

    /// A handle for the length of one call.
    pub(super) fn lend(machine: &Slot<Machine>, call: impl FnOnce(&Self)) {
        call(&Self {
            machine: machine.clone(),
            closes_on_drop: false,
        });
    }

    /// Sets the handler, in place of any earlier one. Events wait until there is a handler.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`]; the earlier handler stays.
    pub fn set_handler(&self, handler: impl FnMut(&Self, Event) + 'static) -> Result<(), Error> {
        self.machine.handler.set(try_box(handler)?);
        service::schedule();
        Ok(())
    }

    /// Leaves the connection to `handler`: [`set_handler`](Self::set_handler), then
    /// [`detach`](Self::detach). With no memory for the handler, the connection is aborted.
    pub fn serve(self, handler: impl FnMut(&Self, Event) + 'static) {
        match self.set_handler(handler) {
            Ok(()) => self.detach(),
            Err(error) => self.machine.abort(error),
        }
    }

    /// Gives up the handle without closing. All is freed after the handler's [`Event::Closed`].
    pub fn detach(mut self) {
        self.closes_on_drop = !self.machine.handler.is_set();
        service::schedule();
    }

    /// Shows `reader` the bytes that have arrived, a piece at a time, and returns how many it took.
    ///
    /// `reader` returns how many of the piece it took. Taking less than all ends the reading, and
    /// the rest stays for a later call; no new event announces it. The next record is decrypted only
    /// once all of this one is read, and that holds the peer back.
    pub fn read_with(&self, mut reader: impl FnMut(&[u8]) -> usize) -> usize {
        self.machine.read_with(&mut reader)
    }

    /// Moves bytes that have arrived into `buffer`, and returns how many: 0 if there are none now.
    pub fn read(&self, buffer: &mut [u8]) -> usize {
        self.read_with(inbox::filling(buffer))
    }

    /// How many bytes have been decrypted and not read.
    pub fn unread(&self) -> usize {
        self.machine.session.inbox.len()
    }

    /// Queues as many of `bytes` as there is room for, and returns how many.
    ///
    /// They are sent once the present callback has returned, so small writes share records.
    ///
    /// # Errors
    /// If there is room for none of them, or the connection is closing.
    #[doc(alias("espconn_secure_send", "espconn_secure_sent"))]
    pub fn write(&self, bytes: &[u8]) -> Result<usize, WriteError> {
        self.machine.write(bytes, bytes.len().min(1))
    }

    /// Queues all of `bytes`, or none.
    ///
    /// # Errors
    /// If they do not fit, now or ever, or the connection is closing.
    pub fn write_all(&self, bytes: &[u8]) -> Result<(), WriteError> {
        if bytes.len() > self.machine.send_capacity.get() && self.machine.is_writable() {
            return Err(WriteError::TooLarge);
        }
        self.machine.write(bytes, bytes.len()).map(drop)
    }

    /// The room in the send buffer. A write can take less when the heap is low.
    pub fn send_room(&self) -> usize {
        self.machine.send_room()
    }

    /// Whether all that was written has been acknowledged by the peer, or lost with the connection.
    pub fn is_flushed(&self) -> bool {
        self.machine.is_flushed()
    }

    /// Sends what was written, then closes. After 30 s without progress it aborts instead. With
    /// nothing written, it calls off a handshake.
    #[doc(alias = "espconn_secure_disconnect")]
    pub fn close(&self) {
        self.machine.close();
    }

    /// Throws away what is unsent, and resets the connection.
    pub fn abort(&self) {
        self.machine.abort(tcp::Error::Aborted.into());
    }

    /// Whether the handshake has succeeded, and the connection is not yet closing.
    pub fn is_open(&self) -> bool {
        self.machine.is_open()
    }

    /// How the connection ended, if it has.
    pub fn outcome(&self) -> Option<Result<(), Error>> {
        self.machine.outcome()
    }

    /// What has gone wrong, even if the connection has not ended yet.
    #[cfg(feature = "async")]
    pub(crate) fn error(&self) -> Option<Error> {
        self.machine.error()
    }

    /// `None` until the handshake has succeeded or the connection has ended.
    #[cfg(feature = "async")]
    pub(crate) fn handshake(&self) -> Option<Result<(), Error>> {
        match self.machine.session.was_established() {
            true => Some(Ok(())),
            false => Some(self.outcome()?.and(Err(Error::Closed))),
        }
    }

    /// The peer's address.
    pub fn peer_addr(&self) -> SocketAddrV4 {
        self.machine.tcp().peer_addr()
    }

    /// This end's port.
    pub fn local_port(&self) -> u16 {
        self.machine.tcp().local_port()
    }

    /// Sets how many written bytes may wait to be encrypted. It starts at 2,920 and is at least 1.
    pub fn set_send_buffer(&self, bytes: usize) {
        self.machine.send_capacity.set(bytes.max(1));
    }

    /// As [`tcp::Connection::set_idle_timeout`].
    pub fn set_idle_timeout(&self, limit: Option<Duration>) {
        self.machine.tcp().set_idle_timeout(limit);
    }

    /// As [`tcp::Connection::set_keep_alive`].
    pub fn set_keep_alive(&self, keep_alive: Option<KeepAlive>) {
        self.machine.tcp().set_keep_alive(keep_alive);
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        if self.closes_on_drop {
            self.machine.desert();
        }
    }
}

/// So that `write!` works. It fails if a piece does not fit, and the pieces before it stay queued.
impl fmt::Write for &Connection {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.write_all(text.as_bytes()).map_err(|_| fmt::Error)
    }
}

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Tls").field(self.machine.tcp()).finish()
    }
}
