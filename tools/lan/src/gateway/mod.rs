//! The router behind every access point, and its servers.

mod names;
mod sntp;
mod web;

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddrV4};
use std::time::{Duration, UNIX_EPOCH};

pub use names::{DnsQuirk, DnsServer};
pub use sntp::{TimeQuirk, TimeServer};

use crate::bridge::Bridge;
use crate::ip::{Datagram, DhcpServer, Host, IpConfig, Stray, TcpId, dns};
use crate::{
    DEFAULT_EPOCH, FIRST_LEASE, GATEWAY_ADDRESS, GATEWAY_NAME, HOST_ADDRESS, HOST_NAME, MacAddress,
    earliest,
};

const SUBNET: IpConfig = IpConfig {
    address: GATEWAY_ADDRESS,
    netmask: Ipv4Addr::new(255, 255, 255, 0),
    gateway: Ipv4Addr::UNSPECIFIED,
};

/// Firmware opens its sockets when it hears that it has an address; this leaves it time to.
const SETTLE_AFTER_FIRST_PACKET: Duration = Duration::from_millis(100);
/// The SDK checks a leased address for up to two seconds before it uses it.
const SETTLE_AFTER_LEASE: Duration = Duration::from_secs(3);

/// The chip's station address, and from when it is worth sending to.
#[derive(Clone, Copy)]
pub struct ChipAddress {
    pub address: Ipv4Addr,
    pub usable_from: Duration,
}

/// Where the replies of a [`DnsServer`] or a [`TimeServer`] come from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sender {
    /// The address and port that were asked.
    #[default]
    Server,
    /// The next port up.
    WrongPort,
    /// [`HOST_ADDRESS`].
    WrongAddress,
}

impl Sender {
    fn reply(self, request: &Datagram, data: Vec<u8>) -> Datagram {
        let from = match self {
            Self::Server => request.to,
            Self::WrongPort => SocketAddrV4::new(*request.to.ip(), request.to.port() + 1),
            Self::WrongAddress => SocketAddrV4::new(HOST_ADDRESS, request.to.port()),
        };
        Datagram {
            from,
            to: request.from,
            data,
        }
    }
}

pub struct Gateway {
    pub host: Host,
    pub dhcp: DhcpServer,
    pub dhcp_silent: bool,
    pub dns_silent: bool,
    pub dns_queries: Vec<String>,
    /// The SNTP server's Unix time, at a chip time.
    /// Without it the clock is the host's.
    pub clock: Option<(Duration, Duration)>,
    pub chip: Option<ChipAddress>,
    pub dns_servers: BTreeMap<Ipv4Addr, DnsServer>,
    pub time_servers: BTreeMap<Ipv4Addr, TimeServer>,
    /// Replies, and when each is due.
    replies: Vec<(Duration, Datagram)>,
    names: BTreeMap<String, Ipv4Addr>,
    web_clients: Vec<TcpId>,
}

impl Gateway {
    pub fn new(seed: u64) -> Self {
        let mut host = Host::new(MacAddress::local(0, 0), seed);
        host.set_config(Some(SUBNET));
        host.route(HOST_ADDRESS);
        Self {
            host,
            dhcp: DhcpServer::new(SUBNET, FIRST_LEASE..=Ipv4Addr::new(192, 168, 1, 199)),
            dhcp_silent: false,
            dns_silent: false,
            dns_queries: Vec::new(),
            clock: Some((DEFAULT_EPOCH, Duration::ZERO)),
            chip: None,
            dns_servers: BTreeMap::new(),
            time_servers: BTreeMap::new(),
            replies: Vec::new(),
            names: [
                (GATEWAY_NAME.into(), GATEWAY_ADDRESS),
                (HOST_NAME.into(), HOST_ADDRESS),
            ]
            .into(),
            web_clients: Vec::new(),
        }
    }

    pub fn add_name(&mut self, name: &str, address: Ipv4Addr) {
        self.names
            .insert(name.trim_end_matches('.').to_ascii_lowercase(), address);
    }

    pub fn take_address(&mut self, address: Ipv4Addr) {
        if !self.host.owns(address) {
            self.host.add_address(address);
        }
    }

