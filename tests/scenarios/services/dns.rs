//! The DNS client.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::time::Duration;

use esp8266_nonos_lan::ip::{DhcpServer, IpConfig};
use esp8266_nonos_lan::{DnsQuirk, DnsServer, GATEWAY_ADDRESS, Sender};

use super::order;
use crate::harness::{Bench, HeapReports, Suite, ms, secs};

const SECOND: Ipv4Addr = Ipv4Addr::new(192, 168, 1, 53);
const FOUND: &str = "Ok(192.168.1.2)";
const NOT_FOUND: &str = "Err(NotFound)";
const AT_ONCE: Duration = ms(150);

pub fn suites() -> Vec<Suite> {
    vec![obeying!(Suite::new("services"), "forget";
        numbers_need_no_server, unknown_names_fail_at_once, lookups_run_together,
        slow_servers_are_waited_for, the_second_server_is_tried, lawful_replies_are_read,
        false_replies_are_ignored, answers_are_kept_for_their_time, ports_and_ids_are_random,
        lookups_are_dropped_anywhere, servers_go_back_to_dhcp, lookups_outlast_a_rejoin,
    )]
}

fn server(bench: &mut Bench) -> &mut DnsServer {
    bench.lan().dns_server(GATEWAY_ADDRESS)
}

/// The result, and how long it took.
fn resolve(bench: &mut Bench, name: &str) -> (String, Duration) {
    let start = bench.now();
    order(bench, &format!("resolve {name}"));
    (bench.expect(&format!("{name} is")), bench.now() - start)
}

/// Looks up `host.lan` afresh, and expects `result` after about `time`.
#[track_caller]
fn expect(bench: &mut Bench, result: &str, time: Duration) {
    order(bench, "forget");
    let found = resolve(bench, "host.lan");
    let is_right = found.0 == result && (time..time + AT_ONCE).contains(&found.1);
    assert!(is_right, "{found:?} from {:?}", server(bench));
}

fn numbers_need_no_server(bench: &mut Bench) {
    for (name, address) in [
        ("192.0.2.1", "192.0.2.1"),
        ("192.168.001.010", "192.168.1.8"),
        ("10.1", "10.0.0.1"),
        ("255.255.255.255", "255.255.255.255"),
    ] {
        assert_eq!(resolve(bench, name).0, format!("Ok({address})"));
    }
    bench.wait(secs(20));
    assert_eq!(bench.all("192.0.2.1").len(), 1);
    assert!(bench.lan().dns_queries().is_empty());
    assert_eq!(resolve(bench, "1.2.3.4.lan").0, NOT_FOUND);
}

fn unknown_names_fail_at_once(bench: &mut Bench) {
    bench.lan().dns_server(SECOND);
    order(bench, "servers 192.168.1.1 192.168.1.53");
    let (result, time) = resolve(bench, "missing.lan");
    assert!(result == NOT_FOUND && time < AT_ONCE, "{result} {time:?}");
    server(bench).quirk = Some(DnsQuirk::NoAddress);
    expect(bench, NOT_FOUND, ms(0));
    bench.wait(secs(20));
    assert_eq!(bench.all("missing.lan").len(), 1);
    assert_eq!(bench.lan().dns_queries(), ["missing.lan", "host.lan"]);
}

fn lookups_run_together(bench: &mut Bench) {
    server(bench).delay = ms(800);
    let names: Vec<_> = (0..20).map(|number| format!("n{number}.lan")).collect();
    for (number, name) in (0..).zip(&names) {
        bench.lan().add_name(name, Ipv4Addr::new(10, 0, 0, number));
    }
    order(bench, &format!("resolve {}", names.join(" ")));
    bench.wait(ms(700));
    assert_eq!(bench.lan().dns_queries(), &names[..8]);
    bench.wait(ms(2100));
    for (number, name) in names.iter().enumerate() {
        assert_eq!(bench.all(name), [format!("is Ok(10.0.0.{number})")]);
    }
    assert_eq!(bench.lan().dns_queries(), names);

    // A slow one holds up no other.
    server(bench).delay = secs(5);
    order(bench, "resolve gateway.lan");
    bench.wait(ms(200));
    server(bench).delay = ms(0);
    expect(bench, FOUND, ms(0));
    assert!(bench.all("gateway.lan").is_empty());
    bench.expect("gateway.lan is Ok");
}

