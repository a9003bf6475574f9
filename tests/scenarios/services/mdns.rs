//! The mDNS responder.

use std::net::{Ipv4Addr, SocketAddrV4};
use std::time::Duration;

use esp8266_nonos_lan::{Datagram, StationConfig};
use simple_dns::rdata::{A, PTR, RData, SRV};
use simple_dns::{CLASS, Name, Packet, PacketFlag, Question, ResourceRecord, TYPE};

use super::order;
use crate::harness::{Bench, HeapReports, Suite, ms, secs};

const MDNS: SocketAddrV4 = SocketAddrV4::new(Ipv4Addr::new(224, 0, 0, 251), 5353);
const ADDRESS: &str = "plug.local A 192.168.1.100";
const KIND: &str = "_http._tcp.local";
const SECOND: &str = "Second._http._tcp.local";

pub fn suites() -> Vec<Suite> {
    vec![
        obeying!(Suite::new("services"), "withdraw";
            answers_queries, survives_damaged_queries, probes_for_its_names, takes_a_free_name,
            defends_its_name, yields_to_a_later_probe, leaves_out_known_answers,
            responder_is_dropped_in_its_callback, probes_again_after_a_rejoin,
        )
        .case(
            "obeys/answers_on_both_interfaces",
            answers_on_both_interfaces,
        ),
        Suite::example("mdns").case("has_a_name", |bench| {
            bench.expect("nonos.local is");
            let port = bench.lan().gateway().udp_bind(0);
            let reply = ask(bench, port, &query(&[("nonos.local", TYPE::A)]));
            assert_eq!(answers(&reply), ["nonos.local A 192.168.1.100"]);
        }),
    ]
}

fn query(questions: &[(&str, TYPE)]) -> Vec<u8> {
    let mut packet = Packet::new_query(0x1234);
    packet
        .questions
        .extend(questions.iter().map(|&(name, kind)| {
            Question::new(
                Name::new_unchecked(name),
                kind.into(),
                CLASS::IN.into(),
                false,
            )
        }));
    packet.build_bytes_vec_compressed().unwrap()
}

fn ask(bench: &mut Bench, port: u16, query: &[u8]) -> Vec<u8> {
    bench.lan().gateway().udp_send(port, MDNS, query);
    bench.receive_datagram(port).data
}

fn describe(record: &ResourceRecord<'_>) -> String {
    let data = match &record.rdata {
        RData::A(a) => format!("A {}", Ipv4Addr::from(a.address)),
        RData::PTR(name) => format!("PTR {}", name.0),
        RData::SRV(srv) => format!("SRV {}:{}", srv.target, srv.port),
        RData::TXT(text) => format!("TXT {}", String::try_from(text.clone()).unwrap()),
        RData::NSEC(kinds) => format!("NSEC {:?}", kinds.type_bit_maps[0].bitmap),
        other => panic!("{other:?}"),
    };
    format!("{} {data}", record.name)
}

fn answers(reply: &[u8]) -> Vec<String> {
    let packet = Packet::parse(reply).unwrap();
    packet.answers.iter().map(describe).collect()
}

fn start(bench: &mut Bench, what: &str) {
    bench.lan().gateway().udp_bind(MDNS.port());
    bench.lan().gateway().join_group(*MDNS.ip());
    order(bench, &format!("mdns {what}"));
}

fn listen_for_announcement(bench: &mut Bench) -> Vec<u8> {
    start(bench, "plug.local and services");
    bench.expect("named");
    heard_in(bench, secs(2)).pop().unwrap()
}

