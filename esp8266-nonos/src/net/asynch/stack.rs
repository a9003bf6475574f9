//! embedded-nal-async's traits.

use core::net::{IpAddr, Ipv4Addr, SocketAddr, SocketAddrV4};

use embedded_nal_async::{AddrType, ConnectedUdp, Dns, TcpConnect, UdpStack, UnconnectedUdp};

use super::{TcpStream, UdpSocket, resolve};
use crate::net::{BindError, dns, tcp, udp};
use crate::wifi::{Interface, Wifi};

/// The network, for crates written against embedded-nal-async: its `TcpConnect`, `Dns` and `UdpStack`.
/// With the `edge-nal` feature it also has that crate's `TcpConnect`, `TcpBind`, `UdpBind` and `Dns`.
///
/// The SDK has no IPv6, so such an address is invalid, and no reverse lookup, so those find nothing.
/// A UDP socket listens on every interface and cannot tell where a datagram was sent to: its local
/// address is given as the station's, or else the access point's. Cancelling is as for the types
/// underneath.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stack(());

/// A UDP socket of [`Stack`] that talks to one peer, and ignores all others.
#[derive(Debug)]
pub struct ConnectedUdpSocket {
    pub(super) socket: UdpSocket,
    pub(super) peer: SocketAddrV4,
}

impl Stack {
    /// There can be any number of them.
    pub const fn new() -> Self {
        Self(())
    }
}

fn version_4(address: SocketAddr) -> Option<SocketAddrV4> {
    match address {
        SocketAddr::V4(address) => Some(address),
        SocketAddr::V6(_) => None,
    }
}

pub(super) fn bind(local: SocketAddr) -> Result<UdpSocket, udp::Error> {
    let local = version_4(local).ok_or(udp::Error::InvalidAddress)?;
    UdpSocket::bind(local.port()).map_err(|error| match error {
        BindError::AddressInUse => udp::Error::AddressInUse,
        BindError::OutOfMemory => udp::Error::OutOfMemory,
        BindError::Sdk(code) => udp::Error::Sdk(code),
    })
}

fn local_address(socket: &UdpSocket) -> SocketAddr {
    let config = (socket.arrived_on().into_iter())
        .chain([Interface::Station, Interface::AccessPoint])
        .find_map(|interface| Wifi::new().ip_config(interface));
    let address = config.map_or(Ipv4Addr::UNSPECIFIED, |config| config.address);
    (address, socket.local_port()).into()
}

impl TcpConnect for Stack {
    type Error = tcp::Error;
    type Connection<'a> = TcpStream;

    async fn connect(&self, peer: SocketAddr) -> Result<TcpStream, tcp::Error> {
        TcpStream::connect(version_4(peer).ok_or(tcp::Error::InvalidAddress)?).await
    }
}

impl Dns for Stack {
    type Error = dns::Error;

    async fn get_host_by_name(&self, name: &str, kind: AddrType) -> Result<IpAddr, dns::Error> {
        if kind == AddrType::IPv6 {
            return Err(dns::Error::NotFound);
        }
        resolve(name).await.map(IpAddr::V4)
    }

    async fn get_host_by_address(&self, _: IpAddr, _: &mut [u8]) -> Result<usize, dns::Error> {
        Err(dns::Error::NotFound)
    }
}

impl UdpStack for Stack {
    type Error = udp::Error;
    type Connected = ConnectedUdpSocket;
    type UniquelyBound = UdpSocket;
    type MultiplyBound = UdpSocket;

    async fn connect_from(
        &self,
        local: SocketAddr,
        peer: SocketAddr,
    ) -> Result<(SocketAddr, ConnectedUdpSocket), udp::Error> {
        let peer = version_4(peer).ok_or(udp::Error::InvalidAddress)?;
        let socket = bind(local)?;
        Ok((local_address(&socket), ConnectedUdpSocket { socket, peer }))
    }

    async fn bind_single(&self, local: SocketAddr) -> Result<(SocketAddr, UdpSocket), udp::Error> {
        bind(local).map(|socket| (local_address(&socket), socket))
    }

    async fn bind_multiple(&self, local: SocketAddr) -> Result<UdpSocket, udp::Error> {
        bind(local)
    }
}

impl ConnectedUdp for ConnectedUdpSocket {
    type Error = udp::Error;

    async fn send(&mut self, bytes: &[u8]) -> Result<(), udp::Error> {
        self.socket.send_to(bytes, self.peer).await
    }

    async fn receive_into(&mut self, buffer: &mut [u8]) -> Result<usize, udp::Error> {
        loop {
            let (length, sender) = self.socket.receive(buffer).await;
            if sender == self.peer {
                return Ok(length);
            }
        }
    }
}

impl UnconnectedUdp for UdpSocket {
    type Error = udp::Error;

    async fn send(
        &mut self,
        _: SocketAddr,
        peer: SocketAddr,
        bytes: &[u8],
    ) -> Result<(), udp::Error> {
        self.send_to(bytes, version_4(peer).ok_or(udp::Error::InvalidAddress)?)
            .await
    }

    async fn receive_into(
        &mut self,
        buffer: &mut [u8],
    ) -> Result<(usize, SocketAddr, SocketAddr), udp::Error> {
        let (length, sender) = self.receive(buffer).await;
        Ok((length, local_address(self), sender.into()))
    }
}
