//! UDP.

use std::net::{Ipv4Addr, SocketAddrV4};

use esp8266_nonos_lan::{Handshake, Host, StationConfig, StationId};
use libtest_mimic::Trial;

use crate::harness::{Bench, HeapReports, Suite, ms, secs, stream};

const PEER: u16 = 9000;
const GROUP: Ipv4Addr = Ipv4Addr::new(239, 1, 2, 3);

macro_rules! with_level_heap {
    ($suite:expr; $($script:ident),* $(,)?) => {
        $suite$(.case(stringify!($script), |bench| {
            bench.lan().gateway().udp_bind(PEER);
            bench.lan().gateway().join_group(GROUP);
            bench.settle();
            $script(bench);
            bench.expect_level_heap();
        }))*
    };
}

pub fn trials() -> Vec<Trial> {
    let suite = Suite::new("datagrams")
        .case("uses_both_interfaces", uses_both_interfaces)
        .case("keeps_its_groups", keeps_its_groups)
        .case("echoes_for_good/from_afar", echoes_from_afar)
        .case("echoes_for_good/through_a_rekey", echoes_through_a_rekey);
    with_level_heap!(suite;
        waits_for_arp,
        echoes_to_each_sender, refuses_what_the_sdk_would_mangle, broadcasts_and_multicasts,
        socket_is_dropped_in_its_callback,
    )
    .trials()
}

fn echoes_to_each_sender(bench: &mut Bench) {
    bench.expect("bound");
    let chip = bench.chip_port(7);
    let senders = [1, 700, 1472].map(|length| (bench.lan().gateway().udp_bind(0), length));
    for _ in 0..20 {
        for (port, length) in senders {
            bench
                .lan()
                .gateway()
                .udp_send(port, chip, &stream(port, 0, length));
        }
        for (port, length) in senders {
            assert_eq!(bench.receive_datagram(port).data, stream(port, 0, length));
        }
    }
}

/// Whether a datagram for port 7 of `to` comes back within `patience`.
fn is_echoed(bench: &mut Bench, to: Ipv4Addr, patience: u64) -> bool {
    let port = bench.lan().gateway().udp_bind(0);
    bench
        .lan()
        .gateway()
        .udp_send(port, SocketAddrV4::new(to, 7), b"echo");
    bench.wait(ms(patience));
    bench.lan().gateway().udp_recv(port).is_some()
}

/// The modem sleeps by then, and dozes off while a packet is on its way.
fn echoes_from_afar(bench: &mut Bench) {
    bench.expect("bound");
    bench.wait(secs(15));
    let chip = *bench.chip_port(7).ip();
    for latency in [5, 20, 60, 150] {
        bench.lan().set_latency(ms(latency));
        for round in 0..10 {
            assert!(is_echoed(bench, chip, 930), "{latency} ms, round {round}");
        }
    }
}

fn echoes_through_a_rekey(bench: &mut Bench) {
    bench.expect("bound");
    bench.wait(secs(15));
    for lost in [0, 2, 0] {
        bench.lan().lose_handshake(Handshake::Group2, lost);
        bench.lan().access_point(0).rekey_group();
        bench.until("the new key", |bench| {
            !bench.lan().access_point(0).is_rekeying()
        });
        assert!(is_echoed(bench, Ipv4Addr::BROADCAST, 500));
    }
}

/// The first questions are lost, and there are more hosts than lwIP's table holds.
fn waits_for_arp(bench: &mut Bench) {
    for last in 50..66 {
        bench
            .lan()
            .gateway()
            .add_address([192, 168, 1, last].into());
    }
    bench.expect("ready");
    bench.lan().set_blackhole(true);
    bench.wait(secs(1));
    bench.lan().set_blackhole(false);
    bench.wait(secs(5));
    let heard = std::iter::from_fn(|| bench.lan().gateway().udp_recv(PEER));
    let (burst, mut sweep): (Vec<_>, Vec<_>) = heard
        .map(|datagram| datagram.data[0])
        .partition(|&byte| byte < 50);
    sweep.sort_unstable();
    assert_eq!((burst, sweep), ((0..40).collect(), (51..66).collect()));
}

