//! A connection as futures.

use alloc::boxed::Box;
use core::fmt;
use core::net::SocketAddrV4;
use core::time::Duration;

use crate::executor::shared::Shared;
use crate::executor::wait::{Waiters, yield_now};
use crate::net::Handle;
use crate::net::tcp::{KeepAlive, WriteError};
use crate::net::transport::{OnEvent, Transport};
use crate::runtime::{OutOfMemory, TaskBound, try_box};

/// A connection: a [`TcpStream`](super::TcpStream), or one of TLS. Dropping it sends what was
/// written, and then closes.
///
/// Its buffers are the library's, on the heap. Closing only our direction is not offered: espconn
/// cannot do it. It is `Send`, so a static can hold it, but the link step refuses an interrupt handler
/// that uses or drops it.
pub struct Stream<T: Transport> {
    pub(in crate::net) connection: TaskBound<Handle<T>>,
    waiters: TaskBound<Shared<Directions>>,
}

/// The half of a [`Stream`] that reads.
pub struct Reader<'a, T: Transport>(pub(super) &'a Stream<T>);

/// The half of a [`Stream`] that writes.
pub struct Writer<'a, T: Transport>(pub(super) &'a Stream<T>);

#[derive(Default)]
struct Directions {
    readers: Waiters,
    writers: Waiters,
}

impl Directions {
    fn with_handler<T: Transport>() -> Result<(Shared<Self>, Box<OnEvent<T>>), OutOfMemory> {
        let (waiters, waker) = Shared::pair(Self::default())?;
        let handler = try_box(move |_: &Handle<T>, event: T::Event| {
            if event != T::SENT {
                waker.readers.wake();
            }
            if event != T::RECEIVED {
                waker.writers.wake();
            }
        })?;
        Ok((waiters, handler))
    }
}

impl<T: Transport> Stream<T> {
    fn new(connection: Handle<T>, waiters: Shared<Directions>) -> Self {
        Self {
            connection: TaskBound::new(connection),
            waiters: TaskBound::new(waiters),
        }
    }

    /// Gives `start` the handler for a new connection, and waits until `opening` has a verdict.
    pub(in crate::net) async fn open(
        start: impl FnOnce(Box<OnEvent<T>>) -> Result<Handle<T>, T::Error>,
        opening: impl Fn(&Handle<T>) -> Option<Result<(), T::Error>>,
    ) -> Result<Self, T::Error> {
        yield_now().await;
        let (waiters, handler) = Directions::with_handler()?;
        let connection = start(handler)?;
        waiters.writers.until(|| opening(&connection)).await?;
        Ok(Self::new(connection, waiters))
    }

    /// Takes charge of an accepted connection, or resets it if the heap is full.
    pub(super) fn adopt(connection: Handle<T>) -> Result<Self, OutOfMemory> {
        let (waiters, handler) = Directions::with_handler().inspect_err(|_| connection.abort())?;
        connection.machine.mailbox().handler.set(handler);
        T::schedule();
        Ok(Self::new(connection, waiters))
    }

    /// Waits for bytes, moves them into `buffer` and returns how many. 0 means that the peer has
    /// finished, that this side has closed, or that `buffer` is empty.
    ///
    /// # Errors
    /// If the connection has failed, once all that arrived before that has been read.
    ///
    /// # Cancelling
    /// No byte is lost.
    pub async fn read(&mut self, buffer: &mut [u8]) -> Result<usize, T::Error> {
        self.receive(buffer).await
    }

    /// Waits for room, queues as many of `bytes` as fit and returns how many.
    ///
    /// # Errors
    /// If the connection has failed or been closed.
    ///
    /// # Cancelling
    /// Nothing has been written.
    pub async fn write(&mut self, bytes: &[u8]) -> Result<usize, T::Error> {
        self.send(bytes).await
    }

    /// Waits until the peer has acknowledged all that was written. Bytes go out without this.
    ///
    /// # Errors
    /// If the connection has failed.
    ///
    /// # Cancelling
    /// The bytes are still sent.
    pub async fn flush(&mut self) -> Result<(), T::Error> {
        self.drain().await
    }

