//! A UDP port.

use core::fmt;
use core::net::{Ipv4Addr, SocketAddrV4};

use crate::executor::shared::Shared;
use crate::executor::wait::{Waiters, yield_now};
use crate::net::BindError;
use crate::net::udp::{Error, Socket};
use crate::runtime::{TaskBound, try_box};
use crate::wifi::Interface;

/// A UDP port, on every interface unless it chooses one. About 6 kB of datagrams may wait; more are
/// dropped, and counted.
pub struct UdpSocket {
    pub(super) socket: TaskBound<Socket>,
    pub(super) receivers: TaskBound<Shared<Waiters>>,
}

impl UdpSocket {
    /// Opens `port`, or a free one for 0.
    ///
    /// # Errors
    /// If the port is in use, or the heap is full.
    #[doc(alias = "espconn_create")]
    pub fn bind(port: u16) -> Result<Self, BindError> {
        let (receivers, waker) = Shared::pair(Waiters::new())?;
        let socket = Socket::bind(port, |_, _, _| ())?;
        socket.hold_datagrams(try_box(move || waker.wake())?);
        Ok(Self {
            socket: TaskBound::new(socket),
            receivers: TaskBound::new(receivers),
        })
    }

    /// Waits for a datagram, moves it into `buffer`, and returns how many bytes it moved and the
    /// sender. What does not fit is lost.
    ///
    /// # Cancelling
    /// No datagram is lost.
    pub async fn recv_from(&self, buffer: &mut [u8]) -> (usize, SocketAddrV4) {
        let (length, sender) = self.receive(buffer).await;
        (length.min(buffer.len()), sender)
    }

    /// As `recv_from`, with the datagram's whole length.
    pub(super) fn receive(&self, buffer: &mut [u8]) -> impl Future<Output = (usize, SocketAddrV4)> {
        self.receivers.until(|| {
            self.socket.take_datagram(|bytes, sender| {
                let count = bytes.len().min(buffer.len());
                buffer[..count].copy_from_slice(&bytes[..count]);
                (bytes.len(), sender)
            })
        })
    }

    /// Lets the SDK run, then sends one datagram.
    ///
    /// # Errors
    /// As [`Socket::send_to`]. It does not wait for room in the radio's queue.
    ///
    /// # Cancelling
    /// Nothing has been sent.
    #[doc(alias = "espconn_sendto")]
    pub async fn send_to(&self, bytes: &[u8], to: SocketAddrV4) -> Result<(), Error> {
        yield_now().await;
        self.socket.send_to(bytes, to)
    }

    /// As [`send_to`](Self::send_to), by way of [`Socket::send_on`].
    pub async fn send_on(
        &self,
        interface: Interface,
        bytes: &[u8],
        to: SocketAddrV4,
    ) -> Result<(), Error> {
        yield_now().await;
        self.socket.send_on(interface, bytes, to)
    }

    /// As [`Socket::set_interface`].
    pub fn set_interface(&self, interface: Option<Interface>) {
        self.socket.set_interface(interface);
    }

    /// As [`Socket::interface`].
    pub fn interface(&self) -> Option<Interface> {
        self.socket.interface()
    }

    /// Where the datagram that was received last came in. Ask before the next `await`.
    pub fn arrived_on(&self) -> Option<Interface> {
        self.socket.arrived_on()
    }

    /// As [`Socket::join_multicast`], in its errors too.
    pub fn join_multicast(&self, group: Ipv4Addr, interface: Ipv4Addr) -> Result<(), Error> {
        self.socket.join_multicast(group, interface)
    }

    /// As [`Socket::leave_multicast`], in its errors too.
    pub fn leave_multicast(&self, group: Ipv4Addr, interface: Ipv4Addr) -> Result<(), Error> {
        self.socket.leave_multicast(group, interface)
    }

    /// The port's number.
    pub fn local_port(&self) -> u16 {
        self.socket.local_port()
    }

    /// As [`Socket::dropped`].
    pub fn dropped(&self) -> u32 {
        self.socket.dropped()
    }
}

impl fmt::Debug for UdpSocket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("UdpSocket").field(&self.socket).finish()
    }
}
