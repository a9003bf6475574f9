//! The whole network.

mod faults;
mod route;
mod services;

use std::io;
use std::net::Ipv4Addr;
use std::time::Duration;

use self::faults::Outages;
use crate::air::Air;
use crate::bridge::{Bridge, Hosts};
use crate::gateway::Gateway;
use crate::pcap::Capture;
use crate::schedule::Schedule;
use crate::snooping::Snooper;
use crate::wifi::{AccessPoint, AccessPointEvent, Bss, Cipher, Packet};
use crate::{
    AccessPointConfig, Config, ConfigError, Forward, Frame, Host, MacAddress, Phone, StationConfig,
    StationId, VirtualStation, earliest,
};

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
    /// The latency lies behind the access points, which must know at once whether a station dozes.
    to_gateway: Schedule<Packet>,
    from_gateway: Schedule<Packet>,
    snooper: Snooper,
    outages: Outages,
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
        let invalid = |error| io::Error::new(io::ErrorKind::InvalidInput, error);
        config.check().map_err(invalid)?;
        let mut random = fastrand::Rng::with_seed(config.seed);
        let mut lan = Self {
            now: Duration::ZERO,
            air: Air::new(random.u64(..)),
            access_points: Vec::new(),
            stations: Vec::new(),
            phone: None,
            to_gateway: Schedule::default(),
            from_gateway: Schedule::default(),
            snooper: Snooper::default(),
            outages: Outages::new(config.outages),
            gateway: Gateway::new(random.u64(..)),
            bridge: Bridge::new(&config.forwards, config.internet)?,
            random,
            soft_ap: None,
            forwarder: None,
            capture: None,
            tap: None,
        };
        if config.internet {
            // Real servers have certificates of today.
            lan.gateway.clock = None;
        }
        for access_point in config.access_points {
            lan.add_access_point(access_point).map_err(invalid)?;
        }
        lan.set_loss(config.loss);
        lan.set_latency(config.latency);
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
        self.outages.apply(now, &mut self.access_points);
        while let Some(frame) = self.air.next_for_network(now) {
            self.hear(&frame);
        }
        self.carry_to_gateway();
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

        self.carry_from_gateway();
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
            self.to_gateway.next(),
            self.from_gateway.next(),
            self.snooper.next_deadline(),
            self.outages.next_deadline(self.now),
            self.gateway.next_deadline(),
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

    /// Makes `port` of [`HOST_NAME`](crate::HOST_NAME) lead to `actual` on the host's loopback, so
    /// that a server for firmware with a fixed port can listen on a free one.
    pub fn redirect_host_port(&mut self, port: u16, actual: u16) {
        self.bridge.redirects.insert(port, actual);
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

    fn carry_to_gateway(&mut self) {
        let now = self.now;
        for access_point in &mut self.access_points {
            while let Some(event) = access_point.next_event() {
                match event {
                    AccessPointEvent::Packet(packet) => {
                        self.snooper.hear(&packet);
                        self.to_gateway.push(now + self.air.latency, packet);
                    }
                    AccessPointEvent::Associated(..) => self.gateway.chip = None,
                    AccessPointEvent::Left(station, _) => self.snooper.forget(station),
                    _ => {}
                }
            }
        }
        while let Some(packet) = self.to_gateway.pop(now) {
            self.gateway.host.receive(now, &packet);
        }
    }

    fn carry_from_gateway(&mut self) {
        let now = self.now;
        self.gateway.host.poll(now);
        while let Some(packet) = self.gateway.host.transmit() {
            self.from_gateway.push(now + self.air.latency, packet);
        }
        if let Some(query) = self.snooper.poll(now, &self.gateway.host) {
            self.from_gateway.push(now, query);
        }
        while let Some(packet) = self.from_gateway.pop(now) {
            if self.snooper.passes(&packet) {
                self.access_points
                    .iter_mut()
                    .for_each(|access_point| access_point.send(&packet));
            }
        }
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
            self.note_soft_ap(bss);
        }
    }
}