    /// Sends what was written, closes both directions and waits for the end.
    ///
    /// # Errors
    /// If the connection has failed, or makes no progress for 30 s.
    ///
    /// # Cancelling
    /// Once this has been polled, the closing goes on.
    #[doc(alias("espconn_disconnect", "espconn_secure_disconnect"))]
    pub async fn close(&mut self) -> Result<(), T::Error> {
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
    pub fn split(&mut self) -> (Reader<'_, T>, Writer<'_, T>) {
        (Reader(self), Writer(self))
    }

    /// The peer's address.
    pub fn peer_addr(&self) -> SocketAddrV4 {
        self.connection.peer_addr()
    }

    /// This end's port.
    pub fn local_port(&self) -> u16 {
        self.connection.local_port()
    }

    /// As [`Handle::set_idle_timeout`]. [`set_timeout`](Self::set_timeout) takes embassy's `Duration`.
    pub fn set_idle_timeout(&self, limit: Option<Duration>) {
        self.connection.set_idle_timeout(limit);
    }

    /// As [`set_idle_timeout`](Self::set_idle_timeout), with embassy's `Duration`.
    pub fn set_timeout(&self, limit: Option<embassy_time::Duration>) {
        self.set_idle_timeout(limit.map(Duration::from));
    }

    /// As [`Handle::set_keep_alive`].
    pub fn set_keep_alive(&self, keep_alive: Option<KeepAlive>) {
        self.connection.set_keep_alive(keep_alive);
    }

    /// As [`Handle::set_send_buffer`].
    pub fn set_send_buffer(&self, bytes: usize) {
        self.connection.set_send_buffer(bytes);
    }
}

/// What the stream and its halves share.
impl<T: Transport> Stream<T> {
    /// `None` while a read would wait.
    pub(super) fn readiness(&self) -> Option<Result<(), T::Error>> {
        if self.connection.unread() != 0 || self.connection.machine.has_peer_finished() {
            return Some(Ok(()));
        }
        self.connection.outcome()
    }

    pub(super) fn readable(&self) -> impl Future<Output = Result<(), T::Error>> {
        self.waiters.readers.until(|| self.readiness())
    }

    pub(super) async fn receive(&self, buffer: &mut [u8]) -> Result<usize, T::Error> {
        if !buffer.is_empty() {
            self.readable().await?;
        }
        Ok(self.connection.read(buffer))
    }

    pub(super) fn send(&self, bytes: &[u8]) -> impl Future<Output = Result<usize, T::Error>> {
        self.waiters
            .writers
            .until(|| match self.connection.write(bytes) {
                Ok(count) => Some(Ok(count)),
                Err(WriteError::Full) => None,
                Err(_) => Some(Err(self
                    .connection
                    .machine
                    .error()
                    .unwrap_or(T::WRITE_AFTER_CLOSE))),
            })
    }

    pub(super) fn drain(&self) -> impl Future<Output = Result<(), T::Error>> {
        self.waiters
            .writers
            .until(|| match self.connection.machine.error() {
                Some(error) => Some(Err(error)),
                None => self.connection.is_flushed().then_some(Ok(())),
            })
    }
}

impl<T: Transport> fmt::Debug for Stream<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Stream").field(&self.connection).finish()
    }
}

impl<T: Transport> fmt::Debug for Reader<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Reader").field(self.0).finish()
    }
}

impl<T: Transport> fmt::Debug for Writer<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Writer").field(self.0).finish()
    }
}

impl<T: Transport> Reader<'_, T> {
    /// As [`Stream::read`], in its errors and in cancelling too.
    pub async fn read(&mut self, buffer: &mut [u8]) -> Result<usize, T::Error> {
        self.0.receive(buffer).await
    }
}

impl<T: Transport> Writer<'_, T> {
    /// As [`Stream::write`], in its errors and in cancelling too.
    pub async fn write(&mut self, bytes: &[u8]) -> Result<usize, T::Error> {
        self.0.send(bytes).await
    }

    /// As [`Stream::flush`], in its errors and in cancelling too.
    pub async fn flush(&mut self) -> Result<(), T::Error> {
        self.0.drain().await
    }
}
