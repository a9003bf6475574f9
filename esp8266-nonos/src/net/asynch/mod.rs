//! Futures over the closure layer. They keep no state of their own but who to wake.

#[cfg(feature = "edge-nal")]
mod edge;
#[cfg(feature = "edge-nal")]
mod edge_udp;
#[cfg(feature = "portal")]
pub mod guests;
mod io;
mod listener;
mod stack;
mod stream;
pub(super) mod tcp;
#[cfg(feature = "tls")]
pub mod tls;
mod udp;

use core::net::Ipv4Addr;

#[cfg(feature = "edge-nal")]
pub use edge_udp::{Udp, UdpPart};
pub use listener::Acceptor;
pub use stack::{ConnectedUdpSocket, Stack};
pub use stream::{Reader, Stream, Writer};
pub use tcp::{TcpListener, TcpReader, TcpStream, TcpWriter};
pub use udp::UdpSocket;

use super::dns;
use crate::executor::wait::{oneshot, yield_now};

/// Looks up `name`, which may also be a numeric address. [`dns`] describes the resolver.
///
/// # Errors
/// If the name is invalid or not found, or the heap is full.
///
/// # Cancelling
/// The lookup ends, and its socket is closed.
#[doc(alias("espconn_gethostbyname", "dns_query", "lookup_host"))]
pub async fn resolve(name: &str) -> Result<Ipv4Addr, dns::Error> {
    yield_now().await;
    let (send, answer) = oneshot()?;
    let _lookup = dns::resolve(name, send)?;
    answer.await
}
