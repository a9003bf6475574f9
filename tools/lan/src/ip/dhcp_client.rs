//! A DHCP client.

use std::net::{Ipv4Addr, SocketAddrV4};
use std::time::Duration;

use smoltcp::wire::{DhcpMessageType as Type, DhcpOption, DhcpPacket, DhcpRepr};

use super::wire::{self, DHCP_CLIENT_PORT, DHCP_HOST_NAME, DHCP_SERVER_PORT};
use super::{Datagram, Host, IpConfig};

const RETRY: Duration = Duration::from_secs(2);
const REQUEST_TRIES: u8 = 4;

/// A lease that a [`DhcpClient`] got or renewed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DhcpEvent {
    /// The address to use.
    pub config: IpConfig,
    /// The server that gave it.
    pub server: Ipv4Addr,
    /// The DNS servers that it named.
    pub dns_servers: Vec<Ipv4Addr>,
}

/// Gets and renews a lease through a [`Host`]. Applying it is left to the owner.
pub struct DhcpClient {
    host_name: Vec<u8>,
    transaction: u32,
    /// The address that is being requested, and from which server.
    offer: Option<(Ipv4Addr, Ipv4Addr)>,
    tries: u8,
    deadline: Duration,
}

impl DhcpClient {
    /// A client that first asks at `start`. An empty `host_name` is not sent.
    pub fn new(start: Duration, host_name: &[u8], transaction: u32) -> Self {
        let host_name = host_name[..host_name.len().min(255)].to_vec();
        Self {
            host_name,
            transaction,
            offer: None,
            tries: 0,
            deadline: start,
        }
    }

    /// Reads the answers that `host` has, and sends what is due.
    pub fn poll(&mut self, now: Duration, host: &mut Host) -> Option<DhcpEvent> {
        host.udp_bind(DHCP_CLIENT_PORT);
        let mut event = None;
        while let Some(datagram) = host.udp_recv(DHCP_CLIENT_PORT) {
            event = self.receive(now, host, &datagram).or(event);
        }
        if self.deadline <= now {
            self.send(now, host);
        }
        event
    }

    /// When it next needs a poll.
    pub fn next_deadline(&self) -> Duration {
        self.deadline
    }

    fn receive(&mut self, now: Duration, host: &Host, datagram: &Datagram) -> Option<DhcpEvent> {
        let packet = DhcpPacket::new_checked(&datagram.data[..]).ok()?;
        let reply = DhcpRepr::parse(&packet).ok()?;
        if reply.transaction_id != self.transaction
            || reply.client_hardware_address.0 != host.mac().0
        {
            return None;
        }
        let server = reply.server_identifier.unwrap_or(*datagram.from.ip());
        match (reply.message_type, self.offer) {
            (Type::Offer, None) => {
                (self.offer, self.tries, self.deadline) = (Some((reply.your_ip, server)), 0, now)
            }
            (Type::Nak, Some(_)) => self.offer = None,
            (Type::Ack, Some(_)) => {
                let lease_time =
                    Duration::from_secs(reply.lease_duration.unwrap_or(u32::MAX).into());
                (self.tries, self.deadline) = (0, now + RETRY.max(lease_time / 2));
                let config = IpConfig {
                    address: reply.your_ip,
                    netmask: reply.subnet_mask.unwrap_or(Ipv4Addr::new(255, 255, 255, 0)),
                    gateway: reply.router.unwrap_or(Ipv4Addr::UNSPECIFIED),
                };
                return Some(DhcpEvent {
                    config,
                    server,
                    dns_servers: reply.dns_servers.into_iter().flatten().collect(),
                });
            }
            _ => {}
        }
        None
    }

    fn send(&mut self, now: Duration, host: &mut Host) {
        const MASK_ROUTER_DNS: [u8; 3] = [1, 3, 6];
        if self.tries == REQUEST_TRIES {
            (self.offer, self.tries) = (None, 0);
        }
        (self.tries, self.deadline) = (self.tries + 1, now + RETRY);
        let name = [DhcpOption {
            kind: DHCP_HOST_NAME,
            data: &self.host_name,
        }];
        let kind = self.offer.map_or(Type::Discover, |_| Type::Request);
        let message = DhcpRepr {
            requested_ip: self.offer.map(|(address, _)| address),
            server_identifier: self.offer.map(|(_, server)| server),
            parameter_request_list: Some(&MASK_ROUTER_DNS),
            additional_options: if self.host_name.is_empty() {
                &[]
            } else {
                &name
            },
            ..wire::dhcp(kind, self.transaction, host.mac())
        };
        host.send_datagram(&Datagram {
            from: SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, DHCP_CLIENT_PORT),
            to: SocketAddrV4::new(Ipv4Addr::BROADCAST, DHCP_SERVER_PORT),
            data: wire::encode_dhcp(&message),
        });
    }
}
