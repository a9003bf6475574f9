//! What can go wrong with UDP.

use core::fmt;

use crate::flash_str;
use crate::runtime::OutOfMemory;

/// Why a datagram was not sent, or a group not joined or left.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The SDK cannot send an empty datagram.
    Empty,
    /// More than [`MAX_DATAGRAM`](super::MAX_DATAGRAM) bytes.
    TooLarge,
    /// Port 0 or the unspecified address; or not a multicast group that can be joined or left.
    InvalidAddress,
    /// The chip has no address on a network that leads there.
    NoRoute,
    /// The heap is down to its reserve, or too many datagrams wait to leave.
    OutOfMemory,
    /// Another socket has the port. Only binding through a trait gives this.
    AddressInUse,
    /// The socket was dropped while its handler ran.
    Closed,
    /// Any other of espconn's codes.
    Sdk(i8),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::Empty => flash_str!("the datagram is empty"),
            Self::TooLarge => flash_str!("the datagram has more than 1472 bytes"),
            Self::InvalidAddress => flash_str!("invalid address"),
            Self::NoRoute => flash_str!("no route to the host"),
            Self::OutOfMemory => OutOfMemory::MESSAGE,
            Self::AddressInUse => flash_str!("the port is in use"),
            Self::Closed => flash_str!("the socket is closed"),
            Self::Sdk(code) => return write!(f, "espconn error {code}"),
        };
        message.write_to(f)
    }
}

impl core::error::Error for Error {}
