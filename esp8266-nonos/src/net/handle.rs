//! The user's handle on a connection.

use core::fmt;

use super::inbox;
use super::tcp::{self, WriteError};
use super::transport::Transport;
use crate::runtime::registry::Slot;
use crate::runtime::try_box;

/// A connection, made here or accepted: a [`tcp::Connection`] or a `tls::Connection`.
///
/// Dropping it drops its handler, sends what was written, and then closes. [`detach`](Self::detach)
/// leaves it to its handler instead. Every method is safe in any state: once the connection has
/// ended, writes give [`WriteError::Closed`] and the rest do nothing.
#[must_use = "a connection is closed when it is dropped; keep it, or call `detach`"]
pub struct Handle<T: Transport> {
    pub(super) machine: Slot<T>,
    closes_on_drop: bool,
}

impl<T: Transport> Handle<T> {
    pub(super) fn own(machine: Slot<T>) -> Self {
        Self {
            machine,
            closes_on_drop: true,
        }
    }

    /// A handle for the length of one call.
    pub(super) fn lent(machine: Slot<T>) -> Self {
        Self {
            machine,
            closes_on_drop: false,
        }
    }

    /// Sets the handler, in place of any earlier one. Events wait until there is a handler.
    ///
    /// # Errors
    /// If the heap is full. The earlier handler stays.
    pub fn set_handler(
        &self,
        handler: impl FnMut(&Self, T::Event) + 'static,
    ) -> Result<(), T::Error> {
        self.machine.mailbox().handler.set(try_box(handler)?);
        T::schedule();
        Ok(())
    }

    /// Leaves the connection to `handler`: [`set_handler`](Self::set_handler), then
    /// [`detach`](Self::detach). With no memory for the handler, the connection is aborted.
    pub fn serve(self, handler: impl FnMut(&Self, T::Event) + 'static) {
        match self.set_handler(handler) {
            Ok(()) => self.detach(),
            Err(error) => self.machine.abort(error),
        }
    }

    /// Gives up the handle without closing. All is freed after the handler's `Event::Closed`.
    pub fn detach(mut self) {
        self.closes_on_drop = !self.machine.mailbox().handler.is_set();
        T::schedule();
    }

    /// Shows `reader` the bytes that have arrived, a piece at a time, and returns how many it took.
    ///
    /// `reader` returns how many of the piece it took. Taking less than all ends the reading, and
    /// the rest stays for a later call; no new event announces it. The peer is held back while a
    /// [window](tcp::receive_window) of bytes, or any of a TLS record, is unread.
    #[doc(alias("espconn_recv_hold", "espconn_recv_unhold"))]
    pub fn read_with(&self, mut reader: impl FnMut(&[u8]) -> usize) -> usize {
        self.machine.read_with(&mut reader)
    }

    /// Moves bytes that have arrived into `buffer`, and returns how many: 0 if there are none now.
    pub fn read(&self, buffer: &mut [u8]) -> usize {
        self.read_with(inbox::filling(buffer))
    }

    /// How many bytes have arrived and not been read.
    #[doc(alias = "espconn_recved_len")]
    pub fn unread(&self) -> usize {
        self.machine.unread()
    }

    /// Queues as many of `bytes` as there is room for, and returns how many.
    ///
    /// They are sent once the present callback has returned, so small writes share segments and records.
    ///
    /// # Errors
    /// If there is room for none of them, or the connection is closing.
    #[doc(alias(
        "espconn_send",
        "espconn_sent",
        "espconn_secure_send",
        "espconn_secure_sent"
    ))]
    pub fn write(&self, bytes: &[u8]) -> Result<usize, WriteError> {
        self.machine.write(bytes, bytes.len().min(1))
    }

    /// Queues all of `bytes`, or none.
    ///
    /// # Errors
    /// If they do not fit, now or ever, or the connection is closing.
    pub fn write_all(&self, bytes: &[u8]) -> Result<(), WriteError> {
        if bytes.len() > self.machine.send_capacity().get() && self.machine.is_writable() {
            return Err(WriteError::TooLarge);
        }
        self.machine.write(bytes, bytes.len()).map(drop)
    }

    /// The room in the send buffer. A write can take less when the heap is low.
    #[doc(alias = "espconn_get_packet_info")]
    pub fn send_room(&self) -> usize {
        self.machine.send_room()
    }

    /// Whether all that was written has been acknowledged by the peer, or lost with the connection.
    pub fn is_flushed(&self) -> bool {
        self.machine.is_flushed()
    }

    /// Sends what was written, then closes. After 30 s without progress it aborts instead. With
    /// nothing written, it calls off a TLS handshake.
    #[doc(alias("espconn_disconnect", "espconn_secure_disconnect"))]
    pub fn close(&self) {
        self.machine.close();
    }

    /// Throws away what is unsent, and resets the connection.
    #[doc(alias = "espconn_abort")]
    pub fn abort(&self) {
        self.machine.abort(tcp::Error::Aborted.into());
    }

    /// Whether the connection has opened, its handshake included, and is not yet closing.
    pub fn is_open(&self) -> bool {
        self.machine.is_open()
    }

    /// How the connection ended, if it has.
    pub fn outcome(&self) -> Option<Result<(), T::Error>> {
        self.machine.outcome()
    }

    /// Sets how many written bytes may wait, besides the 2,920 that lwIP holds. It starts at 2,920
    /// and is at least 1. Heap is taken only for bytes that do wait.
    pub fn set_send_buffer(&self, bytes: usize) {
        self.machine.send_capacity().set(bytes.max(1));
    }
}

impl<T: Transport> Drop for Handle<T> {
    fn drop(&mut self) {
        if self.closes_on_drop {
            self.machine.desert();
            self.machine.mailbox().handler.clear();
        }
    }
}

/// So that `write!` works. It fails if a piece does not fit, and the pieces before it stay queued.
impl<T: Transport> fmt::Write for &Handle<T> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.write_all(text.as_bytes()).map_err(|_| fmt::Error)
    }
}

impl<T: Transport> fmt::Debug for Handle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection")
            .field("peer", &self.peer_addr())
            .field("local_port", &self.local_port())
            .finish_non_exhaustive()
    }
}
