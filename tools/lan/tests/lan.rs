//! The network against a stand-in chip that is made of the crate's own parts.

use std::io::{ErrorKind, Read, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddrV4, TcpListener, TcpStream, UdpSocket};
use std::thread;
use std::time::{Duration, Instant};

use esp8266_nonos_lan::ip::{DhcpClient, DhcpServer, IpConfig, TcpSettings, dns};
use esp8266_nonos_lan::wifi::{
    AccessPoint, AccessPointEvent, Bss, Cipher, Station, StationEvent, reason,
};
use esp8266_nonos_lan::*;

const MAC: MacAddress = MacAddress([0x18, 0xfe, 0x34, 1, 2, 3]);
const SOFT_AP: IpConfig = IpConfig {
    address: Ipv4Addr::new(192, 168, 4, 1),
    netmask: Ipv4Addr::new(255, 255, 255, 0),
    gateway: Ipv4Addr::UNSPECIFIED,
};
const ECHO: u16 = 7;
const ECHO_LIMIT: usize = 5;

fn at(ip: Ipv4Addr, port: u16) -> SocketAddrV4 {
    SocketAddrV4::new(ip, port)
}

fn pattern(len: usize, seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// A station or soft-AP that echoes on port 7 and, like the SDK, has no half-close.
struct World {
    now: Duration,
    lan: Lan,
    station: Station,
    password: Option<&'static str>,
    dhcp: Option<DhcpClient>,
    soft_ap: Option<(AccessPoint, DhcpServer)>,
    chip: Host,
    echoing: Vec<TcpId>,
    reasons: Vec<u16>,
    heard: Vec<Frame>,
}

impl World {
    fn new(config: Config) -> Self {
        let mut chip = Host::new(MAC, 1);
        chip.set_tcp_settings(TcpSettings {
            window: 5840,
            send_buffer: 2920,
            ..TcpSettings::default()
        });
        chip.udp_bind(ECHO);
        chip.tcp_listen(ECHO);
        Self {
            now: Duration::ZERO,
            lan: Lan::new(config).unwrap(),
            station: Station::new(MAC, 1),
            password: Some(DEFAULT_PASSWORD),
            dhcp: None,
            soft_ap: None,
            chip,
            echoing: Vec::new(),
            reasons: Vec::new(),
            heard: Vec::new(),
        }
    }

    fn joined(config: Config) -> Self {
        let mut world = Self::new(config);
        world.until(|world| world.chip.address().is_some());
        world
    }

    fn with_soft_ap(config: Config, soft_ap: AccessPointConfig) -> Self {
        let mut world = Self::new(config);
        let mut access_point = AccessPoint::new(soft_ap, MAC, 1);
        access_point.set_group_cipher(Cipher::Tkip);
        let pool = Ipv4Addr::new(192, 168, 4, 2)..=Ipv4Addr::new(192, 168, 4, 9);
        world.soft_ap = Some((access_point, DhcpServer::new(SOFT_AP, pool)));
        world.password = None;
        world.chip.set_config(Some(SOFT_AP));
        world.chip.udp_bind(DhcpServer::PORT);
        world
    }

    fn step(&mut self) {
        let now = self.now;
        self.lan.poll(now);
        while let Some(frame) = self.lan.transmit() {
            if let (None, Some(bss), Some(password)) =
                (self.station.network(), Bss::parse(&frame), self.password)
            {
                self.station.join(now, bss, password.as_bytes());
            }
            self.station.receive(now, &frame);
            if let Some((access_point, _)) = &mut self.soft_ap {
                access_point.receive(now, &frame);
            }
            self.heard.push(frame);
        }
        self.run_links();
        self.chip.poll(now);
        self.echo();
        self.chip.poll(now);
        while let Some(packet) = self.chip.transmit() {
            self.station.send(&packet);
            self.soft_ap
                .iter_mut()
                .for_each(|(access_point, _)| access_point.send(&packet));
        }
        while let Some(frame) = self
            .station
            .transmit()
            .or_else(|| self.soft_ap.as_mut()?.0.transmit())
        {
            self.lan.receive(now, frame);
        }
        let limit = now + Duration::from_millis(20);
        self.now = self
            .lan
            .next_deadline()
            .map_or(limit, |next| next.min(limit));
        if self.lan.needs_pacing() && self.now == limit {
            self.lan.wait(Duration::from_millis(2));
        }
    }

    fn run_links(&mut self) {
        let now = self.now;
        self.station.poll(now);
        while let Some(event) = self.station.next_event() {
            match event {
                StationEvent::Connected => self.dhcp = Some(DhcpClient::new(now, b"stand-in", 7)),
                StationEvent::Disconnected(reason) => self.reasons.push(reason),
                StationEvent::Packet(packet) => self.chip.receive(now, &packet),
                _ => {}
            }
        }
        if let Some(lease) = self
            .dhcp
            .as_mut()
            .and_then(|dhcp| dhcp.poll(now, &mut self.chip))
        {
            self.chip.set_config(Some(lease.config));
        }
        let Some((access_point, dhcp)) = &mut self.soft_ap else {
            return;
        };
        access_point.poll(now);
        while let Some(event) = access_point.next_event() {
            if let AccessPointEvent::Packet(packet) = event {
                self.chip.receive(now, &packet);
            }
        }
        while let Some(request) = self.chip.udp_recv(DhcpServer::PORT) {
            self.chip
                .send_datagram(&dhcp.answer(now, &request.data).unwrap());
        }
    }

    fn echo(&mut self) {
        while let Some(datagram) = self.chip.udp_recv(ECHO) {
            self.chip.udp_send(ECHO, datagram.from, &datagram.data);
        }
        while let Some(id) = self.chip.tcp_accept(ECHO) {
            match self.echoing.len() {
                ECHO_LIMIT => self.chip.tcp(id).abort(),
                _ => self.echoing.push(id),
            }
        }
        self.echoing.retain(|&id| {
            let connection = self.chip.tcp(id);
            if connection.peer_closed() {
                connection.close();
            }
            let data = connection.recv();
            connection.send(&data);
            connection.set_reading(connection.unacknowledged() < 2920);
            !connection.state().is_finished()
        });
    }

    #[track_caller]
    fn until(&mut self, mut done: impl FnMut(&mut Self) -> bool) {
        let (start, real_start) = (self.now, Instant::now());
        while !done(self) {
            let in_time = self.now < start + Duration::from_secs(600) || self.lan.needs_pacing();
            assert!(
                in_time && real_start.elapsed() < Duration::from_secs(120),
                "it never happened"
            );
            self.step();
        }
    }

    fn run(&mut self, seconds: u64) {
        let end = self.now + Duration::from_secs(seconds);
        self.until(|world| world.now >= end);
    }

    fn ask(&mut self, to: SocketAddrV4, data: &[u8]) -> Option<Vec<u8>> {
        let port = self.chip.udp_bind(0);
        self.chip.udp_send(port, to, data);
        self.run(1);
        self.chip.udp_recv(port).map(|reply| reply.data)
    }

    /// Runs the network while `client` uses host sockets.
    fn serve<T: Send + 'static>(&mut self, client: impl FnOnce() -> T + Send + 'static) -> T {
        let client = thread::spawn(client);
        self.until(|_| client.is_finished());
        client.join().unwrap()
    }
}

