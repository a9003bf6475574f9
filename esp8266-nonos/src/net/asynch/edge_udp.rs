//! edge-nal's UDP traits.

use core::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV4};

use edge_nal::{
    MulticastV4, MulticastV6, Readable, UdpBind, UdpConnect, UdpReceive, UdpSend, UdpSplit,
    UdpSplitMulticast,
};
use embedded_io_async::ErrorType;

use super::{ConnectedUdpSocket, Stack, UdpSocket, stack};
use crate::net::udp::Error;
use crate::wifi::{Interface, Wifi};

/// edge-nal's `UdpConnect`, and its `UdpBind` as on [`Stack`].
///
/// A socket bound to `0.0.0.0` or `[::]` is on every interface, and one bound to an interface's
/// address keeps to that interface. Any other local address is invalid, as are IPv6 peers and groups.
/// `receive` returns how many bytes it moved, as edge-nal's own stack for `std` does: what does not fit
/// is lost.
// On `Stack`, `UdpConnect` would make `connect` ambiguous after `use edge_nal::*`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Udp(());

/// A part of a UDP socket that edge-nal has split. Each part can do all that the socket can.
#[derive(Clone, Copy, Debug)]
pub struct UdpPart<'a> {
    socket: &'a UdpSocket,
    peer: Option<SocketAddrV4>,
}

impl Udp {
    /// There can be any number of them.
    pub const fn new() -> Self {
        Self(())
    }
}

fn version_4(address: SocketAddr) -> Result<SocketAddrV4, Error> {
    match address.ip().to_canonical() {
        IpAddr::V4(ip) => Ok(SocketAddrV4::new(ip, address.port())),
        IpAddr::V6(_) => Err(Error::InvalidAddress),
    }
}

fn bind(local: SocketAddr) -> Result<UdpSocket, Error> {
    let has_address = |&interface: &Interface| {
        let config = Wifi::new().ip_config(interface);
        config.is_some_and(|config| local.ip().to_canonical() == config.address)
    };
    let interface = [Interface::Station, Interface::AccessPoint]
        .into_iter()
        .find(has_address);
    if interface.is_none() && !local.ip().is_unspecified() {
        return Err(Error::InvalidAddress);
    }
    let socket = stack::bind((Ipv4Addr::UNSPECIFIED, local.port()).into())?;
    socket.set_interface(interface);
    Ok(socket)
}

impl UdpBind for Stack {
    type Error = Error;
    type Socket<'a> = UdpSocket;

    async fn bind(&self, local: SocketAddr) -> Result<UdpSocket, Error> {
        bind(local)
    }
}

impl UdpBind for Udp {
    type Error = Error;
    type Socket<'a> = UdpSocket;

    async fn bind(&self, local: SocketAddr) -> Result<UdpSocket, Error> {
        bind(local)
    }
}

impl UdpConnect for Udp {
    type Error = Error;
    type Socket<'a> = ConnectedUdpSocket;

    async fn connect(
        &self,
        local: SocketAddr,
        peer: SocketAddr,
    ) -> Result<ConnectedUdpSocket, Error> {
        let peer = version_4(peer)?;
        bind(local).map(|socket| ConnectedUdpSocket { socket, peer })
    }
}

impl UdpPart<'_> {
    /// Drops strangers' datagrams, and says whether another waits.
    fn has_datagram(self) -> bool {
        while let Some(sender) = self.socket.socket.next_sender() {
            if self.peer.is_none_or(|peer| peer == sender) {
                return true;
            }
            self.socket.socket.take_datagram(|_, _| ());
        }
        false
    }

    async fn wait(self) {
        let check = || self.has_datagram().then_some(());
        self.socket.receivers.until(check).await;
    }
}

/// `$part` makes the [`UdpPart`] that does the work.
macro_rules! socket_traits {
    ($type:ty, |$this:ident| $part:expr) => {
        impl $type {
            fn part(&self) -> UdpPart<'_> {
                let $this = self;
                $part
            }
        }

        impl ErrorType for $type {
            type Error = Error;
        }

        impl Readable for $type {
            async fn readable(&mut self) -> Result<(), Error> {
                self.part().wait().await;
                Ok(())
            }
        }

        impl UdpReceive for $type {
            async fn receive(&mut self, buffer: &mut [u8]) -> Result<(usize, SocketAddr), Error> {
                self.part().wait().await;
                let (count, sender) = self.part().socket.recv_from(buffer).await;
                Ok((count, sender.into()))
            }
        }

        impl UdpSend for $type {
            async fn send(&mut self, to: SocketAddr, bytes: &[u8]) -> Result<(), Error> {
                let UdpPart { socket, peer } = self.part();
                let to = peer.map_or_else(|| version_4(to), Ok)?;
                socket.send_to(bytes, to).await
            }
        }

        impl edge_nal::UdpSocket for $type {}

        impl MulticastV4 for $type {
            async fn join_v4(&mut self, group: Ipv4Addr, on: Ipv4Addr) -> Result<(), Error> {
                self.part().socket.join_multicast(group, on)
            }

            async fn leave_v4(&mut self, group: Ipv4Addr, on: Ipv4Addr) -> Result<(), Error> {
                self.part().socket.leave_multicast(group, on)
            }
        }

        impl MulticastV6 for $type {
            async fn join_v6(&mut self, _: Ipv6Addr, _: u32) -> Result<(), Error> {
                Err(Error::InvalidAddress)
            }

            async fn leave_v6(&mut self, _: Ipv6Addr, _: u32) -> Result<(), Error> {
                Err(Error::InvalidAddress)
            }
        }

        impl UdpSplit for $type {
            type Receive<'a>
                = UdpPart<'a>
            where
                Self: 'a;
            type Send<'a>
                = UdpPart<'a>
            where
                Self: 'a;

            fn split(&mut self) -> (UdpPart<'_>, UdpPart<'_>) {
                [self.part(); 2].into()
            }
        }

        impl UdpSplitMulticast for $type {
            type MulticastV4<'a>
                = UdpPart<'a>
            where
                Self: 'a;
            type MulticastV6<'a>
                = UdpPart<'a>
            where
                Self: 'a;

            fn split_multicast(&mut self) -> (UdpPart<'_>, UdpPart<'_>, UdpPart<'_>, UdpPart<'_>) {
                [self.part(); 4].into()
            }
        }
    };
}

socket_traits!(UdpPart<'_>, |part| *part);
socket_traits!(UdpSocket, |socket| UdpPart { socket, peer: None });
socket_traits!(ConnectedUdpSocket, |connected| UdpPart {
    socket: &connected.socket,
    peer: Some(connected.peer),
});
