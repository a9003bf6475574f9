//! UDP and DNS.

use std::net::{Ipv4Addr, SocketAddrV4};

use libtest_mimic::Trial;

use crate::harness::{Bench, Suite, ms, secs, stream};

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
    with_level_heap!(Suite::new("datagrams");
        echoes_to_each_sender, refuses_what_the_sdk_would_mangle, broadcasts_and_multicasts,
        socket_is_dropped_in_its_callback, numeric_address_resolves_once, unknown_name_fails_once,
        lookups_queue_in_order, uses_the_servers_it_is_given,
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

fn numeric_address_resolves_once(bench: &mut Bench) {
    bench.expect("asked");
    assert_eq!(bench.expect("192.0.2.1 is"), "Ok(192.0.2.1)");
    bench.wait(secs(20));
    assert_eq!(bench.all("192.0.2.1").len(), 1);
    assert!(bench.lan().dns_queries().is_empty());
}

fn unknown_name_fails_once(bench: &mut Bench) {
    let start = bench.now();
    assert_eq!(bench.expect("missing.lan is"), "Err(NotFound)");
    assert!(
        (secs(5)..secs(16)).contains(&(bench.now() - start)),
        "{:?}",
        bench.now() - start
    );
    assert_eq!(bench.expect("gateway.lan is"), "Ok(192.168.1.1)");
    assert!(
        bench
            .lan()
            .dns_queries()
            .iter()
            .any(|name| name == "dropped.lan")
    );
    assert_eq!(
        (
            bench.all("missing.lan").len(),
            bench.all("dropped.lan").len()
        ),
        (1, 0)
    );
}

fn lookups_queue_in_order(bench: &mut Bench) {
    bench.expect("10.0.0.2 is Ok(10.0.0.2)");
    let answers: Vec<_> = bench
        .lines
        .iter()
        .filter_map(|line| Some(line.split_once(" is Ok")?.1))
        .collect();
    assert_eq!(
        answers,
        [
            "(192.168.1.1)",
            "(192.168.1.2)",
            "(10.0.0.1)",
            "(192.168.1.1)",
            "(192.168.1.2)",
            "(10.0.0.2)"
        ]
    );
    assert!(
        !bench
            .lan()
            .dns_queries()
            .iter()
            .any(|name| name == "cancelled.lan")
    );
}

fn uses_the_servers_it_is_given(bench: &mut Bench) {
    let start = bench.now();
    assert_eq!(bench.expect("host.lan is"), "Ok(192.168.1.2)");
    assert!(
        bench.now() - start > secs(5),
        "the first server was not tried"
    );
}