fn forwarding(forward: &str) -> Config {
    Config::default().with_forwards([forward.parse().unwrap()])
}

/// Sends `len` bytes and a FIN, and checks that exactly they come back.
fn echo_through(port: u16, len: usize, seed: u64) {
    let mut stream = TcpStream::connect((Ipv4Addr::LOCALHOST, port)).unwrap();
    let mut writer = stream.try_clone().unwrap();
    let writer = thread::spawn(move || {
        writer.write_all(&pattern(len, seed)).unwrap();
        writer.shutdown(Shutdown::Write).unwrap();
    });
    let mut echoed = Vec::new();
    stream.read_to_end(&mut echoed).unwrap();
    writer.join().unwrap();
    assert!(
        echoed == pattern(len, seed),
        "{} of {len} bytes came back",
        echoed.len()
    );
}

#[test]
fn a_station_joins_and_gets_a_lease() {
    for access_point in [
        AccessPointConfig::default(),
        AccessPointConfig::open("cafe"),
    ] {
        let world = World::joined(Config::default().with_access_points([access_point]));
        assert_eq!(world.chip.config().unwrap().gateway, GATEWAY_ADDRESS);
        assert_eq!(world.lan.chip_address(), Some(FIRST_LEASE));
        assert_eq!(world.lan.leases()[0].host_name.as_deref(), Some("stand-in"));
        assert!(!world.lan.needs_pacing());
    }
}