fn answers_queries(bench: &mut Bench) {
    let announced = answers(&listen_for_announcement(bench));
    assert_eq!(announced.len(), 8);
    let mut multicast = |questions: &[_]| ask(bench, MDNS.port(), &query(questions));

    assert_eq!(answers(&multicast(&[("PLUG.local", TYPE::A)])), [ADDRESS]);
    assert_eq!(
        answers(&multicast(&[("plug.local", TYPE::AAAA)])),
        ["plug.local NSEC [64]"]
    );
    let kinds = multicast(&[
        ("other.local", TYPE::A),
        ("_services._dns-sd._udp.local", TYPE::PTR),
    ]);
    assert_eq!(
        answers(&kinds),
        ["_services._dns-sd._udp.local PTR _http._tcp.local"]
    );

    let found = multicast(&[("_http._tcp.local", TYPE::PTR)]);
    let found = Packet::parse(&found).unwrap();
    assert_eq!(
        (found.id(), found.questions.len(), found.answers.len()),
        (0, 0, 2)
    );
    let extras: Vec<_> = found.additional_records.iter().map(describe).collect();
    assert_eq!(extras.len(), 6);
    for ending in [
        ADDRESS,
        "SRV plug.local:80",
        "TXT path=/a=b",
        "SRV plug.local:8080",
    ] {
        assert!(
            extras.iter().any(|extra| extra.ends_with(ending)),
            "{extras:?}"
        );
    }
    let instance = found.additional_records[2].name.as_bytes().next();
    assert_eq!(instance, Some("My. Plüg".as_bytes()));

    let port = bench.lan().gateway().udp_bind(0);
    let plain = ask(bench, port, &query(&[("plug.local", TYPE::A)]));
    assert_eq!(answers(&plain), [ADDRESS]);
    let plain = Packet::parse(&plain).unwrap();
    assert_eq!(
        (plain.id(), plain.questions.len(), plain.answers[0].ttl),
        (0x1234, 1, 10)
    );

    // The next that is heard is the goodbye.
    send(
        bench,
        &Packet::parse(&query(&[("plug2.local", TYPE::A)])).unwrap(),
    );
    order(bench, "withdraw");
    let goodbye = bench.receive_datagram(MDNS.port()).data;
    assert_eq!(answers(&goodbye), announced);
    assert!(
        Packet::parse(&goodbye)
            .unwrap()
            .answers
            .iter()
            .all(|record| record.ttl == 0)
    );
}

fn survives_damaged_queries(bench: &mut Bench) {
    listen_for_announcement(bench);
    let good = query(&[("plug.local", TYPE::A), ("_http._tcp.local", TYPE::PTR)]);
    let mut random = fastrand::Rng::with_seed(1);
    let mut replies = 0;
    for _ in 0..500 {
        let mut bad = good.clone();
        for _ in 0..random.usize(1..4) {
            let choices = [0, 0xC0, 12, 0xFF, random.u8(..)];
            bad[random.usize(..good.len())] = random.choice(choices).unwrap();
        }
        bad.truncate(random.usize(1..4 * good.len()));
        bench.lan().gateway().udp_send(MDNS.port(), MDNS, &bad);
        bench.wait(ms(5));
        while let Some(reply) = bench.lan().gateway().udp_recv(MDNS.port()) {
            assert!(!answers(&reply.data).is_empty());
            replies += 1;
        }
    }
    assert!((25..475).contains(&replies), "{replies}");
    bench.wait(secs(1));
    while bench.lan().gateway().udp_recv(MDNS.port()).is_some() {}
    assert_eq!(answers(&ask(bench, MDNS.port(), &good)).len(), 3);
}

fn record<'a>(name: &'a str, ttl: u32, data: RData<'a>) -> ResourceRecord<'a> {
    ResourceRecord::new(Name::new_unchecked(name), CLASS::IN, ttl, data)
}

/// An address on the LAN for `name`.
fn address(name: &str, ttl: u32, host: u8) -> ResourceRecord<'_> {
    record(
        name,
        ttl,
        RData::A(A::from(Ipv4Addr::new(192, 168, 1, host))),
    )
}

fn second_service(port: u16, host: &str) -> ResourceRecord<'_> {
    let target = Name::new_unchecked(host);
    record(
        SECOND,
        120,
        RData::SRV(SRV {
            priority: 0,
            weight: 0,
            port,
            target,
        }),
    )
}

fn send(bench: &mut Bench, packet: &Packet<'_>) {
    let bytes = packet.build_bytes_vec_compressed().unwrap();
    bench.lan().gateway().udp_send(MDNS.port(), MDNS, &bytes);
}

fn respond(bench: &mut Bench, record: ResourceRecord<'_>) {
    let mut packet = Packet::new_reply(0);
    packet.answers.push(record);
    send(bench, &packet);
}

/// All that the gateway hears in `time`.
fn heard_in(bench: &mut Bench, time: Duration) -> Vec<Vec<u8>> {
    bench.wait(time);
    let next = || Some(bench.lan().gateway().udp_recv(MDNS.port())?.data);
    std::iter::from_fn(next).collect()
}

/// The names in the next datagram, which must be a probe.
#[track_caller]
fn next_probe(bench: &mut Bench) -> Vec<String> {
    let bytes = bench.receive_datagram(MDNS.port()).data;
    let probe = Packet::parse(&bytes).unwrap();
    assert!(!probe.has_flags(PacketFlag::RESPONSE) && !probe.name_servers.is_empty());
    probe
        .questions
        .iter()
        .map(|question| question.qname.to_string())
        .collect()
}

