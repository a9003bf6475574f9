//! A TCP connection.

use core::fmt;
use core::net::SocketAddrV4;
use core::time::Duration;

use crate::executor::shared::Shared;
use crate::executor::wait::{Waiters, yield_now};
use crate::net::tcp::{Connection, Error, Event, KeepAlive, WriteError};

/// A TCP connection. Dropping it sends what was written, and then closes.
///
/// Its buffers are the library's, on the heap and only as large as what waits in them. It stays
/// open for writing after the peer has finished sending. Closing only our direction is not offered:
/// espconn cannot do it.
#[doc(alias = "TcpSocket")]
pub struct TcpStream {
    connection: Connection,
    waiters: Shared<Directions>,
}

/// The half of a [`TcpStream`] that reads.
#[derive(Debug)]
pub struct TcpReader<'a>(pub(super) &'a TcpStream);

/// The half of a [`TcpStream`] that writes.
#[derive(Debug)]
pub struct TcpWriter<'a>(pub(super) &'a TcpStream);

#[derive(Default)]
struct Directions {
    readers: Waiters,
    writers: Waiters,
}

impl Directions {
    fn wake(&self, event: Event) {
        if event != Event::Sent {
            self.readers.wake();
        }
        if event != Event::Received {
            self.writers.wake();
        }
    }
}

impl TcpStream {
    /// Connects to `peer`.
    ///
    /// # Errors
    /// If there is no route or no room, or the peer refuses or is silent for about 10 s.
    ///
    /// # Cancelling
    /// The SDK cannot call off an attempt. It keeps its place among the
    /// [`max_connections`](crate::net::tcp::max_connections) until it ends, and is then closed.
    #[doc(alias = "espconn_connect")]
    pub async fn connect(peer: SocketAddrV4) -> Result<Self, Error> {
        yield_now().await;
        let (waiters, waker) = Shared::pair(Directions::default())?;
        let connection = Connection::connect(peer, move |_, event| waker.wake(event))?;
        connection.set_half_open(true);
        let opening = || match connection.outcome() {
            // What the peer said before it hung up can still be read.
            _ if connection.is_open() || connection.unread() != 0 => Some(Ok(())),
            outcome => Some(outcome?.and(Err(Error::Closed))),
        };
        waiters.writers.until(opening).await?;
        Ok(Self {
            connection,
            waiters,
        })
    }

    /// Takes charge of an accepted connection, or resets it if the heap is full.
    pub(super) fn adopt(connection: Connection) -> Option<Self> {
        if let Ok((waiters, waker)) = Shared::pair(Directions::default())
            && connection
                .set_handler(move |_, event| waker.wake(event))
                .is_ok()
        {
            return Some(Self {
                connection,
                waiters,
            });
        }
        connection.abort();
        None
    }

    /// Waits for bytes, moves them into `buffer` and returns how many. 0 means that the peer has
    /// finished, that this side has closed, or that `buffer` is empty.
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
    #[doc(alias = "espconn_disconnect")]
    pub async fn close(&mut self) -> Result<(), Error> {
        self.connection.close();
        self.waiters
            .writers
            .until(|| self.connection.outcome())
            .await
    }

    /// Throws away what is unsent, and resets the connection.
    #[doc(alias = "espconn_abort")]
    pub fn abort(&mut self) {
        self.connection.abort();
    }

    /// Two halves, to read and write at the same time.
    pub fn split(&mut self) -> (TcpReader<'_>, TcpWriter<'_>) {
        (TcpReader(self), TcpWriter(self))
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
    #[doc(alias = "set_timeout")]
    pub fn set_idle_timeout(&self, limit: Option<Duration>) {
        self.connection.set_idle_timeout(limit);
    }

    /// As [`Connection::set_keep_alive`].
    pub fn set_keep_alive(&self, keep_alive: Option<KeepAlive>) {
        self.connection.set_keep_alive(keep_alive);
    }

    /// As [`Connection::set_nodelay`].
    pub fn set_nodelay(&self, nodelay: bool) {
        self.connection.set_nodelay(nodelay);
    }

    /// As [`Connection::set_send_buffer`].
    pub fn set_send_buffer(&self, bytes: usize) {
        self.connection.set_send_buffer(bytes);
    }
}

/// What the stream and its halves share.
impl TcpStream {
    /// `None` while a read would wait.
    pub(super) fn readiness(&self) -> Option<Result<(), Error>> {
        if self.connection.unread() != 0 || self.connection.peer_finished() {
            return Some(Ok(()));
        }
        self.connection.outcome()
    }

    pub(super) fn readable(&self) -> impl Future<Output = Result<(), Error>> {
        self.waiters.readers.until(|| self.readiness())
    }

    pub(super) async fn receive(&self, buffer: &mut [u8]) -> Result<usize, Error> {
        if !buffer.is_empty() {
            self.readable().await?;
        }
        Ok(self.connection.read(buffer))
    }

    pub(super) fn send(&self, bytes: &[u8]) -> impl Future<Output = Result<usize, Error>> {
        self.waiters
            .writers
            .until(|| match self.connection.write(bytes) {
                Ok(count) => Some(Ok(count)),
                Err(WriteError::Full) => None,
                Err(_) => Some(Err(self.connection.error().unwrap_or(Error::Closed))),
            })
    }

    pub(super) fn drain(&self) -> impl Future<Output = Result<(), Error>> {
        self.waiters
            .writers
            .until(|| match self.connection.error() {
                Some(error) => Some(Err(error)),
                None => self.connection.is_flushed().then_some(Ok(())),
            })
    }
}

impl fmt::Debug for TcpStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("TcpStream").field(&self.connection).finish()
    }
}

impl TcpReader<'_> {
    /// As [`TcpStream::read`], in its errors and in cancelling too.
    pub async fn read(&mut self, buffer: &mut [u8]) -> Result<usize, Error> {
        self.0.receive(buffer).await
    }
}

impl TcpWriter<'_> {
    /// As [`TcpStream::write`], in its errors and in cancelling too.
    pub async fn write(&mut self, bytes: &[u8]) -> Result<usize, Error> {
        self.0.send(bytes).await
    }

    /// As [`TcpStream::flush`], in its errors and in cancelling too.
    pub async fn flush(&mut self) -> Result<(), Error> {
        self.0.drain().await
    }
}