fn slow_servers_are_waited_for(bench: &mut Bench) {
    for delay in [ms(1500), secs(7), secs(14)] {
        server(bench).delay = delay;
        expect(bench, FOUND, delay);
    }
    (server(bench).quirk, server(bench).queries) = (Some(DnsQuirk::Silent), Vec::new());
    expect(bench, NOT_FOUND, secs(15));
    assert_eq!(server(bench).queries.len(), 6);
}

fn the_second_server_is_tried(bench: &mut Bench) {
    bench.lan().dns_server(SECOND);
    order(bench, "servers 192.168.1.77 192.168.1.53");
    expect(bench, FOUND, secs(1));
    order(bench, "servers 192.168.1.1 192.168.1.53");
    for code in [1, 2, 4, 5] {
        server(bench).quirk = Some(DnsQuirk::Error(code));
        expect(bench, FOUND, ms(0));
    }
    bench.lan().dns_server(SECOND).quirk = Some(DnsQuirk::Error(2));
    expect(bench, NOT_FOUND, ms(0));
    // The first is still heard after the second has given up.
    (server(bench).quirk, server(bench).delay) = (None, secs(4));
    expect(bench, FOUND, secs(4));
}

fn lawful_replies_are_read(bench: &mut Bench) {
    use DnsQuirk::*;
    for quirk in [
        Capitals,
        Aliases(1),
        Aliases(20),
        AliasesBackwards(3),
        AliasAlone,
        Truncated,
    ] {
        server(bench).quirk = Some(quirk);
        expect(bench, FOUND, ms(0));
    }
    let longest = format!("{0}.{0}.{0}.{1}", "a".repeat(63), "b".repeat(61));
    bench.lan().add_name(&longest, SECOND);
    assert_eq!(resolve(bench, &longest).0, "Ok(192.168.1.53)");
    assert_eq!(resolve(bench, "Gateway.LAN.").0, "Ok(192.168.1.1)");
}

fn false_replies_are_ignored(bench: &mut Bench) {
    use DnsQuirk::*;
    let quirks = [PointerLoop, OverlongRecord, WrongQuestion, WrongId];
    let quirks = quirks.map(|quirk| (Some(quirk), Sender::Server));
    let senders = [(None, Sender::WrongPort), (None, Sender::WrongAddress)];
    bench.lan().dns_server(SECOND);
    order(bench, "servers 192.168.1.1 192.168.1.53");
    for odd in quirks.into_iter().chain(senders) {
        (server(bench).quirk, server(bench).sender) = odd;
        expect(bench, FOUND, secs(1));
    }
    server(bench).sender = Sender::Server;
    for quirk in [WrongOwner, AliasLoop] {
        server(bench).quirk = Some(quirk);
        expect(bench, NOT_FOUND, ms(0));
    }
}