fn probes_for_its_names(bench: &mut Bench) {
    start(bench, "plug and services");
    let mut times = Vec::new();
    for number in 0..5 {
        let bytes = bench.receive_datagram(MDNS.port()).data;
        times.push(bench.now());
        let packet = Packet::parse(&bytes).unwrap();
        let counts = [
            packet.questions.len(),
            packet.name_servers.len(),
            packet.answers.len(),
        ];
        assert_eq!(counts, if number < 3 { [3, 5, 0] } else { [0, 0, 8] });
        if number == 0 {
            assert_eq!(describe(&packet.name_servers[0]), ADDRESS);
            // Nothing is answered yet.
            send(
                bench,
                &Packet::parse(&query(&[("plug.local", TYPE::A)])).unwrap(),
            );
            order(bench, "announce");
        }
    }
    for (pair, gap) in times.windows(2).zip([250, 250, 250, 1000]) {
        assert!((pair[1] - pair[0]).abs_diff(ms(gap)) < ms(30), "{times:?}");
    }
    assert!(heard_in(bench, secs(30)).is_empty());
    assert_eq!(bench.all("named"), ["plug"]);
    order(bench, "announce");
    assert_eq!(heard_in(bench, secs(5)).len(), 1);
}

fn takes_a_free_name(bench: &mut Bench) {
    start(bench, "plug and services");
    for taken in ["plug.local", "plug-2.local"] {
        assert_eq!(next_probe(bench)[0], taken);
        respond(bench, address(taken, 120, 7));
    }
    assert_eq!(next_probe(bench)[2], SECOND);
    respond(bench, second_service(8080, "other.local"));
    assert_eq!(bench.expect("named"), "plug-3");
    let heard = heard_in(bench, secs(3));
    let announced = answers(heard.last().unwrap());
    for record in [
        "plug-3.local A 192.168.1.100",
        "_http._tcp.local PTR Second (2)._http._tcp.local",
        "Second (2)._http._tcp.local SRV plug-3.local:8080",
    ] {
        assert!(
            announced.iter().any(|other| other == record),
            "{announced:?}"
        );
    }
    send(
        bench,
        &Packet::parse(&query(&[("plug.local", TYPE::A)])).unwrap(),
    );
    assert!(heard_in(bench, secs(1)).is_empty());

    // A name that has no room for a number is cut, and endless conflicts are met slowly.
    order(bench, "withdraw");
    heard_in(bench, secs(1));
    order(bench, &format!("mdns {}", "a".repeat(63)));
    let mut slow = 0;
    for _ in 0..17 {
        let start = bench.now();
        let name = next_probe(bench).remove(0);
        slow += u32::from(bench.now() - start >= secs(5));
        respond(bench, address(&name, 120, 7));
    }
    assert_eq!(slow, 2);
    assert_eq!(bench.expect("named"), format!("{}-18", "a".repeat(60)));
}

fn defends_its_name(bench: &mut Bench) {
    listen_for_announcement(bench);
    let wanted = query(&[("plug.local", TYPE::A)]);
    let mut probe = Packet::parse(&wanted).unwrap();
    probe.name_servers.push(address("plug.local", 120, 200));
    send(bench, &probe);
    assert_eq!(
        answers(&bench.receive_datagram(MDNS.port()).data),
        [ADDRESS]
    );

    // Neither its own records nor a goodbye is a conflict.
    respond(bench, address("plug.local", 120, 100));
    respond(bench, second_service(8080, "PLUG.local"));
    respond(bench, address("plug.local", 0, 7));
    assert!(heard_in(bench, secs(2)).is_empty());

    // It keeps a name that the other host does not defend.
    respond(bench, address("plug.local", 120, 7));
    assert_eq!(bench.expect("named"), "plug");
    assert_eq!(heard_in(bench, secs(3)).len(), 5);
    respond(bench, address("plug.local", 120, 7));
    next_probe(bench);
    respond(bench, address("plug.local", 120, 7));
    assert_eq!(bench.expect("named"), "plug-2");
}

fn yields_to_a_later_probe(bench: &mut Bench) {
    let wanted = query(&[("plug.local", TYPE::A)]);
    for (hosts, yields) in [
        (&[99][..], false),
        (&[100], false),
        (&[101], true),
        (&[101, 100], true),
        (&[101, 99], false),
    ] {
        start(bench, "plug");
        next_probe(bench);
        let (mut probe, start) = (Packet::parse(&wanted).unwrap(), bench.now());
        probe
            .name_servers
            .extend(hosts.iter().map(|&host| address("plug.local", 120, host)));
        send(bench, &probe);
        assert_eq!(bench.expect("named"), "plug");
        assert_eq!(bench.now() - start > ms(1700), yields, "{hosts:?}");
        order(bench, "withdraw");
        heard_in(bench, secs(1));
    }
}

