//! The settings of the gateway's DNS, DHCP and SNTP servers.

use std::net::Ipv4Addr;
use std::time::Duration;

use super::Lan;
use crate::ip::DhcpServer;
use crate::{DnsServer, Lease, TimeServer};

impl Lan {
    /// Makes the DNS server answer `name` with `address`.
    pub fn add_name(&mut self, name: &str, address: Ipv4Addr) {
        self.gateway.add_name(name, address);
    }

    /// Makes the DNS server ignore queries.
    pub fn set_dns_silent(&mut self, silent: bool) {
        self.gateway.dns_silent = silent;
    }

    /// The names that the DNS server was asked for, in lower case; the first 10,000.
    pub fn dns_queries(&self) -> &[String] {
        &self.gateway.dns_queries
    }

    /// The DNS server at `address`, to make it slow or odd. The gateway takes that address too if it
    /// has to. All servers know the same names.
    pub fn dns_server(&mut self, address: Ipv4Addr) -> &mut DnsServer {
        self.gateway.take_address(address);
        self.gateway.dns_servers.entry(address).or_default()
    }

    /// The SNTP server at `address`, to make it slow or odd. The gateway takes that address too if it
    /// has to. All servers share one clock.
    pub fn time_server(&mut self, address: Ipv4Addr) -> &mut TimeServer {
        self.gateway.take_address(address);
        self.gateway.time_servers.entry(address).or_default()
    }

    /// Makes the DHCP server ignore requests.
    pub fn set_dhcp_silent(&mut self, silent: bool) {
        self.gateway.dhcp_silent = silent;
    }

    /// The DHCP server, to change its pool or lease time.
    pub fn dhcp_server(&mut self) -> &mut DhcpServer {
        &mut self.gateway.dhcp
    }

    /// The DHCP server's leases, the latest last.
    pub fn leases(&self) -> &[Lease] {
        self.gateway.dhcp.leases()
    }

    /// Sets the SNTP server's clock, as of the last poll, to this time since 1970.
    pub fn set_unix_time(&mut self, time: Duration) {
        self.gateway.clock = Some((time, self.now));
    }
}
