//! UDP from the host to the chip, and from the chip to the host.

use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};
use std::time::Duration;

use mio::net::UdpSocket;
use mio::{Interest, Registry};

use super::{Hosts, Route, Side, watch};
use crate::ip::{Datagram, MAX_DATAGRAM};

/// How long a socket made for the chip waits for more traffic. Time is paced meanwhile.
const OUTBOUND_IDLE: Duration = Duration::from_secs(30);
/// The most clients of one forward that can be answered; the one silent for longest makes way.
const MAX_CLIENTS: usize = 256;

/// A host's client, and the virtual port that stands for it.
struct Client {
    address: SocketAddr,
    side: Side,
    port: u16,
}

struct Listener {
    socket: UdpSocket,
    chip_port: u16,
    clients: Vec<Client>,
}

/// A host socket that stands for one port of the chip, towards one target.
struct Outbound {
    socket: UdpSocket,
    chip: SocketAddrV4,
    target: SocketAddrV4,
    expires: Duration,
}

#[derive(Default)]
pub struct UdpBridge {
    listeners: Vec<Listener>,
    outbound: Vec<Outbound>,
}

/// The next datagram that fits in a frame. Longer ones are dropped, as the chip would drop them.
fn receive(socket: &UdpSocket) -> Option<(Vec<u8>, SocketAddr)> {
    let mut buffer = [0; MAX_DATAGRAM + 1];
    loop {
        match socket.recv_from(&mut buffer) {
            Ok((len @ ..=MAX_DATAGRAM, from)) => return Some((buffer[..len].to_vec(), from)),
            Ok((_, from)) => eprintln!(
                "warning: dropped a datagram from {from}: the chip takes at most {MAX_DATAGRAM} bytes"
            ),
            Err(error)
                if matches!(
                    error.kind(),
                    ErrorKind::ConnectionRefused | ErrorKind::Interrupted
                ) => {}
            Err(_) => return None,
        }
    }
}

impl UdpBridge {
    pub fn add_listener(&mut self, socket: UdpSocket, chip_port: u16) {
        self.listeners.push(Listener {
            socket,
            chip_port,
            clients: Vec::new(),
        });
    }

    pub fn is_busy(&self) -> bool {
        !self.outbound.is_empty()
    }

    pub fn wants_route(&self) -> bool {
        self.listeners
            .iter()
            .any(|listener| listener.socket.peek_from(&mut [0]).is_ok())
    }

    pub fn send_out(
        &mut self,
        registry: &Registry,
        now: Duration,
        datagram: &Datagram,
        real: SocketAddrV4,
    ) -> io::Result<()> {
        let (chip, target) = (datagram.from, datagram.to);
        let known = self
            .outbound
            .iter()
            .position(|flow| (flow.chip, flow.target) == (chip, target));
        let index = known.unwrap_or(self.outbound.len());
        if known.is_none() {
            let own = if real.ip().is_loopback() {
                Ipv4Addr::LOCALHOST
            } else {
                Ipv4Addr::UNSPECIFIED
            };
            let mut socket = UdpSocket::bind((own, 0).into())?;
            socket.connect(real.into())?;
            watch(registry, &mut socket, Interest::READABLE)?;
            self.outbound.push(Outbound {
                socket,
                chip,
                target,
                expires: now,
            });
        }
        self.outbound[index].expires = now + OUTBOUND_IDLE;
        self.outbound[index].socket.send(&datagram.data).map(drop)
    }

    pub fn poll(&mut self, now: Duration, hosts: &mut Hosts, route: Option<Route>) {
        self.outbound.retain_mut(|flow| {
            while let Some((data, _)) = receive(&flow.socket) {
                hosts.gateway.send_datagram(&Datagram {
                    from: flow.target,
                    to: flow.chip,
                    data,
                });
                flow.expires = now + OUTBOUND_IDLE;
            }
            flow.expires > now
        });
        for listener in &mut self.listeners {
            for client in &listener.clients {
                while let Some(reply) = hosts.get(client.side).udp_recv(client.port) {
                    // UDP has no way to report a failure: the datagram is lost.
                    let _ = listener.socket.send_to(&reply.data, client.address);
                }
            }
            // Until there is a way to the chip, datagrams wait in the host's socket.
            let Some(Route { side, chip }) = route else {
                continue;
            };
            while let Some((data, address)) = receive(&listener.socket) {
                let port = listener.port_for(address, side, hosts);
                hosts
                    .get(side)
                    .udp_send(port, SocketAddrV4::new(chip, listener.chip_port), &data);
            }
        }
    }

    pub fn next_deadline(&self) -> Option<Duration> {
        self.outbound.iter().map(|flow| flow.expires).min()
    }
}

impl Listener {
    fn port_for(&mut self, address: SocketAddr, side: Side, hosts: &mut Hosts) -> u16 {
        let port = match self
            .clients
            .iter()
            .position(|client| client.address == address && client.side == side)
        {
            Some(index) => self.clients.remove(index).port,
            None => hosts.get(side).udp_bind(0),
        };
        if self.clients.len() == MAX_CLIENTS {
            let oldest = self.clients.remove(0);
            hosts.get(oldest.side).udp_unbind(oldest.port);
        }
        self.clients.push(Client {
            address,
            side,
            port,
        });
        port
    }
}
