//! Making a connection.

use alloc::boxed::Box;
use core::net::SocketAddrV4;

use super::machine::Machine;
use super::session::Role;
use super::{Error, Event, Trust, service};
use crate::net::transport::OnEvent;
use crate::net::{Handle, tcp};
use crate::runtime::try_box;

/// A TLS connection, made here or accepted. [`Handle`] has its methods.
///
/// It closes when the peer does, once all is read and all that was written by then has been sent.
pub type Connection = Handle<Machine>;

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

    pub(in crate::net) fn start(
        peer: SocketAddrV4,
        trust: Trust,
        handler: Box<OnEvent<Machine>>,
    ) -> Result<Self, Error> {
        let tcp = tcp::Connection::connect(peer, |_, _| {})?;
        let machine = service::insert(tcp, Role::Client(trust))?;
        machine.mailbox.handler.set(handler);
        Ok(Self::own(machine))
    }

    /// `None` until the handshake has succeeded or the connection has ended.
    #[cfg(feature = "async")]
    pub(crate) fn handshake(&self) -> Option<Result<(), Error>> {
        match self.machine.session.was_established() {
            true => Some(Ok(())),
            false => Some(self.outcome()?.and(Err(Error::Closed))),
        }
    }
}