#[test]
fn a_wrong_password_fails_the_handshake() {
    let mut world = World::new(Config::default());
    world.password = Some("not the password");
    world.until(|world| !world.reasons.is_empty());
    assert_eq!(world.reasons, [reason::FOUR_WAY_TIMEOUT]);
    assert!(world.lan.leases().is_empty());
}

#[test]
fn an_access_point_deauthenticates_vanishes_and_returns() {
    let mut world = World::joined(Config::default());
    world.lan.access_point(0).deauthenticate(reason::AUTH_LEAVE);
    world.run(1);
    world.lan.access_point(0).set_beaconing(false);
    world.run(20);
    assert!(world.station.is_connected());
    world.lan.access_point(0).set_beaconing(true);
    world.lan.access_point(0).set_present(false);
    world.run(10);
    assert_eq!(world.reasons, [reason::AUTH_LEAVE, reason::BEACON_TIMEOUT]);
    assert_eq!(world.lan.chip_address(), None);
    world.lan.access_point(0).set_present(true);
    world.until(|world| world.lan.chip_address() == Some(FIRST_LEASE));
}

#[test]
fn a_hidden_network_answers_only_to_its_name() {
    let mut world = World::new(
        Config::default().with_access_points([AccessPointConfig::open("secret").with_hidden(true)]),
    );
    world.password = None;
    for (channel, ssid, found) in [(6, "", false), (5, "secret", false), (6, "secret", true)] {
        world.station.probe(channel, ssid.as_bytes());
        world.run(1);
        assert_eq!(
            world
                .heard
                .iter()
                .filter_map(Bss::parse)
                .any(|bss| bss.ssid == b"secret"),
            found
        );
    }
}

#[test]
fn frames_wait_for_a_dozing_station() {
    let mut world = World::joined(Config::default());
    world.chip.udp_bind(9);
    world.station.set_dozing(true);
    world.run(1);
    world
        .lan
        .gateway()
        .udp_send(9, at(FIRST_LEASE, 9), b"wake up");
    world.run(1);
    assert_eq!(world.chip.udp_recv(9), None);
    let map_with_first_station = [5, 4, 0, 1, 0, 2];
    assert!(
        world
            .heard
            .last()
            .unwrap()
            .bytes
            .windows(6)
            .any(|element| element == map_with_first_station)
    );
    world.station.set_dozing(false);
    world.run(1);
    assert_eq!(world.chip.udp_recv(9).unwrap().data, b"wake up");
}