fn answers_are_kept_for_their_time(bench: &mut Bench) {
    let asks = |bench: &mut Bench, name: &str| {
        let before = bench.lan().dns_queries().len();
        assert!(resolve(bench, name).0.starts_with("Ok"));
        bench.lan().dns_queries().len() > before
    };
    // The aliases have 60 s.
    for (ttl, quirk, kept) in [
        (10, None, 10),
        (300, Some(DnsQuirk::Aliases(2)), 60),
        (1 << 30, None, 3600),
    ] {
        (server(bench).ttl, server(bench).quirk) = (ttl, quirk);
        assert!(asks(bench, "host.lan"), "{ttl}");
        bench.wait(secs(kept - 1));
        assert!(!asks(bench, "HOST.lan."), "{ttl}");
        bench.wait(secs(1));
    }
    for ttl in [0, 1 << 31] {
        server(bench).ttl = ttl;
        assert!(asks(bench, "host.lan") && asks(bench, "host.lan"), "{ttl}");
    }

    server(bench).ttl = 600;
    let names = ["a.lan", "a.lan.a", "b.lan", "c.lan", "d.lan"];
    for name in names {
        bench.lan().add_name(name, SECOND);
        assert!(asks(bench, name), "{name}");
    }
    assert!(names[1..].iter().all(|name| !asks(bench, name)));
    assert!(asks(bench, names[0]));
    bench.lan().dns_server(SECOND);
    order(bench, "servers 192.168.1.53 0.0.0.0");
    assert!(asks(bench, names[0]));
}

fn ports_and_ids_are_random(bench: &mut Bench) {
    for _ in 0..20 {
        expect(bench, FOUND, ms(0));
    }
    let (ports, ids): (Vec<_>, Vec<_>) = server(bench).queries.iter().copied().unzip();
    for numbers in [ports, ids] {
        let steps = numbers
            .windows(2)
            .map(|pair| pair[1].wrapping_sub(pair[0]) / 256);
        assert!(steps.collect::<BTreeSet<_>>().len() > 12, "{numbers:?}");
    }
}

fn lookups_are_dropped_anywhere(bench: &mut Bench) {
    server(bench).delay = ms(500);
    order(
        bench,
        "cancel early.lan 0; cancel 10.0.0.1 0; cancel host.lan 100",
    );
    bench.wait(secs(20));
    assert_eq!(bench.lan().dns_queries(), ["host.lan"]);
    assert!(!bench.lines.iter().any(|line| line.contains(" is ")));
    order(bench, "chain 3000");
    bench.expect("chained");
    assert_eq!(bench.lan().dns_queries().len(), 2);
}

fn servers_go_back_to_dhcp(bench: &mut Bench) {
    let after = |bench: &mut Bench, orders: &str| {
        order(bench, &format!("{orders}; list"));
        bench.expect("servers")
    };
    const LEASED: &str = "[192.168.1.1, 0.0.0.0]";
    const CHOSEN: &str = "[192.168.1.1, 192.168.1.53]";
    assert_eq!(after(bench, "forget"), LEASED);
    assert_eq!(after(bench, "servers 192.168.1.1 192.168.1.53"), CHOSEN);
    order(bench, "leave 100");
    bench.wait(secs(15));
    assert_eq!(after(bench, "forget"), CHOSEN);
    assert_eq!(
        after(bench, "servers 10.0.0.1 0.0.0.0"),
        "[10.0.0.1, 0.0.0.0]"
    );
    assert_eq!(after(bench, "dhcp"), LEASED);
    assert_eq!(
        after(bench, "servers 0.0.0.0 10.0.0.2"),
        "[10.0.0.2, 0.0.0.0]"
    );
    assert_eq!(after(bench, "servers 0.0.0.0 0.0.0.0"), LEASED);
    expect(bench, FOUND, ms(0));

    // On another network, the next lease counts again.
    let address = Ipv4Addr::new(192, 168, 1, 254);
    let own = IpConfig {
        address,
        ..bench.lan().gateway().config().unwrap()
    };
    let pool = bench.lan().dhcp_server().pool.clone();
    order(bench, "leave 1000");
    bench.wait(ms(500));
    bench.lan().gateway().set_config(Some(own));
    *bench.lan().dhcp_server() = DhcpServer::new(own, pool);
    bench.wait(secs(15));
    assert_eq!(after(bench, "forget"), "[192.168.1.254, 0.0.0.0]");
}

fn lookups_outlast_a_rejoin(bench: &mut Bench) {
    order(bench, "leave 500; resolve host.lan");
    assert_eq!(bench.expect("host.lan is"), FOUND);
}
