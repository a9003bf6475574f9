//! Accepting TLS connections.

use alloc::vec::Vec;
use core::cell::RefCell;
use core::fmt;
use core::time::Duration;

use super::TlsStream;
use crate::executor::shared::Shared;
use crate::executor::wait::Waiters;
use crate::net::BindError;
use crate::net::tls::{Connection, Error, Identity, Listener};

/// A listening TLS port, on every interface.
///
/// The SDK serves one client at a time, so the next handshake starts when the last stream has
/// ended. Dropping the listener resets the clients that wait, and leaves an accepted stream open.
pub struct TlsListener {
    /// Taken only to be dropped.
    listener: Option<Listener>,
    backlog: Shared<Backlog>,
}

#[derive(Default)]
struct Backlog {
    connections: RefCell<Vec<Connection>>,
    acceptors: Waiters,
}

impl Backlog {
    fn push(backlog: &Shared<Self>, connection: Connection) {
        let mut connections = backlog.connections.borrow_mut();
        // Without those that have ended, the limit on connections bounds the queue.
        connections.retain(|waiting| waiting.outcome().is_none());
        let waker = backlog.clone();
        let handler = move |_: &Connection, _| waker.acceptors.wake();
        if connections.try_reserve(1).is_ok() && connection.set_handler(handler).is_ok() {
            connections.push(connection);
        } else {
            connection.abort();
        }
    }

    fn pop(&self) -> Option<Result<TlsStream, Error>> {
        let mut connections = self.connections.borrow_mut();
        let (index, handshake) = (connections.iter().enumerate())
            .find_map(|(index, connection)| Some((index, connection.handshake()?)))?;
        let connection = connections.remove(index);
        if connections.is_empty() {
            // An idle listener holds no more heap than a new one.
            *connections = Vec::new();
        }
        Some(handshake.and_then(|()| TlsStream::adopt(connection)))
    }
}

impl TlsListener {
    /// Listens on `port`, or on a free one for 0. The chip need not have an address yet.
    ///
    /// # Errors
    /// If the port is in use, or the heap is full.
    #[doc(alias = "espconn_secure_accept")]
    pub fn bind(port: u16, identity: Identity) -> Result<Self, BindError> {
        let (backlog, arrivals) = Shared::pair(Backlog::default())?;
        let on_accept = move |connection| Backlog::push(&arrivals, connection);
        Ok(Self {
            listener: Some(Listener::bind(port, identity, on_accept)?),
            backlog,
        })
    }

    /// Waits for the end of a client's handshake.
    ///
    /// # Errors
    /// If that handshake has failed. The listener goes on, so call this again.
    ///
    /// # Cancelling
    /// No client is lost.
    pub async fn accept(&self) -> Result<TlsStream, Error> {
        self.backlog.acceptors.until(|| self.backlog.pop()).await
    }

    /// The port's number.
    pub fn local_port(&self) -> u16 {
        self.listener.as_ref().map_or(0, Listener::local_port)
    }

    /// As [`Listener::set_idle_timeout`]. It also runs while a client waits to be accepted.
    pub fn set_idle_timeout(&self, limit: Option<Duration>) {
        if let Some(listener) = &self.listener {
            listener.set_idle_timeout(limit);
        }
    }
}

impl Drop for TlsListener {
    fn drop(&mut self) {
        if let Some(listener) = self.listener.take() {
            listener.stop_accepting();
        }
        self.backlog
            .connections
            .take()
            .iter()
            .for_each(Connection::abort);
    }
}

impl fmt::Debug for TlsListener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TlsListener")
            .field("port", &self.local_port())
            .finish_non_exhaustive()
    }
}