#[test]
fn the_gateway_serves_names_time_and_a_page() {
    let mut world = World::joined(Config::default());
    let server = at(GATEWAY_ADDRESS, dns::PORT);
    let added = Ipv4Addr::new(192, 0, 2, 9);
    world.lan.add_name("Added.Test", added);
    for (name, address) in [
        ("GATEWAY.lan", Some(GATEWAY_ADDRESS)),
        ("added.test", Some(added)),
        ("other.test", None),
    ] {
        let query = dns::Query::new(5, name.as_bytes());
        let response = world.ask(server, &query.encode()).unwrap();
        assert_eq!(query.address_in(&response), address);
        assert_eq!(response[3] & 15, if address.is_some() { 0 } else { 3 });
    }
    world.lan.set_dns_silent(true);
    assert_eq!(
        world.ask(server, &dns::Query::new(5, b"gateway.lan").encode()),
        None
    );

    world.lan.set_unix_time(Duration::from_secs(1000));
    let time = world.ask(at(GATEWAY_ADDRESS, 123), &[0x23; 48]).unwrap();
    assert_eq!(time[40..44], 2_208_989_800u32.to_be_bytes());

    let id = world.chip.tcp_connect(at(GATEWAY_ADDRESS, 80));
    world.chip.tcp(id).send(b"GET / HTTP/1.0\r\n\r\n");
    world.until(|world| world.chip.tcp(id).peer_closed());
    let page = String::from_utf8(world.chip.tcp(id).recv()).unwrap();
    assert!(
        page.starts_with("HTTP/1.1 200") && page.ends_with(GATEWAY_PAGE),
        "{page}"
    );
}

#[test]
fn peers_refuse_stall_reset_and_close() {
    let mut world = World::joined(Config::default());
    let refused = world.chip.tcp_connect(at(GATEWAY_ADDRESS, 81));
    let unanswered = world.chip.tcp_connect(at(Ipv4Addr::new(192, 0, 2, 1), 80));
    world.lan.gateway().tcp_listen(80);
    let client = world.chip.tcp_connect(at(GATEWAY_ADDRESS, 80));
    world.run(1);
    assert_eq!(world.chip.tcp(refused).state(), TcpState::Refused);
    assert_eq!(world.chip.tcp(unanswered).state(), TcpState::Connecting);

    let server = world.lan.gateway().tcp_accept(80).unwrap();
    world.lan.gateway().tcp(server).set_reading(false);
    world.chip.tcp(client).send(&pattern(50_000, 0));
    world.run(5);
    assert_eq!(world.chip.tcp(client).acknowledged(), 16_384);
    world.lan.gateway().tcp(server).set_reading(true);
    world.chip.tcp(client).close();
    world.until(|world| world.lan.gateway().tcp(server).state() == TcpState::PeerClosed);
    assert!(world.lan.gateway().tcp(server).recv() == pattern(50_000, 0));
    world.lan.gateway().tcp(server).abort();
    world.until(|world| world.chip.tcp(client).state() == TcpState::Reset);
}

#[test]
fn a_lossy_slow_link_delivers_everything_and_repeats_for_a_seed() {
    let run = |seed| {
        let mut world = World::joined(Config::default().with_seed(seed));
        world.lan.set_loss(0.1);
        world.lan.set_latency(Duration::from_millis(30));
        let id = world.lan.gateway().tcp_connect(at(FIRST_LEASE, ECHO));
        world.lan.gateway().tcp(id).send(&pattern(40_000, 0));
        world.until(|world| world.lan.gateway().tcp(id).received().len() == 40_000);
        assert!(world.lan.gateway().tcp(id).recv() == pattern(40_000, 0));
        assert!(world.now > Duration::from_secs(2), "nothing was lost");
        world.heard
    };
    assert!(run(1) == run(1));
    assert!(run(1) != run(2));
}

#[test]
fn broadcast_and_multicast_reach_members_only() {
    let mut world = World::joined(Config::default());
    let group = Ipv4Addr::new(239, 1, 2, 3);
    world.chip.join_group(group);
    let port = world.lan.gateway().udp_bind(0);
    for (ip, echoed) in [
        (group, true),
        (Ipv4Addr::BROADCAST, true),
        (Ipv4Addr::new(239, 9, 9, 9), false),
    ] {
        world.lan.gateway().udp_send(port, at(ip, ECHO), b"all");
        world.run(1);
        assert_eq!(world.lan.gateway().udp_recv(port).is_some(), echoed, "{ip}");
    }
    world.lan.set_blackhole(true);
    world
        .lan
        .gateway()
        .udp_send(port, at(FIRST_LEASE, ECHO), b"lost");
    world.run(20);
    assert_eq!(world.lan.gateway().udp_recv(port), None);
    assert!(world.station.is_connected());
}

