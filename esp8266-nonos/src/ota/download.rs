//! Fetches an image from a web server.

use alloc::boxed::Box;
use core::cell::Cell;
use core::net::SocketAddrV4;

use super::http::{self, Reply};
use super::{Error, LONGEST_SILENCE, Verified, Writer};
use crate::net::heap_has;
use crate::net::tcp::{self, Connection, Event};
use crate::runtime::{TaskLocal, try_box};
use crate::time::Duration;
use crate::timer::Timer;

const SHORTEST_TIMEOUT: Duration = Duration::from_secs(30);
/// More than a timer allocates, which it does unchecked.
const TIMER_SIZE: usize = 128;

type Done = Box<dyn FnOnce(Result<Verified, Error>)>;

struct Download {
    writer: Writer,
    reply: Reply,
    /// `None` if it could not start.
    connection: Option<Connection>,
    has_connected: bool,
    timer: Timer,
    done: Done,
}

/// The writer's claim allows only one.
static ACTIVE: TaskLocal<Cell<Option<Box<Download>>>> = TaskLocal::new(Cell::new(None));

/// Fetches `path` from a plain HTTP server into the idle slot, and checks the image as
/// [`Writer::finish`] does.
///
/// `done` runs once, later, and may start another download. The download cannot be cancelled. It
/// gives up after `timeout`, which is at least 30 s, or once the server has been silent for 400 s.
///
/// # Errors
/// If nothing was started; `done` does not run then.
pub fn fetch(
    server: SocketAddrV4,
    path: &str,
    timeout: Duration,
    done: impl FnOnce(Result<Verified, Error>) + 'static,
) -> Result<(), Error> {
    start(
        server,
        path,
        timeout,
        try_box(done).map_err(|_| Error::OutOfMemory)?,
    )
}

/// As [`fetch`], but `done` gets [`Error::Download`] for every fault of the network, the server or
/// the file, other than [`Error::WrongFlashSize`].
///
/// # Errors
/// If nothing was started; `done` does not run then.
#[doc(alias("system_upgrade_start", "upgrade_server_info"))]
pub fn download(
    server: SocketAddrV4,
    path: &str,
    timeout: Duration,
    done: impl FnOnce(Result<Verified, Error>) + 'static,
) -> Result<(), Error> {
    fetch(server, path, timeout, |image| {
        done(image.map_err(|error| match error {
            Error::WrongFlashSize | Error::Flash(_) => error,
            _ => Error::Download,
        }))
    })
}

fn start(server: SocketAddrV4, path: &str, timeout: Duration, done: Done) -> Result<(), Error> {
    let request = http::request(format_args!("{server}"), "255.255.255.255".len(), path)?;
    let writer = Writer::new()?;
    if !heap_has(TIMER_SIZE) {
        return Err(Error::OutOfMemory);
    }
    let download = Download {
        reply: Reply::new(writer.claim.flash.size()),
        writer,
        connection: None,
        has_connected: false,
        timer: Timer::new(|_| give_up()),
        done,
    };
    let mut download = try_box(download).map_err(|_| Error::OutOfMemory)?;
    match Connection::connect(server, on_event) {
        Ok(connection) => {
            if connection.write_all(request.as_bytes()).is_err() {
                connection.abort();
                return Err(Error::OutOfMemory);
            }
            connection.set_idle_timeout(Some(LONGEST_SILENCE));
            download.connection = Some(connection);
            download.timer.start_once(timeout.max(SHORTEST_TIMEOUT));
        }
        Err(tcp::Error::OutOfMemory) => return Err(Error::OutOfMemory),
        // `done` hears of the network's faults, however soon they show.
        Err(_) => download.timer.start_once(Duration::ZERO),
    }
    ACTIVE.get().set(Some(download));
    Ok(())
}

fn give_up() {
    if let Some(download) = ACTIVE.get().take() {
        let error = match download.connection {
            Some(_) => Error::TimedOut,
            None => Error::Connection,
        };
        download.end(Err(error));
    }
}

fn on_event(connection: &Connection, event: Event) {
    let Some(mut download) = ACTIVE.get().take() else {
        return;
    };
    match download.advance(connection, event) {
        Ok(false) => ACTIVE.get().set(Some(download)),
        outcome => download.end(outcome.map(drop)),
    }
}

impl Download {
    /// Takes what has arrived, and tells whether the whole file has.
    fn advance(&mut self, connection: &Connection, event: Event) -> Result<bool, Error> {
        let mut taken = Ok(());
        connection.read_with(|bytes| {
            taken = self.reply.take(bytes, &mut |part| self.writer.write(part));
            if taken.is_ok() { bytes.len() } else { 0 }
        });
        taken?;
        if self.reply.is_whole() {
            return Ok(true);
        }
        if connection.peer_finished() {
            return self.reply.end().map(|()| true);
        }
        match event {
            Event::Closed(Err(tcp::Error::OutOfMemory)) => Err(Error::OutOfMemory),
            Event::Closed(Err(tcp::Error::TimedOut)) if self.has_connected => Err(Error::TimedOut),
            Event::Closed(_) => Err(Error::Connection),
            event => {
                self.has_connected |= event == Event::Connected;
                Ok(false)
            }
        }
    }

    /// Frees everything before `done` runs.
    fn end(self: Box<Self>, outcome: Result<(), Error>) {
        let (writer, done) = self.hang_up(outcome.is_ok());
        done(outcome.and_then(move |()| writer.finish()));
    }

    #[allow(clippy::boxed_local, reason = "the box is freed here")]
    fn hang_up(self: Box<Self>, is_polite: bool) -> (Writer, Done) {
        if let (Some(connection), false) = (&self.connection, is_polite) {
            connection.abort();
        }
        (self.writer, self.done)
    }
}
