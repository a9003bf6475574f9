//! A TLS connection.

use core::fmt;
use core::net::SocketAddrV4;
use core::time::Duration;

use embedded_io_async::{ErrorKind, ErrorType, Read, ReadReady, Write};

use crate::executor::shared::Shared;
use crate::executor::wait::{Waiters, yield_now};
use crate::net::tcp::KeepAlive;
use crate::net::tls::{Connection, Error, Trust, WriteError};

/// A TLS connection. Dropping it sends what was written, and then closes.
///
/// [`tls`](crate::net::tls) states the limits. When the peer closes, both directions end.
pub struct TlsStream {
    connection: Connection,
    waiters: Shared<Waiters>,
}

/// The half of a [`TlsStream`] that reads.
#[derive(Debug)]
pub struct TlsReader<'a>(&'a TlsStream);

/// The half of a [`TlsStream`] that writes.
#[derive(Debug)]
pub struct TlsWriter<'a>(&'a TlsStream);

impl TlsStream {
    /// Connects to `peer`, and completes the handshake.
    ///
    /// # Errors
    /// If TCP or the handshake fails, or that makes no progress for 30 s.
    ///
    /// # Cancelling
    /// The handshake is called off, and the connection closed.
    #[doc(alias = "espconn_secure_connect")]
    pub async fn connect(peer: SocketAddrV4, trust: Trust) -> Result<Self, Error> {
        yield_now().await;
        let (waiters, waker) = Shared::pair(Waiters::new())?;
        let connection = Connection::connect(peer, trust, move |_, _| waker.wake())?;
        waiters.until(|| connection.handshake()).await?;
        Ok(Self {
            connection,
            waiters,
        })
    }

    /// Takes charge of an accepted connection.
    pub(super) fn adopt(connection: Connection) -> Result<Self, Error> {
        let (waiters, waker) = Shared::pair(Waiters::new())?;
        connection.set_handler(move |_, _| waker.wake())?;
        Ok(Self {
            connection,
            waiters,
        })
    }

    /// Waits for bytes, moves them into `buffer` and returns how many. 0 means that either side has
    /// closed properly, or that `buffer` is empty.
    ///
    /// # Errors
    /// If the connection has failed, once all that arrived before that has been read.
    ///
    /// # Cancelling
    /// No byte is lost.
    pub async fn read(&mut self, buffer: &mut [u8]) -> Result<usize, Error> {
        self.receive(buffer).await
    }

    /// Waits for room, queues as many of `bytes` as fit and returns how many.
    ///
    /// # Errors
    /// If the connection has failed or been closed.
    ///
    /// # Cancelling
    /// Nothing has been written.
    #[doc(alias("espconn_secure_send", "espconn_secure_sent"))]
    pub async fn write(&mut self, bytes: &[u8]) -> Result<usize, Error> {
        self.send(bytes).await
    }

    /// Waits until the peer has acknowledged all that was written. Bytes go out without this.
    ///
    /// # Errors
    /// If the connection has failed.
    ///
    /// # Cancelling
    /// The bytes are still sent.
    pub async fn flush(&mut self) -> Result<(), Error> {
        self.drain().await
    }

    /// Sends what was written, closes both directions and waits for the end.
    ///
    /// # Errors
    /// If the connection has failed, or makes no progress for 30 s.
    ///
    /// # Cancelling
    /// Once this has been polled, the closing goes on.
    #[doc(alias = "espconn_secure_disconnect")]
    pub async fn close(&mut self) -> Result<(), Error> {
        self.connection.close();
        self.waiters.until(|| self.connection.outcome()).await
    }

    /// Throws away what is unsent, and resets the connection.
    pub fn abort(&mut self) {
        self.connection.abort();
    }

    /// Two halves, to read and write at the same time.
    pub fn split(&mut self) -> (TlsReader<'_>, TlsWriter<'_>) {
        (TlsReader(self), TlsWriter(self))
    }

