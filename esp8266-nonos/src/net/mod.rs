//! TCP, UDP and DNS over espconn.
//!
//! No closure of yours runs inside the SDK's network stack. Its callbacks only record what
//! happened, and the library's task tells you afterwards, so a closure may call anything: close its
//! own connection, drop a listener, leave the network. Nothing here panics when the heap is full.
//!
//! The `async` feature adds `TcpStream`, `TcpListener`, `UdpSocket` and `resolve` on top of these.

#[cfg(feature = "async")]
pub(crate) mod asynch;
mod chunks;
pub mod dns;
mod drain;
mod handle;
mod inbox;
#[cfg(feature = "mdns")]
pub mod mdns;
#[cfg(feature = "picoserve")]
pub mod picoserve;
#[cfg(feature = "ping")]
pub mod ping;
#[cfg(feature = "sntp")]
pub mod sntp;
pub mod tcp;
#[cfg(feature = "tls")]
pub mod tls;
#[cfg(feature = "tls-client")]
pub mod tls_client;
mod transport;
#[cfg(feature = "ping")]
mod turns;
pub mod udp;

use core::fmt;
use core::net::{Ipv4Addr, SocketAddrV4};

#[cfg(all(feature = "async", feature = "tls"))]
pub use asynch::tls::{TlsListener, TlsReader, TlsStream, TlsWriter};
#[cfg(feature = "async")]
pub use asynch::{
    Acceptor, ConnectedUdpSocket, Reader, Stack, Stream, TcpListener, TcpReader, TcpStream,
    TcpWriter, UdpSocket, Writer, resolve,
};
#[cfg(feature = "edge-nal")]
pub use asynch::{Udp, UdpPart};
pub use handle::Handle;

pub(crate) use drain::is_drained;

use crate::flash_str;
use crate::runtime::{OutOfMemory, from_out_of_memory};
use crate::sys;
use crate::system::{HEAP_RESERVE, free_heap};

/// Why a port could not be opened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BindError {
    /// Another socket has the port.
    AddressInUse,
    /// The heap is down to its reserve.
    OutOfMemory,
    /// Any other of espconn's codes.
    Sdk(i8),
}

impl BindError {
    fn check(code: i8) -> Result<(), Self> {
        match code {
            sys::ESPCONN_OK => Ok(()),
            sys::ESPCONN_ISCONN => Err(Self::AddressInUse),
            sys::ESPCONN_MEM => Err(Self::OutOfMemory),
            other => Err(Self::Sdk(other)),
        }
    }
}

from_out_of_memory!(BindError);

impl fmt::Display for BindError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::AddressInUse => flash_str!("the port is in use").write_to(f),
            Self::OutOfMemory => OutOfMemory::MESSAGE.write_to(f),
            Self::Sdk(code) => write!(f, "espconn error {code}"),
        }
    }
}

impl core::error::Error for BindError {}

/// Whether the SDK can be asked to allocate about `bytes` without touching its reserve.
pub(crate) fn heap_has(bytes: usize) -> bool {
    heap_has_above(bytes, HEAP_RESERVE)
}

/// The free bytes may all be in small holes, so unless they are plenty, the allocation is tried.
#[inline]
fn heap_has_above(bytes: usize, reserve: usize) -> bool {
    /// More than fits in holes that are all too small for a packet's header.
    const PLENTY: usize = 28 * 1024;
    free_heap() >= reserve + bytes + PLENTY || chunks::Chunk::new(bytes, reserve).is_some()
}

/// A random port from 1024 up that `in_use` does not claim.
fn unused_port(in_use: impl Fn(u16) -> bool) -> u16 {
    loop {
        // SAFETY: it only draws a random number.
        let port = unsafe { sys::espconn_port() } as u16;
        if !in_use(port) {
            return port;
        }
    }
}

fn socket_address(ip: [u8; 4], port: i32) -> SocketAddrV4 {
    SocketAddrV4::new(ip.into(), port as u16)
}

pub(crate) fn to_sdk(address: Ipv4Addr) -> sys::ip_addr {
    sys::ip_addr {
        addr: u32::from_le_bytes(address.octets()),
    }
}

pub(crate) fn from_sdk(address: sys::ip_addr) -> Ipv4Addr {
    address.addr.to_le_bytes().into()
}