#[test]
fn virtual_stations_join_a_soft_ap() {
    let soft_ap = AccessPointConfig::wpa2("chip", "chip-secret")
        .with_channel(1)
        .with_hidden(true);
    let mut world = World::with_soft_ap(Config::default(), soft_ap);
    let good = world
        .lan
        .add_station(StationConfig::wpa2("chip", "chip-secret"));
    let bad = world
        .lan
        .add_station(StationConfig::wpa2("chip", "not the password"));
    world.run(6);
    assert_eq!(
        world.lan.station(good).chip_address(),
        Some(SOFT_AP.address)
    );
    assert_eq!(
        world.lan.station(bad).disconnect_reason(),
        Some(reason::FOUR_WAY_TIMEOUT)
    );
    let id = world
        .lan
        .station(good)
        .host()
        .tcp_connect(at(SOFT_AP.address, ECHO));
    world.lan.station(good).host().tcp(id).send(b"hello");
    world.until(|world| world.lan.station(good).host().tcp(id).received() == b"hello");
    world.lan.station(good).leave();
    world.run(1);
    assert_eq!(world.soft_ap.unwrap().0.stations().count(), 0);
}

#[test]
fn host_clients_wait_for_the_chip_and_get_their_echo_after_a_half_close() {
    let mut world = World::new(forwarding("tcp:0:7"));
    let port = world.lan.forwards()[0].host_port;
    world.chip.tcp_unlisten(ECHO);
    let clients: Vec<_> = (0..5)
        .map(|seed| thread::spawn(move || echo_through(port, 400_000, seed)))
        .collect();
    world.run(2);
    world.chip.tcp_listen(ECHO);
    world.serve(|| {
        clients
            .into_iter()
            .for_each(|client| client.join().unwrap())
    });
}

#[test]
fn clients_that_have_left_do_not_crowd_out_new_ones() {
    let mut world = World::joined(forwarding("tcp:0:7"));
    let port = world.lan.forwards()[0].host_port;
    world.serve(move || {
        for round in 0..3 * ECHO_LIMIT as u8 {
            let mut stream = TcpStream::connect((Ipv4Addr::LOCALHOST, port)).unwrap();
            stream.write_all(&[round]).unwrap();
            let mut echoed = [0xff];
            stream.read_exact(&mut echoed).unwrap();
            assert_eq!(echoed, [round]);
        }
    });
}

#[test]
fn forwards_reach_a_soft_ap() {
    for soft_ap in [
        AccessPointConfig::open("chip"),
        AccessPointConfig::default().with_channel(1),
    ] {
        let config = forwarding("udp:0:7").with_forwards(["tcp:0:7".parse().unwrap()]);
        let mut world = World::with_soft_ap(config, soft_ap);
        let [udp, tcp] = [0, 1].map(|index| world.lan.forwards()[index].host_port);
        world.serve(move || {
            let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
            socket
                .send_to(b"early", (Ipv4Addr::LOCALHOST, udp))
                .unwrap();
            let mut echoed = [0; 5];
            socket.recv(&mut echoed).unwrap();
            assert_eq!(&echoed, b"early");
            echo_through(tcp, 10_000, 0);
        });
    }
}

