//! The streams and listeners of `net::tls`.

use core::net::SocketAddrV4;

use embedded_io_async::ErrorKind;

use super::tcp::locate;
use super::{Acceptor, Reader, Stream, Writer};
use crate::net::BindError;
use crate::net::tls::{Connection, Error, Identity, Machine, Trust, listen};

/// A connection of the SDK's TLS. [`Stream`] has its methods.
///
/// [`tls`](crate::net::tls) states the limits. When the peer closes, both directions end.
pub type TlsStream = Stream<Machine>;

/// The half of a [`TlsStream`] that reads.
pub type TlsReader<'a> = Reader<'a, Machine>;

/// The half of a [`TlsStream`] that writes.
pub type TlsWriter<'a> = Writer<'a, Machine>;

/// A listening TLS port. [`Acceptor`] has its methods.
///
/// The SDK serves one client at a time, so the next handshake starts when the last stream has ended.
pub type TlsListener = Acceptor<Machine>;

impl TlsStream {
    /// Connects to `peer`, and completes the handshake.
    ///
    /// # Errors
    /// If TCP or the handshake fails, or that makes no progress for 30 s.
    ///
    /// # Cancelling
    /// The handshake is called off, and the connection closed.
    #[doc(alias = "espconn_secure_connect")]
    #[rustfmt::skip] // The compiler quotes the next line to a caller.
    pub async fn connect(peer: SocketAddrV4, trust: Trust) -> Result<Self, Error> { // For a name, call `connect_to`.
        let start = |handler| Connection::start(peer, trust, handler);
        Self::open(start, Connection::handshake).await
    }

    /// As [`connect`](Self::connect), to a name or a numeric address. The name is only looked up: it is
    /// not sent to the server, or compared with its certificate.
    ///
    /// # Errors
    /// As `connect`, and if the name is invalid or has no address.
    pub async fn connect_to(host: &str, port: u16, trust: Trust) -> Result<Self, Error> {
        Self::connect(locate(host, port).await?, trust).await
    }
}

impl TlsListener {
    /// Listens on `port`, or on a free one for 0. The chip need not have an address yet.
    ///
    /// # Errors
    /// If the port is in use, or the heap is full.
    #[doc(alias = "espconn_secure_accept")]
    pub fn bind(port: u16, identity: Identity) -> Result<Self, BindError> {
        Self::new(|backlog| {
            listen(port, identity, move |connection| {
                let waker = backlog.clone();
                match connection.set_handler(move |_, _| waker.acceptors.wake()) {
                    Ok(()) => backlog.push(connection),
                    Err(_) => connection.abort(),
                }
            })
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
        let first = || {
            let connection = self.backlog.pop(|one| one.handshake().is_some())?;
            Some((connection.handshake()?).and_then(|()| Ok(Stream::adopt(connection)?)))
        };
        self.backlog.acceptors.until(first).await
    }
}

impl embedded_io_async::Error for Error {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Tcp(error) => error.kind(),
            Self::Untrusted => ErrorKind::PermissionDenied,
            Self::HandshakeRefused => ErrorKind::ConnectionRefused,
            Self::Incompatible | Self::RecordTooLong => ErrorKind::Unsupported,
            Self::NotTls | Self::Corrupt => ErrorKind::InvalidData,
            Self::Truncated => ErrorKind::ConnectionAborted,
            Self::Closed => ErrorKind::BrokenPipe,
            Self::OutOfMemory => ErrorKind::OutOfMemory,
            Self::Mbedtls(_) => ErrorKind::Other,
        }
    }
}
