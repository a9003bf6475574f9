//! The messages between a [`Simulator`](crate::Simulator) and the firmware's process. The two take
//! turns, so a run is repeatable.

use std::io::{self, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use esp8266_nonos_chip::{Event, Input, ResetCause};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::machine::Retained;

/// Set for a firmware process whose standard input is the link. Both ends must have this value.
pub const VARIABLE: &str = "ESP8266_NONOS_SIM_LINK";
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The first message to a firmware process.
#[derive(Serialize, Deserialize)]
pub struct Boot {
    pub now: Duration,
    pub cause: ResetCause,
    pub retained: Retained,
}

/// Lets the firmware run.
#[derive(Serialize, Deserialize)]
pub struct Run {
    pub inputs: Vec<Input>,
    pub deadline: Duration,
}

/// Why the firmware stopped.
#[derive(Serialize, Deserialize)]
pub struct Pause {
    pub now: Duration,
    pub reason: Reason,
}

#[derive(Serialize, Deserialize)]
pub enum Reason {
    Deadline,
    Event(Event),
    /// The process has ended, and the next one boots with this.
    Reset(ResetCause, Box<Retained>),
    Warning(String),
}

pub struct Link(BufReader<UnixStream>);

impl Link {
    pub fn new(stream: UnixStream) -> Self {
        Self(BufReader::new(stream))
    }

    pub fn send(&mut self, message: &impl Serialize) -> io::Result<()> {
        let mut bytes = postcard::to_extend(message, vec![0; 4]).map_err(io::Error::other)?;
        let length = bytes.len() as u32 - 4;
        bytes[..4].copy_from_slice(&length.to_le_bytes());
        self.0.get_mut().write_all(&bytes)
    }

    pub fn receive<T: DeserializeOwned>(&mut self) -> io::Result<T> {
        let mut length = [0; 4];
        self.0.read_exact(&mut length)?;
        let mut bytes = vec![0; u32::from_le_bytes(length) as usize];
        self.0.read_exact(&mut bytes)?;
        postcard::from_bytes(&bytes).map_err(io::Error::other)
    }
}