#[test]
fn the_chip_reaches_the_hosts_loopback() {
    let mut world = World::joined(Config::default());
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let id = world
        .chip
        .tcp_connect(at(HOST_ADDRESS, listener.local_addr().unwrap().port()));
    world.chip.tcp(id).send(b"ping");
    world.serve(move || {
        let (mut stream, _) = listener.accept().unwrap();
        let mut request = [0; 4];
        stream.read_exact(&mut request).unwrap();
        stream.write_all(&request.repeat(2)).unwrap();
    });
    world.until(|world| world.chip.tcp(id).peer_closed());
    assert_eq!(world.chip.tcp(id).recv(), b"pingping");
    world.chip.tcp(id).close();
    world.until(|world| !world.lan.needs_pacing());

    // Bound but not listening, so that the port is ours and refuses.
    let closed = socket2::Socket::new(socket2::Domain::IPV4, socket2::Type::STREAM, None).unwrap();
    closed.bind(&at(Ipv4Addr::LOCALHOST, 0).into()).unwrap();
    let id = world.chip.tcp_connect(at(
        HOST_ADDRESS,
        closed.local_addr().unwrap().as_socket().unwrap().port(),
    ));
    world.until(|world| world.chip.tcp(id).state() == TcpState::Refused);

    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let server = at(HOST_ADDRESS, socket.local_addr().unwrap().port());
    let port = world.chip.udp_bind(0);
    world.chip.udp_send(port, server, b"?");
    world.serve(move || {
        socket
            .send_to(b"!", socket.recv_from(&mut [0]).unwrap().1)
            .unwrap()
    });
    world.until(|world| {
        world
            .chip
            .udp_recv(port)
            .is_some_and(|reply| reply.from == server && reply.data == b"!")
    });
}

#[test]
fn a_port_in_use_is_named() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port();
    let error = Lan::new(forwarding(&format!("tcp:{port}:7")))
        .err()
        .unwrap();
    assert_eq!(error.kind(), ErrorKind::AddrInUse);
    assert!(
        error.to_string().contains(&format!("127.0.0.1:{port}")),
        "{error}"
    );
}

#[test]
fn a_capture_holds_whole_unprotected_frames() {
    let path = concat!(env!("CARGO_TARGET_TMPDIR"), "/lan.pcap");
    let mut world = World::joined(Config::default().with_pcap(path));
    world.chip.tcp_connect(at(GATEWAY_ADDRESS, 80));
    world.ask(
        at(GATEWAY_ADDRESS, dns::PORT),
        &dns::Query::new(1, b"host.lan").encode(),
    );
    let file = std::fs::read(path).unwrap();
    assert_eq!(file[20], 127);
    let (mut records, mut ip_packets) = (&file[24..], 0);
    while let Some((header, rest)) = records.split_first_chunk::<16>() {
        let record;
        (record, records) = rest.split_at(usize::from(u16::from_le_bytes([header[8], header[9]])));
        let frame = &record[13..];
        assert_eq!(frame[1] & 0x40, 0);
        if frame.get(30..32) == Some(&[8, 0]) && frame[0] == 8 {
            assert_eq!(
                frame.len(),
                32 + usize::from(u16::from_be_bytes([frame[34], frame[35]]))
            );
            ip_packets += 1;
        }
    }
    assert_eq!((records.len(), ip_packets), (0, 9));
}

#[test]
fn damaged_frames_do_no_harm() {
    let mut world = World::new(Config::default());
    world.lan.set_tap(true);
    world.until(|world| world.chip.address().is_some());
    world.chip.tcp_connect(at(GATEWAY_ADDRESS, 80));
    world.ask(
        at(GATEWAY_ADDRESS, dns::PORT),
        &dns::Query::new(1, b"host.lan").encode(),
    );
    let frames = world.lan.take_tapped();
    assert!(frames.len() > 8);
    for (_, frame) in frames.iter().rev() {
        for len in 0..frame.bytes.len() {
            world.lan.receive(
                world.now,
                Frame {
                    bytes: frame.bytes[..len].to_vec(),
                    ..frame.clone()
                },
            );
        }
    }
    world.station.leave();
    world.run(2);
    assert!(world.ask(at(GATEWAY_ADDRESS, 123), &[0x23; 48]).is_some());
}
