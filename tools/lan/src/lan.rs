//! The whole network.

use std::io;
use std::net::Ipv4Addr;
use std::time::Duration;

use crate::air::Air;
use crate::bridge::{Bridge, Hosts, Route, Side};
use crate::gateway::Gateway;
use crate::ip::DhcpServer;
use crate::pcap::Capture;
use crate::wifi::{AccessPoint, AccessPointEvent, Bss, Cipher, Security};
use crate::{
    AccessPointConfig, Config, ConfigError, Forward, Frame, Host, Lease, MacAddress, Phone,
    StationConfig, StationId, VirtualStation, earliest,
};

/// A chip with blank settings is a soft-AP until its firmware says otherwise, so one is joined for
/// the sake of a forward only when it has been up for this long.
const SOFT_AP_SETTLE: Duration = Duration::from_secs(1);

/// The network around one chip. See the [crate]'s example for how to step it.
///
/// A run is the same for the same seed, as long as no host socket is in use. What a test changes
/// takes effect at the next [`poll`](Self::poll).
pub struct Lan {
    now: Duration,
    random: fastrand::Rng,
    air: Air,
    access_points: Vec<AccessPoint>,
    stations: Vec<VirtualStation>,
    phone: Option<Phone>,
    gateway: Gateway,
    bridge: Bridge,
    /// The chip's soft-AP, and since when it has looked like this.
    soft_ap: Option<(Bss, Duration)>,
    /// The station that carries forwards to the soft-AP.
    forwarder: Option<StationId>,
    capture: Option<Capture>,
    tap: Option<Vec<(Duration, Frame)>>,
}

impl Lan {
    /// Builds the network, opens its forwarded ports and creates its capture file.
    pub fn new(config: Config) -> io::Result<Self> {
        let mut random = fastrand::Rng::with_seed(config.seed);
        let mut lan = Self {
            now: Duration::ZERO,
            air: Air::new(random.u64(..)),
            access_points: Vec::new(),
            stations: Vec::new(),
            phone: None,
            gateway: Gateway::new(random.u64(..)),
            bridge: Bridge::new(&config.forwards, config.internet)?,
            random,
            soft_ap: None,
            forwarder: None,
            capture: None,
            tap: None,
        };
        for access_point in config.access_points {
            lan.add_access_point(access_point)
                .map_err(|error| io::Error::new(io::ErrorKind::InvalidInput, error))?;
        }
        lan.phone = config
            .phone
            .zip(lan.access_points.first())
            .map(|(protocol, first)| {
                let password = first.config().password.as_deref();
                Phone::new(protocol, first, password.unwrap_or_default())
            });
        lan.capture = config.pcap.as_deref().map(Capture::create).transpose()?;
        Ok(lan)
    }

    /// Takes a frame that the chip sent at `now`, and polls.
    pub fn receive(&mut self, now: Duration, frame: Frame) {
        self.now = self.now.max(now);
        if let Some(capture) = &mut self.capture {
            capture.record(self.now, &frame, Cipher::Tkip);
        }
        if let Some(tap) = &mut self.tap {
            tap.push((self.now, frame.clone()));
        }
        self.air.send_to_network(self.now, frame);
        self.poll(now);
    }

    /// Does everything that is due at `now`, and serves the host's sockets without blocking.
    pub fn poll(&mut self, now: Duration) {
        self.now = self.now.max(now);
        let now = self.now;
        while let Some(frame) = self.air.next_for_network(now) {
            self.hear(&frame);
        }
        for access_point in &mut self.access_points {
            while let Some(event) = access_point.next_event() {
                match event {
                    AccessPointEvent::Packet(packet) => self.gateway.host.receive(now, &packet),
                    AccessPointEvent::Associated(..) => self.gateway.chip = None,
                    _ => {}
                }
            }
        }
        self.gateway.poll(now, &mut self.bridge);
        self.stations
            .iter_mut()
            .for_each(|station| station.poll(now));

        let route = self.route();
        self.bridge.poll(
            now,
            &mut Hosts {
                gateway: &mut self.gateway.host,
                stations: &mut self.stations,
            },
            route,
        );

        self.gateway.host.poll(now);
        while let Some(packet) = self.gateway.host.transmit() {
            self.access_points
                .iter_mut()
                .for_each(|access_point| access_point.send(&packet));
        }
        if let Some(phone) = &mut self.phone
            && let Some(frame) = phone.transmit(now, &mut self.access_points)
        {
            self.air.send_to_chip(now, frame);
        }
        for access_point in &mut self.access_points {
            access_point.poll(now);
            while let Some(frame) = access_point.transmit() {
                self.air.send_to_chip(now, frame);
            }
        }
        for station in &mut self.stations {
            station.poll(now);
            while let Some(frame) = station.transmit() {
                self.air.send_to_chip(now, frame);
            }
        }
    }

