//! The SNTP client.

use std::net::Ipv4Addr;
use std::time::Duration;

use esp8266_nonos_lan::{GATEWAY_ADDRESS, Sender, TimeQuirk, TimeServer};

use super::order;
use crate::harness::{Bench, HeapReports, Suite, ms, secs};

const SECOND: Ipv4Addr = Ipv4Addr::new(192, 168, 1, 123);
const IN_2027: Duration = secs(1_800_000_000);
/// NTP's seconds wrap in February 2036.
const SECOND_ERA: Duration = secs(2_085_978_496);

pub fn suites() -> Vec<Suite> {
    let suite = obeying!(Suite::new("services"), "stop";
        time_is_kept_between_requests, time_passes_2036, time_allows_for_the_round_trip,
        false_times_are_ignored, a_leap_needs_a_second_opinion, kisses_are_obeyed,
        time_comes_soon_after_the_network, time_and_names_leave_each_other_alone,
        time_client_stops_at_any_moment,
    );
    vec![
        suite
            .emulator_only()
            .case("obeys/time_is_shared_with_c", time_is_shared_with_c),
        Suite::example("sntp").case("tells_the_time", |bench| {
            bench.lan().set_unix_time(secs(20_000 * 86_400 + 13 * 3600));
            assert_eq!(bench.expect("13:00:30 UTC is"), "2024-10-04T15:00:30+02:00");
        }),
    ]
}

fn server(bench: &mut Bench) -> &mut TimeServer {
    bench.lan().time_server(GATEWAY_ADDRESS)
}

/// The servers' time at chip time zero.
#[derive(Clone, Copy)]
struct Clock(Duration);

impl Clock {
    fn set(bench: &mut Bench, time: Duration) -> Self {
        // The LAN counts from its last poll.
        bench.wait(ms(1));
        bench.lan().set_unix_time(time);
        Self(time - bench.now())
    }

    /// How far the chip is out, if it has a time.
    fn error(self, bench: &mut Bench) -> Option<Duration> {
        order(bench, "time");
        let found = ms(bench.expect("time ").parse().unwrap());
        (found != ms(0)).then(|| found.abs_diff(self.0 + bench.now()))
    }

    #[track_caller]
    fn expect(self, bench: &mut Bench) {
        let error = self.error(bench);
        assert!(
            error.is_some_and(|error| error < ms(20)),
            "{error:?} from {:?}",
            server(bench)
        );
    }
}

fn start(bench: &mut Bench, servers: &str, wait: Duration) {
    order(bench, &format!("sntp {servers}"));
    bench.wait(wait);
}

fn time_is_kept_between_requests(bench: &mut Bench) {
    let clock = Clock::set(bench, IN_2027 + ms(600));
    assert_eq!(clock.error(bench), None);
    start(bench, "192.168.1.77 gateway.lan.", ms(3200));
    clock.expect(bench);
    bench.wait(secs(3590));
    clock.expect(bench);
    assert_eq!(server(bench).requests, 1);
    // As if the chip's clock had drifted.
    let clock = Clock::set(bench, clock.0 + bench.now() + secs(2));
    bench.wait(secs(20));
    clock.expect(bench);
    assert_eq!(server(bench).requests, 2);
}

fn time_passes_2036(bench: &mut Bench) {
    // The first request is held across the wrap, and the last time is beyond a signed count.
    server(bench).delay = secs(1);
    for time in [
        SECOND_ERA - ms(500),
        SECOND_ERA + secs(5),
        secs(4_000_000_000),
    ] {
        let clock = Clock::set(bench, time);
        order(bench, "stop");
        start(bench, "192.168.1.1", secs(2));
        clock.expect(bench);
    }
}

fn time_allows_for_the_round_trip(bench: &mut Bench) {
    let clock = Clock::set(bench, IN_2027);
    // The chip learns the server's MAC address first, which delays a request unseen.
    start(bench, "192.168.1.1", secs(1));
    for (latency, delay) in [(ms(400), ms(0)), (ms(0), secs(5)), (secs(1), secs(12))] {
        order(bench, "stop");
        bench.wait(secs(20));
        bench.lan().set_latency(latency);
        server(bench).delay = delay;
        start(bench, "192.168.1.1", delay + 4 * latency + ms(200));
        bench.lan().set_latency(ms(0));
        bench.wait(2 * latency);
        clock.expect(bench);
    }
    server(bench).delay = ms(0);
    server(bench).quirk = Some(TimeQuirk::NoArrival);
    order(bench, "stop");
    start(bench, "192.168.1.1", secs(1));
    clock.expect(bench);

    // A reply that is slow in one direction spoils no good clock, and one that is too slow sets none.
    (server(bench).quirk, server(bench).lag) = (None, secs(8));
    start(bench, "192.168.1.1", secs(30));
    clock.expect(bench);
    server(bench).lag = secs(17);
    order(bench, "stop");
    start(bench, "192.168.1.1", secs(60));
    assert_eq!(clock.error(bench), None);
}