fn uses_both_interfaces(bench: &mut Bench) {
    const HOME: &[Ipv4Addr] = &[Ipv4Addr::new(192, 168, 1, 100)];
    const OWN: &[Ipv4Addr] = &[Ipv4Addr::new(192, 168, 4, 1)];
    bench.expect("bound");
    // With nobody on the access point, its copies neither fail nor pile up.
    bench.lan().gateway().udp_bind(PEER);
    bench.wait(secs(1));
    for _ in 0..30 {
        let chip = bench.chip_port(7);
        bench.lan().gateway().udp_send(PEER, chip, b"all");
        assert_eq!(bench.expect("obeyed"), "Station Ok(())");
        assert_eq!(bench.receive_datagram(PEER).data, b"all");
    }
    let phone = bench.lan().add_station(StationConfig::open("chip"));
    bench.wait_for("the phone", |bench| bench.lan().station(phone).address());
    for is_phone in [false, true] {
        let host = peer(bench, is_phone.then_some(phone));
        host.udp_bind(PEER);
        host.join_group(GROUP);
    }
    for (sender, order, answer, sources) in [
        (None, "all", "Station Ok(())", [HOME, OWN]),
        (Some(phone), "group", "AccessPoint Ok(())", [HOME, OWN]),
        (Some(phone), "subnet", "AccessPoint Ok(())", [HOME, &[]]),
        (None, "here", "Station Ok(())", [HOME, &[]]),
        (Some(phone), "here", "AccessPoint Ok(())", [&[], OWN]),
        (None, "astray", "Station Err(NoRoute)", [&[], &[]]),
        (Some(phone), "choose", "AccessPoint Ok(())", [&[], OWN]),
        (None, "all", "", [&[], &[]]),
    ] {
        let before = bench.all("obeyed").len();
        peer(bench, sender).udp_send(PEER, SocketAddrV4::new(GROUP, 7), order.as_bytes());
        bench.wait(secs(1));
        assert_eq!(bench.all("obeyed")[before..].concat(), answer, "{order}");
        let heard = [None, Some(phone)].map(|station| {
            let all = std::iter::from_fn(|| peer(bench, station).udp_recv(PEER));
            all.map(|datagram| *datagram.from.ip()).collect::<Vec<_>>()
        });
        assert_eq!(heard, sources, "{order}");
    }
}

fn peer(bench: &mut Bench, station: Option<StationId>) -> &mut Host {
    match station {
        Some(id) => bench.lan().station(id).host(),
        None => bench.lan().gateway(),
    }
}

/// Orders go to the group, so each shows that the router still passes it on.
fn keeps_its_groups(bench: &mut Bench) {
    let order = |bench: &mut Bench, text: &str| {
        bench
            .lan()
            .gateway()
            .udp_send(PEER, SocketAddrV4::new(GROUP, 7), text.as_bytes());
        bench.expect("obeying");
    };
    bench.expect("bound");
    bench.lan().set_igmp_snooping(Some(secs(11)));
    for _ in 0..30 {
        bench.wait(ms(10_500));
        assert_eq!(bench.lan().multicast_groups(), [GROUP]);
        bench.wait(ms(500));
    }
    // From here on, only a report that nothing asked for can help.
    bench.lan().set_igmp_snooping(Some(secs(10_000)));
    bench.wait(secs(11));
    for change in ["none", "off", "drop", "static", "off"] {
        order(bench, change);
        bench.wait(secs(15));
        for _ in 0..3 {
            order(bench, "none");
            bench.lan().access_point(0).deauthenticate(3);
            bench.wait(secs(15));
        }
    }
    order(bench, "none");
}

fn refuses_what_the_sdk_would_mangle(bench: &mut Bench) {
    let port: u16 = bench.expect("sent from").parse().unwrap();
    let datagram = bench.receive_datagram(PEER);
    assert_eq!((datagram.from.port(), datagram.data), (port, vec![2; 1472]));
    bench.wait(secs(1));
    assert!(bench.lan().gateway().udp_recv(PEER).is_none());
}

fn broadcasts_and_multicasts(bench: &mut Bench) {
    bench.expect("joined");
    assert_eq!(bench.receive_datagram(PEER).data, b"to all");
    assert_eq!(bench.receive_datagram(PEER).data, b"to the group");
    let stranger = Ipv4Addr::new(239, 4, 4, 4);
    for (to, text) in [
        (Ipv4Addr::BROADCAST, "all"),
        (stranger, "no"),
        (GROUP, "leave"),
        (GROUP, "gone"),
    ] {
        bench
            .lan()
            .gateway()
            .udp_send(PEER, SocketAddrV4::new(to, 7), text.as_bytes());
        bench.wait(ms(500));
    }
    assert_eq!(bench.all("got"), ["all", "leave"]);
}

fn socket_is_dropped_in_its_callback(bench: &mut Bench) {
    bench.expect("bound");
    let chip = bench.chip_port(7);
    for number in 1..=3 {
        bench.lan().gateway().udp_send(PEER, chip, &[number]);
    }
    bench.wait(secs(1));
    assert_eq!(bench.all("dropped at"), ["1"]);
}
