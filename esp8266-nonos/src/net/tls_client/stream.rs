//! A client's connection, and the connector for embedded-nal-async.

use core::cell::Cell;
use core::net::SocketAddr;

use embedded_nal_async::TcpConnect;

use super::machine::Machine;
use super::{Client, Error};
use crate::net::transport::Transport;
use crate::net::{self, tcp};

/// A verified connection, from [`Client::connect`]. [`net::Stream`] has most of its methods.
///
/// Closing or dropping it sends `close_notify`. When the server closes, both directions end.
pub type Stream = net::Stream<Machine>;

/// The half of a [`Stream`] that reads.
pub type Reader<'a> = net::Reader<'a, Machine>;

/// The half of a [`Stream`] that writes.
pub type Writer<'a> = net::Writer<'a, Machine>;

impl Stream {
    /// Which of the client's [protocols](Client::with_protocols) the server chose, if any.
    pub fn protocol(&self) -> Option<&'static str> {
        self.connection.machine.terms().protocol
    }

    /// Whether the handshake resumed an earlier session.
    pub fn is_resumed(&self) -> bool {
        self.connection.machine.terms().is_resumed
    }

    /// What has gone wrong, if anything. Crates such as reqwless keep only its kind.
    pub fn error(&self) -> Option<Error> {
        self.connection.machine.error()
    }
}

/// embedded-nal-async's `TcpConnect`, whose every connection is TLS to one host.
///
/// Whatever address it is given must prove to be that host. reqwless would add TLS of its own for
/// `https://`, so give it `http://HOST:443/`.
#[derive(Debug)]
pub struct Connector<'a> {
    client: &'a Client,
    host: &'a str,
    last_error: Cell<Option<Error>>,
}

impl<'a> Connector<'a> {
    pub(super) fn new(client: &'a Client, host: &'a str) -> Self {
        Self {
            client,
            host,
            last_error: Cell::new(None),
        }
    }

    /// Why the last attempt to connect failed, if it did. Crates such as reqwless keep only its kind.
    pub fn last_error(&self) -> Option<Error> {
        self.last_error.get()
    }
}

impl TcpConnect for Connector<'_> {
    type Error = Error;
    type Connection<'a>
        = Stream
    where
        Self: 'a;

    async fn connect(&self, peer: SocketAddr) -> Result<Stream, Error> {
        let result = match peer {
            SocketAddr::V4(peer) => self.client.connect_at(self.host, peer).await,
            SocketAddr::V6(_) => Err(tcp::Error::InvalidAddress.into()),
        };
        self.last_error.set(result.as_ref().err().copied());
        result
    }
}
