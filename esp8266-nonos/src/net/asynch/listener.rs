//! Accepting connections, as futures.

use alloc::collections::VecDeque;
use core::cell::RefCell;
use core::fmt;
use core::time::Duration;

use crate::executor::shared::Shared;
use crate::executor::wait::Waiters;
use crate::net::tcp::{Listener, max_connections};
use crate::net::transport::Transport;
use crate::net::{BindError, Handle};
use crate::runtime::TaskBound;

/// A listening port, on every interface: a [`TcpListener`](super::TcpListener) or a `TlsListener`.
///
/// Dropping it resets the clients that wait, and leaves the accepted streams open.
pub struct Acceptor<T: Transport> {
    /// Taken only to be dropped.
    listener: TaskBound<Option<Listener>>,
    pub(super) backlog: TaskBound<Shared<Backlog<T>>>,
}

/// The clients that have not been accepted yet.
pub(super) struct Backlog<T: Transport> {
    connections: RefCell<VecDeque<Handle<T>>>,
    pub acceptors: Waiters,
}

impl<T: Transport> Backlog<T> {
    pub fn push(&self, connection: Handle<T>) {
        let mut connections = self.connections.borrow_mut();
        // One that has ended may still have bytes to be read.
        connections.retain(|waiting| waiting.outcome().is_none() || waiting.unread() != 0);
        // Those no longer count as open, so they give way rather than pile up.
        if connections.len() >= max_connections()
            && let Some(ended) = connections.iter().position(|one| one.outcome().is_some())
        {
            connections.remove(ended);
        }
        if connections.try_reserve(1).is_ok() {
            connections.push_back(connection);
        } else {
            connection.abort();
        }
        drop(connections);
        self.acceptors.wake();
    }

    /// Takes out the oldest client that `is_ready`.
    pub fn pop(&self, is_ready: impl Fn(&Handle<T>) -> bool) -> Option<Handle<T>> {
        let mut connections = self.connections.borrow_mut();
        let index = connections.iter().position(is_ready)?;
        let connection = connections.remove(index);
        if connections.is_empty() {
            // An idle listener holds no more heap than a new one.
            *connections = VecDeque::new();
        }
        connection
    }
}

impl<T: Transport> Acceptor<T> {
    /// `listen` makes a listener that puts its clients in the backlog.
    pub(super) fn new(
        listen: impl FnOnce(Shared<Backlog<T>>) -> Result<Listener, BindError>,
    ) -> Result<Self, BindError> {
        let (backlog, arrivals) = Shared::pair(Backlog {
            connections: RefCell::default(),
            acceptors: Waiters::new(),
        })?;
        Ok(Self {
            listener: TaskBound::new(Some(listen(arrivals)?)),
            backlog: TaskBound::new(backlog),
        })
    }

    /// The port's number.
    pub fn local_port(&self) -> u16 {
        self.listener.as_ref().map_or(0, Listener::local_port)
    }

    /// As [`Listener::set_idle_timeout`]. It also runs while a client waits to be accepted.
    pub fn set_idle_timeout(&self, limit: Option<Duration>) {
        if let Some(listener) = &*self.listener {
            listener.set_idle_timeout(limit);
        }
    }

    /// As [`set_idle_timeout`](Self::set_idle_timeout), with embassy's `Duration`.
    pub fn set_timeout(&self, limit: Option<embassy_time::Duration>) {
        self.set_idle_timeout(limit.map(Duration::from));
    }
}

impl<T: Transport> Drop for Acceptor<T> {
    fn drop(&mut self) {
        if let Some(listener) = self.listener.take() {
            listener.stop_accepting();
        }
        self.backlog
            .connections
            .take()
            .iter()
            .for_each(Handle::abort);
    }
}

impl<T: Transport> fmt::Debug for Acceptor<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Acceptor")
            .field("port", &self.local_port())
            .finish_non_exhaustive()
    }
}
