//! A device that joins the chip's soft-AP.

use std::net::Ipv4Addr;
use std::time::Duration;

use crate::ip::{DhcpClient, Host, IpConfig};
use crate::wifi::{Bss, Security, Station, StationEvent};
use crate::{Frame, MacAddress, earliest};

/// An access point needs a moment after the handshake before it takes protected frames.
const DHCP_DELAY: Duration = Duration::from_millis(20);
const REJOIN_DELAY: Duration = Duration::from_secs(1);

/// Names a [`VirtualStation`] of one [`Lan`](crate::Lan).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StationId(pub(crate) usize);

/// The set-up of a [`VirtualStation`].
#[derive(Clone)]
pub struct StationConfig {
    ssid: Vec<u8>,
    password: Option<Vec<u8>>,
    address: Option<IpConfig>,
    mac: Option<MacAddress>,
    rejoin: bool,
}

impl StationConfig {
    /// Joins the open network `ssid`.
    pub fn open(ssid: impl AsRef<[u8]>) -> Self {
        Self {
            ssid: ssid.as_ref().to_vec(),
            password: None,
            address: None,
            mac: None,
            rejoin: false,
        }
    }

    /// Joins the WPA2 network `ssid`.
    pub fn wpa2(ssid: impl AsRef<[u8]>, password: impl AsRef<[u8]>) -> Self {
        Self {
            password: Some(password.as_ref().to_vec()),
            ..Self::open(ssid)
        }
    }

    /// Uses a fixed address in place of DHCP.
    #[must_use]
    pub fn with_address(mut self, address: IpConfig) -> Self {
        self.address = Some(address);
        self
    }

    /// Uses this MAC address.
    #[must_use]
    pub fn with_mac(mut self, mac: MacAddress) -> Self {
        self.mac = Some(mac);
        self
    }

    /// Tries again a second after each failure or disconnection. By default it stays away.
    #[must_use]
    pub fn with_rejoin(mut self, rejoin: bool) -> Self {
        self.rejoin = rejoin;
        self
    }
}

/// A station that waits for the chip's soft-AP on any channel, joins it and gets an address.
pub struct VirtualStation {
    config: StationConfig,
    radio: Station,
    host: Host,
    dhcp: Option<DhcpClient>,
    random: fastrand::Rng,
    join_from: Option<Duration>,
    chip_address: Option<Ipv4Addr>,
    disconnect_reason: Option<u16>,
}

impl VirtualStation {
    pub(crate) fn new(config: StationConfig, id: StationId, seed: u64) -> Self {
        let mac = config.mac.unwrap_or(MacAddress::local(2, id.0));
        let mut random = fastrand::Rng::with_seed(seed);
        Self {
            config,
            radio: Station::new(mac, random.u64(..)),
            host: Host::new(mac, random.u64(..)),
            dhcp: None,
            random,
            join_from: Some(Duration::ZERO),
            chip_address: None,
            disconnect_reason: None,
        }
    }

    /// Its TCP and UDP.
    pub fn host(&mut self) -> &mut Host {
        &mut self.host
    }

    /// Its MAC address.
    pub fn mac(&self) -> MacAddress {
        self.radio.address()
    }

    /// Whether it has joined, handshake included.
    pub fn is_connected(&self) -> bool {
        self.radio.is_connected()
    }

    /// The network that it is on or is joining.
    pub fn network(&self) -> Option<&Bss> {
        self.radio.network()
    }

    /// Its own address, while it is connected and has one.
    pub fn address(&self) -> Option<Ipv4Addr> {
        self.host.address()
    }

    /// The soft-AP's address, while this station has an address.
    pub fn chip_address(&self) -> Option<Ipv4Addr> {
        self.chip_address
    }

    /// The [`reason`](crate::wifi::reason) for which its last link or attempt ended.
    pub fn disconnect_reason(&self) -> Option<u16> {
        self.disconnect_reason
    }

    /// Leaves the network, and stays away until [`join`](Self::join).
    pub fn leave(&mut self) {
        self.radio.leave();
        self.lose_link(None);
    }

    /// Joins again at the next beacon.
    pub fn join(&mut self) {
        self.join_from = Some(Duration::ZERO);
    }

    pub(crate) fn join_if_idle(&mut self, config: StationConfig) {
        if self.network().is_none() {
            self.config = config;
            self.join();
        }
    }

    pub(crate) fn receive(&mut self, now: Duration, frame: &Frame) {
        // Once it has a network, it hears only that channel.
        if self
            .network()
            .is_some_and(|bss| bss.channel != frame.channel)
        {
            return;
        }
        self.radio.receive(now, frame);
        self.handle_events(now);
        if self.radio.network().is_none()
            && self.join_from.is_some_and(|from| from <= now)
            && let Some(bss) = Bss::parse(frame)
        {
            let secured = matches!(bss.security, Security::Wpa2(_));
            if bss.ssid.is_empty() {
                self.radio.probe(bss.channel, &self.config.ssid);
            } else if bss.ssid == self.config.ssid
                && bss.security != Security::Other
                && secured == self.config.password.is_some()
            {
                self.radio.join(
                    now,
                    bss,
                    self.config.password.as_deref().unwrap_or_default(),
                );
            }
        }
    }

    pub(crate) fn poll(&mut self, now: Duration) {
        self.radio.poll(now);
        self.handle_events(now);
        if let Some(lease) = self
            .dhcp
            .as_mut()
            .and_then(|dhcp| dhcp.poll(now, &mut self.host))
        {
            self.host.set_config(Some(lease.config));
            self.chip_address = Some(lease.server);
        }
        self.host.poll(now);
        while let Some(packet) = self.host.transmit() {
            self.radio.send(&packet);
        }
    }

    pub(crate) fn transmit(&mut self) -> Option<Frame> {
        self.radio.transmit()
    }

    pub(crate) fn next_deadline(&self) -> Option<Duration> {
        earliest([
            self.radio.next_deadline(),
            self.host.next_deadline(),
            self.dhcp.as_ref().map(DhcpClient::next_deadline),
        ])
    }

    fn handle_events(&mut self, now: Duration) {
        while let Some(event) = self.radio.next_event() {
            match event {
                StationEvent::Connected => match self.config.address {
                    Some(config) => {
                        self.host.set_config(Some(config));
                        self.chip_address = Some(config.gateway);
                    }
                    None => {
                        self.dhcp =
                            Some(DhcpClient::new(now + DHCP_DELAY, b"", self.random.u32(..)))
                    }
                },
                StationEvent::Disconnected(reason) => {
                    self.disconnect_reason = Some(reason);
                    self.lose_link(self.config.rejoin.then_some(now + REJOIN_DELAY));
                }
                StationEvent::Packet(packet) => self.host.receive(now, &packet),
            }
        }
    }

    fn lose_link(&mut self, join_from: Option<Duration>) {
        self.join_from = join_from;
        (self.dhcp, self.chip_address) = (None, None);
        self.host.set_config(None);
    }
}
