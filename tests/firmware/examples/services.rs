//! Ping, SNTP and mDNS. Each case starts once the chip is online.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

use core::net::Ipv4Addr;

use esp8266_nonos::net::mdns::{self, Responder, Service};
use esp8266_nonos::net::{ping, sntp};
use esp8266_nonos::timer::Timer;
use esp8266_nonos::{Sdk, exit, println};
use esp8266_nonos_test_firmware::{GATEWAY, Slot, after, cases, ms, when_settled};

const NOBODY: Ipv4Addr = Ipv4Addr::new(192, 168, 1, 77);
const WEB: Service = Service::new("My. Plüg", "_http._tcp", 80).with_text(&["path=/", "a=b"]);

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    assert_eq!(Responder::start("a", &[]).err(), Some(mdns::Error::Offline));
    when_settled(sdk, run);
}

fn run(sdk: Sdk) {
    cases!(sdk;
        pings_queue_in_order, pings_without_end, time_follows_the_server,
        time_client_stops_at_any_moment, bad_arguments_are_named, responds,
    );
}

fn pings_queue_in_order(_: Sdk) {
    let report = |name| {
        move |result: Result<_, _>| {
            println!(
                "ping {name} {:?}",
                result.map(|time: core::time::Duration| time.as_millis())
            );
        }
    };
    let under_way = ping::send(NOBODY, report("dropped")).unwrap();
    after(100, || drop(under_way));
    drop(ping::send(GATEWAY, report("cancelled")));
    ping::send(GATEWAY, report("first")).unwrap().detach();
    ping::send(NOBODY, report("second")).unwrap().detach();
    let (own, slot) = Slot::pair();
    let request = ping::send(GATEWAY, move |result| {
        drop(own.take());
        report("third")(result);
    });
    slot.put(request.unwrap());
}

fn pings_without_end(_: Sdk) {
    fn next(left: u32) {
        let request = ping::send(GATEWAY, move |result| {
            println!("ping {}", result.is_ok());
            match left {
                1 => println!("done"),
                _ => next(left - 1),
            }
        });
        request.unwrap().detach();
    }
    next(200);
}

fn time_follows_the_server(_: Sdk) {
    assert_eq!(sntp::unix_time(), None);
    sntp::start(&["192.168.1.77", "gateway.lan."]).unwrap();
    let report = Timer::every(ms(10_000), |_| println!("time {:?}", sntp::unix_time()));
    report.unwrap().detach();
}

fn time_client_stops_at_any_moment(_: Sdk) {
    fn next(round: u64) {
        let server = ["192.168.1.77", "gateway.lan", "missing.lan"][round as usize / 20 % 3];
        sntp::start(&[server]).unwrap();
        after(round % 20 * round, move || {
            sntp::stop();
            match round {
                120 => after(60_000, || {
                    println!("idle {}", esp8266_nonos::system::free_heap())
                }),
                _ => after(round % 7 * 700, move || next(round + 1)),
            }
        });
    }
    next(0);
}

fn bad_arguments_are_named(_: Sdk) {
    use mdns::Error::*;
    let long = "a".repeat(256);
    for (servers, error) in [
        (&[][..], sntp::Error::ServerCount),
        (&["a"; 4], sntp::Error::ServerCount),
        (&["a", "b c"], sntp::Error::InvalidName),
        (&[&long[..32]], sntp::Error::NameTooLong),
    ] {
        assert_eq!(sntp::start(servers), Err(error));
    }
    for host in ["", "a.b", "a b", ".local", &long[..64]] {
        assert_eq!(Responder::start(host, &[]).err(), Some(InvalidHost));
    }
    for (service, error) in [
        (Service::new("", "_a._tcp", 1), InvalidServiceName),
        (Service::new(&long[..64], "_a._tcp", 1), InvalidServiceName),
        (Service::new("a", "http", 1), InvalidServiceKind),
        (Service::new("a", "_a._sctp", 1), InvalidServiceKind),
        (Service::new("a", "_._tcp", 1), InvalidServiceKind),
        (WEB.with_text(&[""]), InvalidText),
        (WEB.with_text(&[&long]), InvalidText),
        (WEB.with_text(&[&long[..255]; 5]), TooLarge),
    ] {
        assert_eq!(Responder::start("a", &[service]).err(), Some(error));
    }
    let _first = Responder::start(&long[..63], &[]).unwrap();
    assert_eq!(Responder::start("b", &[]).err(), Some(AddressInUse));
    exit(0);
}

fn responds(_: Sdk) {
    let services = [WEB, Service::new("Second", "_http._tcp.local.", 8080)];
    let responder = Responder::start("plug.local", &services).unwrap();
    after(60_000, || drop(responder));
}
