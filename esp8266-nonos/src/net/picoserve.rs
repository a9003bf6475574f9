//! [picoserve](https://docs.rs/picoserve/0.20) on this library's sockets and clock.
//!
//! ```no_run
//! # #![no_main]
//! use esp8266_nonos::net::TcpListener;
//! use esp8266_nonos::net::picoserve::serve;
//! use picoserve::{Config, Router, routing::get};
//!
//! #[esp8266_nonos::main]
//! async fn main(_: esp8266_nonos::Sdk) -> ! {
//!     let app = Router::new().route("/", get(async || "hello"));
//!     let listener = TcpListener::bind(80).expect("the port is free");
//!     serve(&listener, &app, &Config::const_default(), &mut [0; 1024]).await
//! }
//! ```
//!
//! Any [`Stream`] is a socket of picoserve's, so `Server::custom(&app, Clock, &config, &mut buffer)`
//! serves a single connection, and tells how it ended.

use embedded_io_async::Write as _;
use picoserve::mem::{BorrowedBuffer, BorrowedCursor};
use picoserve::routing::PathRouter;
use picoserve::{Config, Error, Router, Server, Timeouts, Timer, io, response};

use super::transport::Transport;
use super::{Reader, Stream, TcpListener, Writer};
use crate::constant::FlashBytes;
use crate::executor::sleep;
use crate::time::Duration;

/// A stream does not lend its own buffer, so one of this size is in each future that writes.
const PIECE: usize = 256;

/// picoserve's timer, and its name for this runtime.
#[derive(Clone, Copy, Debug, Default)]
pub struct Clock;

/// A response's body that stays in flash, whatever the `constants` setting is.
#[derive(Clone, Copy, Debug)]
pub struct Page {
    content_type: &'static str,
    bytes: FlashBytes,
}

/// Serves the clients of `listener`, one at a time. Run several of these to serve several at once.
///
/// `buffer` must hold a request's head, and any body that is extracted whole. A connection that
/// fails is dropped.
pub async fn serve(
    listener: &TcpListener,
    app: &Router<impl PathRouter>,
    config: &Config,
    buffer: &mut [u8],
) -> ! {
    loop {
        let stream = listener.accept().await;
        let _ = Server::custom(app, Clock, config, buffer)
            .serve(stream)
            .await;
    }
}

impl Timer<Clock> for Clock {
    fn delay(&self, duration: picoserve::time::Duration) -> impl Future<Output = ()> {
        sleep(Duration::from_millis(duration.as_millis()))
    }
}

impl<T: Transport<Error: io::Error>> io::Write for Writer<'_, T> {
    async fn write_with<F: FnOnce(BorrowedCursor<'_>) -> R, R>(
        &mut self,
        fill: F,
    ) -> Result<R, T::Error> {
        let mut piece = [0; PIECE];
        let mut piece = BorrowedBuffer::new(&mut piece);
        let result = fill(piece.unfilled());
        self.write_all(piece.filled()).await?;
        Ok(result)
    }
}

impl<T: Transport<Error: io::Error + 'static>> io::Socket<Clock> for Stream<T> {
    type Error = T::Error;
    type ReadHalf<'a> = Reader<'a, T>;
    type WriteHalf<'a> = Writer<'a, T>;

    fn split(&mut self) -> (Reader<'_, T>, Writer<'_, T>) {
        Stream::split(self)
    }

    async fn abort<C: Timer<Clock>>(mut self, _: &Timeouts, _: &C) -> Result<(), Error<T::Error>> {
        Stream::abort(&mut self);
        Ok(())
    }

    async fn shutdown<C: Timer<Clock>>(
        mut self,
        timeouts: &Timeouts,
        timer: &C,
    ) -> Result<(), Error<T::Error>> {
        let closed = timer.run_with_timeout(timeouts.write, self.close()).await;
        closed.map_err(Error::WriteTimeout)?.map_err(Error::Write)
    }
}

impl Page {
    /// A body of this media type, such as `text/css`.
    pub const fn new(content_type: &'static str, bytes: FlashBytes) -> Self {
        Self {
            content_type,
            bytes,
        }
    }

    /// HTML in UTF-8.
    pub const fn html(bytes: FlashBytes) -> Self {
        Self::new("text/html; charset=utf-8", bytes)
    }
}

impl response::Content for Page {
    fn content_type(&self) -> &'static str {
        self.content_type
    }

    fn content_length(&self) -> usize {
        self.bytes.len()
    }

    async fn write_content<W: io::Write>(self, mut writer: W) -> Result<(), W::Error> {
        let (mut sent, mut piece) = (0, [0; PIECE]);
        while let count @ 1.. = self.bytes.read(sent, &mut piece) {
            writer.write_all(&piece[..count]).await?;
            sent += count;
        }
        Ok(())
    }
}
