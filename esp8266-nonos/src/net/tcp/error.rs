//! What can go wrong with TCP.

use core::fmt;

use crate::flash_str;
use crate::runtime::{OutOfMemory, from_out_of_memory};
use crate::sys;

/// Why a connection could not be made, or ended badly.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// Port 0, or an unspecified, broadcast or multicast address; or not a possible host name.
    InvalidAddress,
    /// The chip has no address on a network that leads there.
    NoRoute,
    /// [`max_connections`](super::max_connections) are open already.
    TooManyConnections,
    /// Nothing listens on that port.
    Refused,
    /// The peer reset the connection.
    Reset,
    /// The peer did not answer, or the connection was idle for too long.
    TimedOut,
    /// This side gave it up: [`abort`](super::Connection::abort) was called, the chip lost its
    /// address, or keep-alive probes went unanswered.
    Aborted,
    /// An async stream was written to after it was closed.
    Closed,
    /// The heap ran out.
    OutOfMemory,
    /// Any other of espconn's codes.
    Sdk(i8),
    /// The host's name is unknown, or no name server answered.
    UnknownHost,
    /// Another listener has the port. Only binding through a trait gives this.
    AddressInUse,
}

impl Error {
    /// From the result of `espconn_connect`.
    pub(super) fn of_connect(code: i8) -> Self {
        match code {
            sys::ESPCONN_MEM => Self::OutOfMemory,
            // A positive result is the station's status, when it has not joined.
            sys::ESPCONN_RTE | 1.. => Self::NoRoute,
            sys::ESPCONN_ISCONN => Self::TooManyConnections,
            other => Self::Sdk(other),
        }
    }

    /// From the argument of the reconnect callback.
    pub(super) fn of_failure(code: i8, was_open: bool) -> Self {
        match code {
            sys::ESPCONN_RST if was_open => Self::Reset,
            sys::ESPCONN_RST => Self::Refused,
            sys::ESPCONN_CONN if was_open => Self::Aborted,
            sys::ESPCONN_CONN | sys::ESPCONN_TIMEOUT | sys::ESPCONN_CLSD => Self::TimedOut,
            // The SDK leaves the code at 0 in the states that it does not list.
            sys::ESPCONN_ABRT | sys::ESPCONN_OK => Self::Aborted,
            other => Self::Sdk(other),
        }
    }
}

from_out_of_memory!(Error);

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::InvalidAddress => flash_str!("not an address to connect to"),
            Self::NoRoute => flash_str!("no route to the host"),
            Self::TooManyConnections => flash_str!("too many connections"),
            Self::Refused => flash_str!("connection refused"),
            Self::Reset => flash_str!("connection reset by the peer"),
            Self::TimedOut => flash_str!("timed out"),
            Self::Aborted => flash_str!("connection aborted"),
            Self::Closed => flash_str!("the connection is closed"),
            Self::UnknownHost => flash_str!("unknown host"),
            Self::AddressInUse => flash_str!("the port is in use"),
            Self::OutOfMemory => OutOfMemory::MESSAGE,
            Self::Sdk(code) => return write!(f, "espconn error {code}"),
        };
        message.write_to(f)
    }
}

impl core::error::Error for Error {}

/// Why nothing was written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum WriteError {
    /// There is no room now. Try again at the next [`Event::Sent`](super::Event::Sent).
    Full,
    /// The bytes would not fit even into an empty send buffer.
    TooLarge,
    /// The connection is closing or closed.
    Closed,
}

impl fmt::Display for WriteError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::Full => flash_str!("the send buffer is full"),
            Self::TooLarge => flash_str!("more bytes than the send buffer holds"),
            Self::Closed => flash_str!("the connection is closed"),
        };
        message.write_to(f)
    }
}

impl core::error::Error for WriteError {}

/// Why a limit was not changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LimitError {
    /// The value is outside the documented range.
    OutOfRange,
    /// Connections that are open now would break the new limit.
    InUse,
}

impl fmt::Display for LimitError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::OutOfRange => flash_str!("the limit is out of range"),
            Self::InUse => flash_str!("open connections would break the limit"),
        };
        message.write_to(f)
    }
}

impl core::error::Error for LimitError {}
