//! A DHCP server.

use std::net::{Ipv4Addr, SocketAddrV4};
use std::ops::RangeInclusive;
use std::time::Duration;

use smoltcp::wire::{DhcpMessageType as Type, DhcpPacket, DhcpRepr};

use super::wire::{self, DHCP_CLIENT_PORT, DHCP_HOST_NAME, DHCP_SERVER_PORT};
use super::{Datagram, IpConfig};
use crate::MacAddress;

/// An address that a [`DhcpServer`] has given out.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lease {
    /// The client.
    pub mac: MacAddress,
    /// Its address.
    pub address: Ipv4Addr,
    /// The name that it gave, if any.
    pub host_name: Option<String>,
    /// When the lease was last confirmed.
    pub granted: Duration,
}

/// A DHCP server that names itself as router and DNS server.
#[derive(Clone, Debug)]
pub struct DhcpServer {
    /// The addresses to give out.
    pub pool: RangeInclusive<Ipv4Addr>,
    /// How long a lease lasts.
    pub lease_time: Duration,
    /// Whether it names a router.
    pub offers_router: bool,
    own: IpConfig,
    offers: Vec<(MacAddress, Ipv4Addr)>,
    leases: Vec<Lease>,
}

impl DhcpServer {
    /// The UDP port that it serves.
    pub const PORT: u16 = DHCP_SERVER_PORT;

    /// A server at `own` that gives out `pool` for two hours at a time.
    pub fn new(own: IpConfig, pool: RangeInclusive<Ipv4Addr>) -> Self {
        let lease_time = Duration::from_secs(7200);
        Self {
            pool,
            lease_time,
            offers_router: true,
            own,
            offers: Vec::new(),
            leases: Vec::new(),
        }
    }

    /// The leases, the latest last.
    pub fn leases(&self) -> &[Lease] {
        &self.leases
    }

    /// The answer to a datagram for [`PORT`](Self::PORT), if it needs one.
    pub fn answer(&mut self, now: Duration, request: &[u8]) -> Option<Datagram> {
        let packet = DhcpPacket::new_checked(request).ok()?;
        let request = DhcpRepr::parse(&packet).ok()?;
        let mac = MacAddress(request.client_hardware_address.0);
        if request
            .server_identifier
            .is_some_and(|server| server != self.own.address)
        {
            return None;
        }
        let (kind, address) = match request.message_type {
            Type::Discover => (Type::Offer, self.address_for(mac)?),
            Type::Request => match self.address_for(mac)? {
                address if address == request.requested_ip.unwrap_or(request.client_ip) => {
                    (Type::Ack, address)
                }
                _ => (Type::Nak, Ipv4Addr::UNSPECIFIED),
            },
            Type::Release | Type::Decline => {
                self.leases.retain(|lease| lease.mac != mac);
                return None;
            }
            _ => return None,
        };
        if kind == Type::Ack {
            let name = packet
                .options()
                .find(|option| option.kind == DHCP_HOST_NAME);
            let host_name = name.map(|option| String::from_utf8_lossy(option.data).into_owned());
            self.leases.retain(|lease| lease.mac != mac);
            self.leases.push(Lease {
                mac,
                address,
                host_name,
                granted: now,
            });
        }
        let mut reply = wire::dhcp(kind, request.transaction_id, mac);
        reply.server_identifier = Some(self.own.address);
        if kind != Type::Nak {
            reply.your_ip = address;
            reply.subnet_mask = Some(self.own.netmask);
            reply.router = self.offers_router.then_some(self.own.address);
            reply.dns_servers = Some([self.own.address].into_iter().collect());
            reply.lease_duration = Some(self.lease_time.as_secs().try_into().unwrap_or(u32::MAX));
        }
        let renewal = kind == Type::Ack && request.client_ip == address;
        Some(Datagram {
            from: SocketAddrV4::new(self.own.address, DHCP_SERVER_PORT),
            to: SocketAddrV4::new(
                if renewal {
                    address
                } else {
                    Ipv4Addr::BROADCAST
                },
                DHCP_CLIENT_PORT,
            ),
            data: wire::encode_dhcp(&reply),
        })
    }

    /// A client keeps its address for as long as that is in the pool.
    fn address_for(&mut self, mac: MacAddress) -> Option<Ipv4Addr> {
        self.offers
            .retain(|(_, address)| self.pool.contains(address));
        if let Some(&(_, address)) = self.offers.iter().find(|(client, _)| *client == mac) {
            return Some(address);
        }
        let taken = |address| {
            address == self.own.address || self.offers.iter().any(|offer| offer.1 == address)
        };
        let address = self.pool.clone().find(|&address| !taken(address))?;
        self.offers.push((mac, address));
        Some(address)
    }
}