    /// The peer's address.
    pub fn peer_addr(&self) -> SocketAddrV4 {
        self.connection.peer_addr()
    }

    /// This end's port.
    pub fn local_port(&self) -> u16 {
        self.connection.local_port()
    }

    /// As [`Connection::set_idle_timeout`].
    pub fn set_idle_timeout(&self, limit: Option<Duration>) {
        self.connection.set_idle_timeout(limit);
    }

    /// As [`Connection::set_keep_alive`].
    pub fn set_keep_alive(&self, keep_alive: Option<KeepAlive>) {
        self.connection.set_keep_alive(keep_alive);
    }

    /// As [`Connection::set_send_buffer`].
    pub fn set_send_buffer(&self, bytes: usize) {
        self.connection.set_send_buffer(bytes);
    }
}

/// What the stream and its halves share.
impl TlsStream {
    /// `None` while a read would wait.
    fn readiness(&self) -> Option<Result<(), Error>> {
        match self.connection.unread() {
            0 => self.connection.outcome(),
            _ => Some(Ok(())),
        }
    }

    async fn receive(&self, buffer: &mut [u8]) -> Result<usize, Error> {
        if !buffer.is_empty() {
            self.waiters.until(|| self.readiness()).await?;
        }
        Ok(self.connection.read(buffer))
    }

    fn send(&self, bytes: &[u8]) -> impl Future<Output = Result<usize, Error>> {
        self.waiters.until(|| match self.connection.write(bytes) {
            Ok(count) => Some(Ok(count)),
            Err(WriteError::Full) => None,
            Err(_) => Some(Err(self.connection.error().unwrap_or(Error::Closed))),
        })
    }

    fn drain(&self) -> impl Future<Output = Result<(), Error>> {
        self.waiters.until(|| match self.connection.error() {
            Some(error) => Some(Err(error)),
            None => self.connection.is_flushed().then_some(Ok(())),
        })
    }
}

impl fmt::Debug for TlsStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("TlsStream").field(&self.connection).finish()
    }
}

impl TlsReader<'_> {
    /// As [`TlsStream::read`], in its errors and in cancelling too.
    pub async fn read(&mut self, buffer: &mut [u8]) -> Result<usize, Error> {
        self.0.receive(buffer).await
    }
}

impl TlsWriter<'_> {
    /// As [`TlsStream::write`], in its errors and in cancelling too.
    pub async fn write(&mut self, bytes: &[u8]) -> Result<usize, Error> {
        self.0.send(bytes).await
    }

    /// As [`TlsStream::flush`], in its errors and in cancelling too.
    pub async fn flush(&mut self) -> Result<(), Error> {
        self.0.drain().await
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

impl ErrorType for TlsStream {
    type Error = Error;
}

impl Read for TlsStream {
    fn read(&mut self, buffer: &mut [u8]) -> impl Future<Output = Result<usize, Error>> {
        self.receive(buffer)
    }
}

impl ReadReady for TlsStream {
    fn read_ready(&mut self) -> Result<bool, Error> {
        Ok(self.readiness().is_some())
    }
}

impl Write for TlsStream {
    fn write(&mut self, bytes: &[u8]) -> impl Future<Output = Result<usize, Error>> {
        self.send(bytes)
    }

    fn flush(&mut self) -> impl Future<Output = Result<(), Error>> {
        self.drain()
    }
}

impl ErrorType for TlsReader<'_> {
    type Error = Error;
}

impl Read for TlsReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> impl Future<Output = Result<usize, Error>> {
        self.0.receive(buffer)
    }
}

impl ReadReady for TlsReader<'_> {
    fn read_ready(&mut self) -> Result<bool, Error> {
        Ok(self.0.readiness().is_some())
    }
}

impl ErrorType for TlsWriter<'_> {
    type Error = Error;
}

impl Write for TlsWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> impl Future<Output = Result<usize, Error>> {
        self.0.send(bytes)
    }

    fn flush(&mut self) -> impl Future<Output = Result<(), Error>> {
        self.0.drain()
    }
}