    /// The next frame that has reached the chip by the time of the last poll.
    pub fn transmit(&mut self) -> Option<Frame> {
        let frame = self.air.next_for_chip(self.now)?;
        if let Some(capture) = &mut self.capture {
            capture.record(self.now, &frame, Cipher::Ccmp);
        }
        Some(frame)
    }

    /// When to poll and transmit next. It is the time of the last poll if work is waiting.
    pub fn next_deadline(&self) -> Option<Duration> {
        let route_opens = self
            .gateway
            .chip
            .map(|chip| chip.usable_from)
            .filter(|&from| from > self.now);
        let own = [
            self.air.next_deadline(),
            self.gateway.host.next_deadline(),
            self.bridge.next_deadline(),
            self.phone.as_ref().map(Phone::next_deadline),
            route_opens,
        ];
        let access_points = self.access_points.iter().map(AccessPoint::next_deadline);
        let stations = self.stations.iter().map(VirtualStation::next_deadline);
        earliest(access_points.chain(stations).chain(own)).map(|deadline| deadline.max(self.now))
    }

    /// Whether host sockets are attached, so that idle chip time should pass no faster than real time.
    ///
    /// This can change during a run: the chip may open a connection to the host.
    pub fn needs_pacing(&self) -> bool {
        self.bridge.is_attached()
    }

    /// Sleeps until a host socket may be ready (true) or `timeout` has passed (false). Poll afterwards.
    pub fn wait(&mut self, timeout: Duration) -> bool {
        self.bridge.wait(timeout)
    }

    /// The forwards, with the host ports that they really have.
    pub fn forwards(&self) -> &[Forward] {
        self.bridge.forwards()
    }

    /// The chip's station address: leased to it, or seen in use. `None` while it is not connected.
    pub fn chip_address(&self) -> Option<Ipv4Addr> {
        let connected = self
            .access_points
            .iter()
            .any(|access_point| access_point.stations().next().is_some());
        self.gateway
            .chip
            .filter(|_| connected)
            .map(|chip| chip.address)
    }

    /// The chip's soft-AP, as it last described itself.
    pub fn soft_ap(&self) -> Option<&Bss> {
        self.soft_ap.as_ref().map(|(bss, _)| bss)
    }

    /// The gateway's TCP and UDP, for playing the peers of the chip's station.
    pub fn gateway(&mut self) -> &mut Host {
        &mut self.gateway.host
    }

    /// Adds a station that joins the chip's soft-AP as soon as it hears it.
    pub fn add_station(&mut self, config: StationConfig) -> StationId {
        let id = StationId(self.stations.len());
        self.stations
            .push(VirtualStation::new(config, id, self.random.u64(..)));
        id
    }

    /// A station that was added.
    pub fn station(&mut self, id: StationId) -> &mut VirtualStation {
        &mut self.stations[id.0]
    }

    /// Puts another access point in range, and returns its index. All lead to the one gateway.
    pub fn add_access_point(&mut self, config: AccessPointConfig) -> Result<usize, ConfigError> {
        config.check()?;
        let index = self.access_points.len();
        self.access_points.push(AccessPoint::new(
            config,
            MacAddress::local(1, index),
            self.random.u64(..),
        ));
        Ok(index)
    }

