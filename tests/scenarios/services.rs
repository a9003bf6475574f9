//! Ping, SNTP and mDNS.

use std::net::{Ipv4Addr, SocketAddrV4};

use libtest_mimic::Trial;
use simple_dns::rdata::RData;
use simple_dns::{CLASS, Name, Packet, Question, ResourceRecord, TYPE};

use crate::harness::{Bench, Suite, ms, secs};
use crate::scripted;

const MDNS: SocketAddrV4 = SocketAddrV4::new(Ipv4Addr::new(224, 0, 0, 251), 5353);
const ADDRESS: &str = "plug.local A 192.168.1.100";

pub fn trials() -> Vec<Trial> {
    let suite = Suite::new("services")
        .case("responds/to_each_kind_of_query", answers_queries)
        .case("responds/to_damaged_queries", survives_damaged_queries)
        .emulator_only()
        .self_checking(&["bad_arguments_are_named"]);
    [
        scripted!(suite; pings_queue_in_order, pings_without_end, time_follows_the_server,
            time_client_stops_at_any_moment),
        Suite::example("ping")
            .emulator_only()
            .case("pings", |bench| {
                assert_eq!(bench.exit_status(), 0);
                assert_eq!(bench.all("reply from 192.168.1.1 ").len(), 4);
            }),
        Suite::example("sntp")
            .emulator_only()
            .case("tells_the_time", |bench| {
                bench.lan().set_unix_time(secs(86_400 + 13 * 3600));
                bench.expect("13:00:30 UTC");
            }),
        Suite::example("mdns")
            .emulator_only()
            .case("has_a_name", |bench| {
                bench.expect("nonos.local is");
                let port = bench.lan().gateway().udp_bind(0);
                let reply = ask(bench, port, &query(&[("nonos.local", TYPE::A)]));
                assert_eq!(answers(&reply), ["nonos.local A 192.168.1.100"]);
            }),
    ]
    .into_iter()
    .flat_map(Suite::trials)
    .collect()
}

fn pings_queue_in_order(bench: &mut Bench) {
    bench.lan().set_latency(ms(20));
    bench.settle();
    bench.expect("ping third");
    bench.expect_level_heap();
    let [first, second, third] = bench.all("ping ")[..] else {
        panic!("{:?}", bench.all("ping "));
    };
    assert!(first.starts_with("first Ok("));
    assert_eq!(second, "second Err(TimedOut)");
    let time: u64 = third["third Ok(".len()..]
        .trim_end_matches(')')
        .parse()
        .unwrap();
    assert!((40..50).contains(&time), "{time}");
}

/// Replies come before, at and after the SDK's time-out, or never.
fn pings_without_end(bench: &mut Bench) {
    bench.settle();
    bench.lan().set_loss(0.05);
    for round in 0..200 {
        bench
            .lan()
            .set_latency(ms(if round % 4 == 0 { 1 } else { 440 + round / 2 }));
        bench.expect("ping ");
    }
    bench.expect("done");
    bench.lan().set_loss(0.0);
    bench.expect_level_heap();
    let replies = bench.all("ping true").len();
    assert!((50..190).contains(&replies), "{replies}");
    assert_eq!(bench.all("ping ").len(), 200);
}

fn time_follows_the_server(bench: &mut Bench) {
    // The second lies beyond a signed 32-bit count, and beyond NTP's first era.
    for time in [1_800_000_000, 2_200_000_000] {
        bench.lan().set_unix_time(secs(time));
        let start = bench.now();
        bench.wait(secs(3700));
        while bench.take_line().is_some() {}
        let line = bench.expect("time Some(");
        let found: u64 = line.trim_end_matches(')').parse().unwrap();
        let expected = time + (bench.now() - start).as_secs();
        assert!(found.abs_diff(expected) <= 1, "{found}, not {expected}");
    }
}

fn time_client_stops_at_any_moment(bench: &mut Bench) {
    bench.settle();
    let before: i32 = bench.all("heap ").last().unwrap().parse().unwrap();
    bench.patience = secs(900);
    let after: i32 = bench.expect("idle").parse().unwrap();
    // An idle client keeps its socket and a time-out, and the caller's timer is still there.
    assert!(before - after < 300, "{before} before, {after} after");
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

fn listen_for_announcement(bench: &mut Bench) -> Vec<u8> {
    bench.lan().gateway().udp_bind(MDNS.port());
    bench.lan().gateway().join_group(*MDNS.ip());
    bench.settle();
    bench.receive_datagram(MDNS.port()).data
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
    let goodbye = ask(bench, MDNS.port(), &query(&[("plug2.local", TYPE::A)]));
    assert_eq!(answers(&goodbye), announced);
    assert!(
        Packet::parse(&goodbye)
            .unwrap()
            .answers
            .iter()
            .all(|record| record.ttl == 0)
    );
    bench.expect_level_heap();
}

fn survives_damaged_queries(bench: &mut Bench) {
    listen_for_announcement(bench);
    let good = query(&[("plug.local", TYPE::A), ("_http._tcp.local", TYPE::PTR)]);
    let mut random = fastrand::Rng::with_seed(1);
    let mut replies = 0;
    for _ in 0..2000 {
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
    assert!((100..1900).contains(&replies), "{replies}");
    bench.wait(secs(1));
    while bench.lan().gateway().udp_recv(MDNS.port()).is_some() {}
    assert_eq!(answers(&ask(bench, MDNS.port(), &good)).len(), 3);
}