    pub fn next_deadline(&self) -> Option<Duration> {
        let replies = self.replies.iter().map(|&(due, _)| Some(due));
        earliest(replies.chain([self.host.next_deadline()]))
    }

    /// Serves what the host has received, and passes what is for the outside to `bridge`.
    pub fn poll(&mut self, now: Duration, bridge: &mut Bridge) {
        if let Some(address) = self.host.take_last_neighbour() {
            let usable_from = now + SETTLE_AFTER_FIRST_PACKET;
            let known = self
                .chip
                .filter(|chip| chip.address == address && chip.usable_from < usable_from);
            self.chip = known.or(Some(ChipAddress {
                address,
                usable_from,
            }));
        }
        while let Some(stray) = self.host.next_stray() {
            match stray {
                Stray::Syn(syn) if !self.host.owns(*syn.to.ip()) => {
                    bridge.connect_out(syn, &mut self.host)
                }
                Stray::Syn(syn) if syn.to.port() == web::PORT => {
                    self.web_clients.push(self.host.adopt(&syn))
                }
                Stray::Syn(syn) => self.host.refuse(&syn),
                Stray::Datagram(datagram) => self.receive_datagram(now, datagram, bridge),
            }
        }
        for (_, reply) in self.replies.extract_if(.., |&mut (due, _)| due <= now) {
            self.host.send_datagram(&reply);
        }
        self.host.poll(now);
        self.web_clients
            .retain(|&client| !web::serve(&mut self.host, client));
    }

    fn receive_datagram(&mut self, now: Duration, datagram: Datagram, bridge: &mut Bridge) {
        let own = self.host.owns(*datagram.to.ip());
        let answer = match datagram.to.port() {
            DhcpServer::PORT if own || datagram.to.ip().is_broadcast() => {
                let answer = self.answer_dhcp(now, &datagram.data);
                answer.map(|answer| (Duration::ZERO, answer))
            }
            dns::PORT if own => self.answer_dns(&datagram, bridge),
            sntp::PORT if own => self.answer_sntp(now, &datagram),
            _ if own => None,
            _ => return bridge.send_out(now, &datagram),
        };
        self.replies
            .extend(answer.map(|(delay, answer)| (now + delay, answer)));
    }

    fn answer_dhcp(&mut self, now: Duration, request: &[u8]) -> Option<Datagram> {
        if self.dhcp_silent {
            return None;
        }
        let answer = self.dhcp.answer(now, request)?;
        if let Some(lease) = self
            .dhcp
            .leases()
            .last()
            .filter(|lease| lease.granted == now)
            && self.chip.is_none_or(|chip| chip.address != lease.address)
        {
            self.chip = Some(ChipAddress {
                address: lease.address,
                usable_from: now + SETTLE_AFTER_LEASE,
            });
        }
        Some(answer)
    }

    /// The reply, and its delay.
    fn answer_dns(
        &mut self,
        request: &Datagram,
        bridge: &mut Bridge,
    ) -> Option<(Duration, Datagram)> {
        const MAX_REMEMBERED: usize = 10_000;
        let query = dns::Query::parse(&request.data)?;
        let server = self.dns_servers.entry(*request.to.ip()).or_default();
        let name = String::from_utf8_lossy(&query.name).to_ascii_lowercase();
        let address = self.names.get(server.unalias(&name)).copied();
        if self.dns_queries.len() < MAX_REMEMBERED {
            self.dns_queries.push(name);
        }
        if server.queries.len() < MAX_REMEMBERED {
            server.queries.push((request.from.port(), query.id));
        }
        if self.dns_silent || address.is_none() && bridge.resolve(&query, request) {
            return None;
        }
        let reply = server.answer(&query, address)?;
        Some((server.delay, server.sender.reply(request, reply)))
    }

    /// The reply, and its delay.
    fn answer_sntp(&mut self, now: Duration, request: &Datagram) -> Option<(Duration, Datagram)> {
        let server = self.time_servers.entry(*request.to.ip()).or_default();
        let time = match self.clock {
            Some((time, since)) => time + (now - since),
            None => UNIX_EPOCH.elapsed().unwrap_or_default(),
        };
        let reply = server.answer(&request.data, time)?;
        Some((
            server.delay + server.lag,
            server.sender.reply(request, reply),
        ))
    }
}
