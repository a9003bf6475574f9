//! Copies bytes between a host socket and a virtual connection, at the pace of the slower.

use std::io::{self, ErrorKind, Read, Write};
use std::net::Shutdown;
use std::time::Duration;

use mio::net::TcpStream;

use crate::{TcpConnection, TcpState};

/// The host socket is read only while less than this waits for the chip.
const MAX_QUEUED: usize = 16_384;

/// The SDK has no half-close: a FIN makes it drop what it has yet to send. So the host's FIN is
/// held back until the chip has been quiet for this long.
const QUIET_BEFORE_FIN: Duration = Duration::from_millis(500);

#[derive(PartialEq, Eq)]
pub enum Progress {
    Running,
    Finished,
    /// The chip reset the connection before it took or sent a byte.
    TurnedAway,
}

pub struct Relay {
    stream: TcpStream,
    /// What was read from the host, for as long as the chip may yet turn the connection away.
    replay: Option<Vec<u8>>,
    host_finished: bool,
    told_host_of_fin: bool,
    last_activity: Duration,
    fin_due: Option<Duration>,
}

impl Relay {
    pub fn new(stream: TcpStream) -> Self {
        // Only latency suffers if this fails.
        let _ = stream.set_nodelay(true);
        Self {
            stream,
            replay: Some(Vec::new()),
            host_finished: false,
            told_host_of_fin: false,
            last_activity: Duration::ZERO,
            fin_due: None,
        }
    }

    /// Starts, or starts over, on a new virtual connection.
    pub fn attach(&mut self, connection: &mut TcpConnection) {
        connection.send(self.replay.as_deref().unwrap_or_default());
    }

    pub fn host_finished(&self) -> bool {
        self.host_finished
    }

    pub fn next_deadline(&self) -> Option<Duration> {
        self.fin_due
    }

    /// Makes the host's side end in a reset when this is dropped.
    pub fn reset_host(&self) {
        // On failure the host sees an ordinary close.
        let _ = socket2::SockRef::from(&self.stream).set_linger(Some(Duration::ZERO));
    }

    pub fn pump(&mut self, now: Duration, connection: &mut TcpConnection) -> Progress {
        self.fin_due = None;
        if connection.acknowledged() > 0 || !connection.received().is_empty() {
            self.replay = None;
        }
        if !connection.received().is_empty() || connection.unacknowledged() > 0 {
            self.last_activity = now;
        }
        if self
            .write_host(connection)
            .and_then(|()| self.read_host(now, connection))
            .is_err()
        {
            connection.abort();
            return Progress::Finished;
        }
        let flushed = connection.received().is_empty();
        connection.set_reading(flushed);
        match connection.state() {
            _ if !flushed => {}
            TcpState::Closed => return Progress::Finished,
            TcpState::Reset if self.replay.is_some() && !self.told_host_of_fin => {
                return Progress::TurnedAway;
            }
            state if state.is_finished() => {
                if !connection.peer_closed() {
                    self.reset_host();
                }
                return Progress::Finished;
            }
            TcpState::Open if self.host_finished && connection.unacknowledged() == 0 => {
                let due = self.last_activity + QUIET_BEFORE_FIN;
                match due <= now {
                    true => connection.close(),
                    false => self.fin_due = Some(due),
                }
            }
            TcpState::PeerClosed if self.host_finished => connection.close(),
            _ => {}
        }
        Progress::Running
    }

    fn write_host(&mut self, connection: &mut TcpConnection) -> io::Result<()> {
        while !connection.received().is_empty() {
            match self.stream.write(connection.received()) {
                Ok(count) => drop(connection.recv_up_to(count)),
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(()),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        if connection.peer_closed() && !std::mem::replace(&mut self.told_host_of_fin, true) {
            self.stream.shutdown(Shutdown::Write)?;
        }
        Ok(())
    }

    fn read_host(&mut self, now: Duration, connection: &mut TcpConnection) -> io::Result<()> {
        let mut buffer = [0; MAX_QUEUED];
        while !self.host_finished
            && !connection.state().is_finished()
            && connection.unacknowledged() < MAX_QUEUED
        {
            match self.stream.read(&mut buffer) {
                Ok(count) => {
                    self.host_finished = count == 0;
                    self.last_activity = now;
                    connection.send(&buffer[..count]);
                    if let Some(replay) = &mut self.replay {
                        replay.extend_from_slice(&buffer[..count]);
                    }
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}