    /// An access point, counted from 0 in the order given: to make it vanish, deauthenticate and so on.
    ///
    /// # Panics
    ///
    /// If there are not that many.
    pub fn access_point(&mut self, index: usize) -> &mut AccessPoint {
        &mut self.access_points[index]
    }

    /// Delays IP and ARP traffic by `latency` in each direction.
    pub fn set_latency(&mut self, latency: Duration) {
        self.air.latency = latency;
    }

    /// Loses this share, 0 to 1, of IP and ARP packets in each direction.
    pub fn set_loss(&mut self, share: f64) {
        self.air.loss = share;
    }

    /// Loses all IP and ARP traffic, while Wi-Fi stays up.
    pub fn set_blackhole(&mut self, blackhole: bool) {
        self.air.blackhole = blackhole;
    }

    /// Makes `port` of [`HOST_NAME`](crate::HOST_NAME) lead to `actual` on the host's loopback, so
    /// that a server for firmware with a fixed port can listen on a free one.
    pub fn redirect_host_port(&mut self, port: u16, actual: u16) {
        self.bridge.redirects.insert(port, actual);
    }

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
        self.gateway.clock = (time, self.now);
    }

    /// Starts a phone that sends smart config, in place of any other, or with `None` stops it.
    pub fn set_phone(&mut self, phone: Option<Phone>) {
        self.phone = phone;
    }

    /// Puts any frame on the air for the chip.
    pub fn inject(&mut self, frame: Frame) {
        self.air.inject(self.now, frame);
    }

    /// Starts or stops keeping the chip's frames for [`take_tapped`](Self::take_tapped).
    pub fn set_tap(&mut self, on: bool) {
        self.tap = on.then(|| self.tap.take().unwrap_or_default());
    }

    /// The frames that the chip has sent since the last call, with their times.
    pub fn take_tapped(&mut self) -> Vec<(Duration, Frame)> {
        self.tap.as_mut().map(std::mem::take).unwrap_or_default()
    }

    fn hear(&mut self, frame: &Frame) {
        let tuned = self
            .access_points
            .iter_mut()
            .filter(|access_point| access_point.config().channel == frame.channel);
        tuned.for_each(|access_point| access_point.receive(self.now, frame));
        self.stations
            .iter_mut()
            .for_each(|station| station.receive(self.now, frame));
        if let Some(bss) = Bss::parse(frame) {
            let same = self
                .soft_ap
                .as_ref()
                .filter(|(old, _)| old.security == bss.security);
            let since = same.map_or(self.now, |(_, since)| *since);
            self.soft_ap = Some((bss, since));
            if self.now >= since + SOFT_AP_SETTLE
                && self.chip_address().is_none()
                && self.bridge.wants_route()
            {
                self.join_soft_ap();
            }
        }
    }

    /// Sends the forwarder into the soft-AP, if that is open or an access point lends its password.
    fn join_soft_ap(&mut self) {
        let Some((bss, _)) = &self.soft_ap else {
            return;
        };
        let mut known = self.access_points.iter().map(AccessPoint::config);
        let secured = bss.security != Security::Open;
        let config = match known.find(|known| {
            (known.ssid == bss.ssid || bss.ssid.is_empty()) && known.password.is_some() == secured
        }) {
            Some(AccessPointConfig {
                ssid,
                password: Some(password),
                ..
            }) => StationConfig::wpa2(ssid, password),
            Some(known) => StationConfig::open(&known.ssid),
            None if !secured => StationConfig::open(&bss.ssid),
            None => return,
        };
        match self.forwarder {
            Some(id) => self.stations[id.0].join_if_idle(config),
            None => self.forwarder = Some(self.add_station(config)),
        }
    }

    fn route(&self) -> Option<Route> {
        let settled = self
            .gateway
            .chip
            .is_some_and(|chip| chip.usable_from <= self.now);
        match self.chip_address() {
            Some(chip) if settled => Some(Route {
                side: Side::Gateway,
                chip,
            }),
            _ => self.forwarder.and_then(|id| {
                Some(Route {
                    side: Side::Station(id),
                    chip: self.stations[id.0].chip_address()?,
                })
            }),
        }
    }
}
