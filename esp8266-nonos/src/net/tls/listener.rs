//! Accepting connections.

use core::fmt;
use core::time::Duration;

use super::session::Role;
use super::{Connection, Identity, service};
use crate::net::transport::Transport;
use crate::net::{BindError, tcp};

/// A listening TLS port, on every interface.
///
/// The SDK serves one client at a time, for all listeners together. The others wait their turn, for
/// up to 30 s.
///
/// Dropping it also closes every connection that it accepted, as [`Connection::close`] does. The
/// port can be bound again at once.
#[must_use = "a listener stops when it is dropped; keep it, or call `detach`"]
#[doc(alias = "espconn_secure_delete")]
pub struct Listener(Option<tcp::Listener>);

/// A TCP listener that starts TLS on each of its connections.
pub fn listen(
    port: u16,
    identity: Identity,
    mut on_accept: impl FnMut(Connection) + 'static,
) -> Result<tcp::Listener, BindError> {
    tcp::Listener::bind(port, move |tcp| {
        if let Ok(machine) = service::insert(tcp, Role::Server(identity)) {
            on_accept(Connection::own(machine));
        }
    })
}

impl Listener {
    /// Listens on `port`, or on a free one for 0, and gives each connection to `on_accept`.
    ///
    /// That comes before the handshake. The connection's first event tells how it went.
    ///
    /// # Errors
    /// If a Rust listener or connection has the port, or the heap is full.
    #[doc(alias = "espconn_secure_accept")]
    pub fn bind(
        port: u16,
        identity: Identity,
        on_accept: impl FnMut(Connection) + 'static,
    ) -> Result<Self, BindError> {
        Ok(Self(Some(listen(port, identity, on_accept)?)))
    }

    /// The port's number.
    pub fn local_port(&self) -> u16 {
        self.0.as_ref().map_or(0, tcp::Listener::local_port)
    }

    /// Gives each connection accepted from now on this [idle time-out](Connection::set_idle_timeout).
    ///
    /// It starts as `None`. A client that vanishes then keeps all others out for good, so a server
    /// wants either this or keep-alive.
    pub fn set_idle_timeout(&self, limit: Option<Duration>) {
        if let Some(listener) = &self.0 {
            listener.set_idle_timeout(limit);
        }
    }

    /// Stops accepting, and leaves the connections that it accepted open.
    pub fn stop_accepting(mut self) {
        if let Some(listener) = self.0.take() {
            listener.stop_accepting();
        }
    }

    /// Listens for good, without a handle.
    pub fn detach(mut self) {
        if let Some(listener) = self.0.take() {
            listener.detach();
        }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        let Some(listener) = self.0.take() else {
            return;
        };
        for machine in service::connections() {
            if machine.session.is_server() && machine.tcp().local_port() == listener.local_port() {
                machine.close();
            }
        }
        listener.stop_accepting();
    }
}

impl fmt::Debug for Listener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Listener")
            .field("port", &self.local_port())
            .finish_non_exhaustive()
    }
}
