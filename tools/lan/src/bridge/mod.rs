//! The only code that touches the host's sockets.

mod relay;
mod tcp;
mod udp;

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4, ToSocketAddrs};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use mio::event::Source;
use mio::net::{TcpListener, UdpSocket};
use mio::{Events, Interest, Poll, Registry, Token, Waker};

use crate::ip::{Datagram, Host, Syn, dns};
use crate::{
    Forward, GATEWAY_ADDRESS, HOST_ADDRESS, Protocol, StationId, VirtualStation, earliest,
};

/// The virtual host at which a host socket's traffic appears.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Gateway,
    Station(StationId),
}

/// The way to the chip.
#[derive(Clone, Copy)]
pub struct Route {
    pub side: Side,
    pub chip: Ipv4Addr,
}

pub struct Hosts<'a> {
    pub gateway: &'a mut Host,
    pub stations: &'a mut [VirtualStation],
}

impl Hosts<'_> {
    fn get(&mut self, side: Side) -> &mut Host {
        match side {
            Side::Gateway => self.gateway,
            Side::Station(id) => self.stations[id.0].host(),
        }
    }
}

/// Every socket is tried at every poll, so readiness only has to end a sleep, and one token does.
fn watch(registry: &Registry, socket: &mut impl Source, interest: Interest) -> io::Result<()> {
    registry.register(socket, Token(0), interest)
}

pub struct Bridge {
    internet: bool,
    poll: Poll,
    waker: Arc<Waker>,
    forwards: Vec<Forward>,
    /// Ports of the host's address that lead to another port of its loopback.
    pub redirects: BTreeMap<u16, u16>,
    tcp: tcp::TcpBridge,
    udp: udp::UdpBridge,
    resolved: (mpsc::Sender<Datagram>, mpsc::Receiver<Datagram>),
}

impl Bridge {
    pub fn new(forwards: &[Forward], internet: bool) -> io::Result<Self> {
        let poll = Poll::new()?;
        let mut bridge = Self {
            internet,
            waker: Arc::new(Waker::new(poll.registry(), Token(1))?),
            poll,
            forwards: Vec::new(),
            redirects: BTreeMap::new(),
            tcp: tcp::TcpBridge::default(),
            udp: udp::UdpBridge::default(),
            resolved: mpsc::channel(),
        };
        for &forward in forwards {
            let host_port = bridge.listen(forward).map_err(|error| {
                let cure = match error.kind() {
                    ErrorKind::AddrInUse => {
                        "; stop the program that has it, or choose another host port"
                    }
                    ErrorKind::PermissionDenied => "; choose a host port from 1024 up",
                    _ => "",
                };
                let port = forward.host_port;
                io::Error::new(
                    error.kind(),
                    format!(
                        "cannot listen on 127.0.0.1:{port} to forward {forward}: {error}{cure}"
                    ),
                )
            })?;
            bridge.forwards.push(Forward {
                host_port,
                ..forward
            });
        }
        Ok(bridge)
    }

    fn listen(&mut self, forward: Forward) -> io::Result<u16> {
        let address = SocketAddr::from((Ipv4Addr::LOCALHOST, forward.host_port));
        let bound;
        match forward.protocol {
            Protocol::Tcp => {
                let mut listener = TcpListener::bind(address)?;
                watch(self.poll.registry(), &mut listener, Interest::READABLE)?;
                bound = listener.local_addr()?;
                self.tcp.add_listener(listener, forward.chip_port);
            }
            Protocol::Udp => {
                let mut socket = UdpSocket::bind(address)?;
                watch(self.poll.registry(), &mut socket, Interest::READABLE)?;
                bound = socket.local_addr()?;
                self.udp.add_listener(socket, forward.chip_port);
            }
        }
        Ok(bound.port())
    }

    pub fn forwards(&self) -> &[Forward] {
        &self.forwards
    }

    pub fn is_attached(&self) -> bool {
        self.internet || !self.forwards.is_empty() || self.tcp.is_busy() || self.udp.is_busy()
    }

    /// Whether a client on the host waits for a way to the chip.
    pub fn wants_route(&self) -> bool {
        self.tcp.wants_route() || self.udp.wants_route()
    }

    pub fn wait(&mut self, timeout: Duration) -> bool {
        let mut events = Events::with_capacity(64);
        self.poll.poll(&mut events, Some(timeout)).is_ok() && !events.is_empty()
    }

    /// Where on the host's network an address of the virtual one leads, if anywhere.
    fn outside(&self, to: SocketAddrV4) -> Option<SocketAddrV4> {
        let ip = *to.ip();
        let on_subnet = ip.octets()[..3] == GATEWAY_ADDRESS.octets()[..3];
        match ip {
            HOST_ADDRESS => {
                let port = self.redirects.get(&to.port()).copied();
                Some(SocketAddrV4::new(
                    Ipv4Addr::LOCALHOST,
                    port.unwrap_or(to.port()),
                ))
            }
            _ if on_subnet || ip.is_broadcast() || ip.is_multicast() || ip.is_unspecified() => None,
            _ => self.internet.then_some(to),
        }
    }

    pub fn connect_out(&mut self, syn: Syn, gateway: &mut Host) {
        if let Some(target) = self.outside(syn.to) {
            self.tcp
                .connect_out(self.poll.registry(), syn, target, gateway);
        }
    }

    pub fn send_out(&mut self, now: Duration, datagram: &Datagram) {
        if let Some(target) = self.outside(datagram.to) {
            // UDP has no way to report a failure: the datagram is lost.
            let _ = self
                .udp
                .send_out(self.poll.registry(), now, datagram, target);
        }
    }

    /// Asks the host's resolver, and answers `request` later. Returns false if that is not allowed.
    pub fn resolve(&mut self, query: &dns::Query, request: &Datagram) -> bool {
        if !self.internet {
            return false;
        }
        let (query, from, to) = (query.clone(), request.to, request.from);
        let (sender, waker) = (self.resolved.0.clone(), self.waker.clone());
        let lookup = move || {
            let found = (&*String::from_utf8_lossy(&query.name), 0).to_socket_addrs();
            let address = found
                .into_iter()
                .flatten()
                .find_map(|address| match address {
                    SocketAddr::V4(address) => Some(*address.ip()),
                    SocketAddr::V6(_) => None,
                });
            // Both fail only when the network is gone, and then nobody waits.
            let _ = sender.send(Datagram {
                from,
                to,
                data: query.answer(address),
            });
            let _ = waker.wake();
        };
        std::thread::Builder::new().spawn(lookup).is_ok()
    }

    pub fn poll(&mut self, now: Duration, hosts: &mut Hosts, route: Option<Route>) {
        if !self.is_attached() {
            return;
        }
        for answer in self.resolved.1.try_iter() {
            hosts.gateway.send_datagram(&answer);
        }
        self.tcp.poll(self.poll.registry(), now, hosts, route);
        self.udp.poll(now, hosts, route);
    }

    pub fn next_deadline(&self) -> Option<Duration> {
        earliest([self.tcp.next_deadline(), self.udp.next_deadline()])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn without_the_internet_only_the_host_address_leads_anywhere() {
        let bridge = Bridge::new(&[], false).unwrap();
        let outside = |text: &str| bridge.outside(text.parse().unwrap());
        assert_eq!(outside("192.168.1.2:8000"), "127.0.0.1:8000".parse().ok());
        for address in [
            "192.0.2.1:80",
            "127.0.0.1:80",
            "192.168.1.3:80",
            "0.0.0.0:80",
        ] {
            assert_eq!(outside(address), None);
        }
    }
}