fn leaves_out_known_answers(bench: &mut Bench) {
    listen_for_announcement(bench);
    let known = |name, ttl| record(KIND, ttl, RData::PTR(PTR(Name::new_unchecked(name))));
    let counts = |bench: &mut Bench, time| -> Vec<usize> {
        heard_in(bench, time)
            .iter()
            .map(|reply| answers(reply).len())
            .collect()
    };
    let wanted = query(&[(KIND, TYPE::PTR)]);
    // One with under half of its time left is renewed.
    for (name, ttl, count) in [
        (SECOND, 60, 1),
        (SECOND, 59, 2),
        ("Third._http._tcp.local", 120, 2),
    ] {
        let mut packet = Packet::parse(&wanted).unwrap();
        packet.answers.push(known(name, ttl));
        send(bench, &packet);
        assert_eq!(counts(bench, secs(1)), [count], "{name} {ttl}");
    }
    let own = query(&[("plug.local", TYPE::A)]);
    for (host, replies) in [(100, 0), (7, 1)] {
        let mut packet = Packet::parse(&own).unwrap();
        packet.answers.push(address("plug.local", 120, host));
        send(bench, &packet);
        assert_eq!(counts(bench, secs(1)).len(), replies);
    }

    // The list may go on in another datagram.
    let (mut first, mut second) = (Packet::parse(&wanted).unwrap(), Packet::new_query(0));
    first.set_flags(PacketFlag::TRUNCATION);
    second.answers.push(known(SECOND, 120));
    send(bench, &first);
    assert_eq!(counts(bench, ms(200)), [0; 0]);
    send(bench, &second);
    assert_eq!(counts(bench, ms(400)), [1]);
}

fn responder_is_dropped_in_its_callback(bench: &mut Bench) {
    start(bench, "fickle");
    assert_eq!(bench.expect("named"), "fickle");
    assert_eq!(bench.expect("named"), "steady");
    order(bench, "withdraw");
    heard_in(bench, secs(1));
    // A name that was never announced gets no goodbye, which would harm its true owner.
    order(bench, "mdns plug");
    next_probe(bench);
    order(bench, "withdraw");
    assert!(heard_in(bench, secs(3)).is_empty());
}

fn probes_again_after_a_rejoin(bench: &mut Bench) {
    listen_for_announcement(bench);
    order(bench, "leave 3000");
    assert_eq!(next_probe(bench)[0], "plug.local");
    heard_in(bench, secs(3));
    let reply = ask(bench, MDNS.port(), &query(&[("plug.local", TYPE::A)]));
    assert_eq!(answers(&reply), [ADDRESS]);
}

fn answers_on_both_interfaces(bench: &mut Bench) {
    const ON_ACCESS_POINT: &str = "plug.local A 192.168.4.1";
    bench.settle();
    bench.expect("ready");
    listen_for_announcement(bench);
    order(bench, "ap");
    let phone = bench.lan().add_station(StationConfig::open("chip"));
    bench.until("the phone to join", |bench| {
        bench.lan().station(phone).address().is_some()
    });
    heard_in(bench, secs(5));
    bench.lan().station(phone).host().udp_bind(MDNS.port());
    bench.lan().station(phone).host().join_group(*MDNS.ip());
    // The first answer in what the gateway hears, and the phone.
    let heard = |bench: &mut Bench| {
        bench.wait(secs(1));
        let first = |datagram: Datagram| {
            let answer = answers(&datagram.data).remove(0);
            assert!(datagram.to == MDNS && answer.ends_with(&datagram.from.ip().to_string()));
            answer
        };
        let gateway = bench.lan().gateway().udp_recv(MDNS.port());
        let phone = bench.lan().station(phone).host().udp_recv(MDNS.port());
        [gateway, phone].map(|datagram| datagram.map(first).unwrap_or_default())
    };
    let wanted = query(&[("plug.local", TYPE::A)]);
    bench.lan().gateway().udp_send(MDNS.port(), MDNS, &wanted);
    assert_eq!(heard(bench), [ADDRESS, ""]);
    bench
        .lan()
        .station(phone)
        .host()
        .udp_send(MDNS.port(), MDNS, &wanted);
    assert_eq!(heard(bench), ["", ON_ACCESS_POINT]);
    for orders in ["announce", "withdraw"] {
        order(bench, orders);
        assert_eq!(heard(bench), [ADDRESS, ON_ACCESS_POINT]);
    }
}