fn false_times_are_ignored(bench: &mut Bench) {
    use TimeQuirk::*;
    let clock = Clock::set(bench, IN_2027);
    let quirks = [
        Kiss(*b"INIT"),
        Unsynchronised,
        Stratum(0),
        Stratum(16),
        Dispersion(17),
        ZeroTime,
        StuckAt(secs(60)),
        StuckAt(secs(946_684_800)),
        StuckAt(secs(4_200_000_000)),
        WrongOrigin,
        WrongMode,
        Short,
    ];
    let quirks = quirks.map(|quirk| (Some(quirk), Sender::Server));
    let senders = [(None, Sender::WrongPort), (None, Sender::WrongAddress)];
    bench.lan().time_server(SECOND);
    for odd in quirks.into_iter().chain(senders) {
        let own = server(bench);
        (own.quirk, own.sender, own.requests) = (odd.0, odd.1, 0);
        order(bench, "stop");
        start(bench, "192.168.1.1 192.168.1.123", secs(2));
        assert_eq!(
            (clock.error(bench), server(bench).requests),
            (None, 1),
            "{odd:?}"
        );
        bench.wait(secs(2));
        clock.expect(bench);
    }
}

fn a_leap_needs_a_second_opinion(bench: &mut Bench) {
    let clock = Clock::set(bench, IN_2027);
    bench.lan().time_server(SECOND);
    start(bench, "192.168.1.1", secs(1));
    server(bench).quirk = Some(TimeQuirk::StuckAt(IN_2027 + secs(86_400)));
    start(bench, "192.168.1.1 192.168.1.123", secs(1));
    clock.expect(bench);
    bench.wait(secs(60));
    clock.expect(bench);
    assert_eq!(server(bench).requests, 2);

    server(bench).quirk = None;
    let clock = Clock::set(bench, IN_2027 - secs(86_400));
    start(bench, "192.168.1.1", secs(4));
    clock.expect(bench);
}

fn kisses_are_obeyed(bench: &mut Bench) {
    let clock = Clock::set(bench, IN_2027);
    for (code, rest) in [(b"RATE", secs(120)), (b"DENY", secs(3600))] {
        (server(bench).quirk, server(bench).requests) = (Some(TimeQuirk::Kiss(*code)), 0);
        order(bench, "stop");
        start(bench, "192.168.1.1", secs(1));
        server(bench).quirk = None;
        bench.wait(rest - secs(2));
        assert_eq!((clock.error(bench), server(bench).requests), (None, 1));
        bench.wait(secs(3));
        clock.expect(bench);
    }
}

fn time_comes_soon_after_the_network(bench: &mut Bench) {
    let clock = Clock::set(bench, IN_2027);
    server(bench).quirk = Some(TimeQuirk::Silent);
    start(bench, "192.168.1.1", secs(200));
    // After 0, 3, 9, 21 and 45 s, and then each 30 s.
    assert_eq!(server(bench).requests, 10);
    order(bench, "leave 100000");
    bench.wait(secs(90));
    server(bench).quirk = None;
    bench.until("the chip to be back", |bench| {
        bench.lan().chip_address().is_some()
    });
    bench.wait(secs(5));
    clock.expect(bench);
}

fn time_and_names_leave_each_other_alone(bench: &mut Bench) {
    let clock = Clock::set(bench, IN_2027);
    bench.lan().dns_server(GATEWAY_ADDRESS).delay = secs(4);
    order(
        bench,
        "resolve host.lan; sntp gateway.lan missing.lan; resolve gateway.lan",
    );
    bench.wait(ms(4200));
    clock.expect(bench);
    assert_eq!(bench.all("host.lan"), ["is Ok(192.168.1.2)"]);
    assert_eq!(bench.all("gateway.lan"), ["is Ok(192.168.1.1)"]);
}

fn time_client_stops_at_any_moment(bench: &mut Bench) {
    bench.lan().set_latency(ms(10));
    order(bench, "restart");
    bench.expect("stopped");
    let requests = server(bench).requests;
    assert!((10..30).contains(&requests), "{requests}");
    bench.wait(secs(100));
    assert_eq!(server(bench).requests, requests);
}

fn time_is_shared_with_c(bench: &mut Bench) {
    bench.settle();
    bench.expect("ready");
    let clock = Clock::set(bench, IN_2027);
    // How far the SDK's clock is behind.
    let behind = |bench: &mut Bench| {
        order(bench, "sdk time");
        let found = secs(bench.expect("sdk time").parse().unwrap());
        (clock.0 + bench.now()).abs_diff(found).as_secs()
    };
    start(bench, "gateway.lan", secs(1));
    assert!(behind(bench) <= 1);

    // Its own client has a zone, of five hours.
    order(bench, "sdk start");
    bench.wait(secs(10));
    clock.expect(bench);
    assert!(behind(bench).abs_diff(5 * 3600) <= 1);
    order(bench, "stop");
    assert!(clock.error(bench).is_some_and(|error| error < secs(2)));
}
