//! Joining again from what RTC memory has kept, and `battery_sensor`.

use std::net::Ipv4Addr;
use std::time::Duration;

use esp8266_nonos_chip::{Input, ResetCause};
use esp8266_nonos_lan::AccessPointConfig;

use super::spent;
use crate::harness::{Bench, Suite, ms, secs};

const PASSWORD: &str = "nonos-secret";
/// Less than the SDK's search of one channel, let alone a key derivation or a new lease.
const QUICK: Duration = ms(50);

pub fn cases(suite: Suite) -> Suite {
    suite
        .case("returns/to_a_changed_network", to_a_changed_network)
        .emulator_only()
        .case("returns/quickly", quickly)
        .case("returns/without_a_dhcp_server", without_a_dhcp_server)
        .case("returns/and_keeps_to_its_lease", and_keeps_to_its_lease)
}

pub fn example() -> Suite {
    Suite::example("battery_sensor").case("reports_and_sleeps", |bench| {
        bench.apply(Input::Adc(500));
        bench.lan().gateway().udp_bind(9000);
        bench.receive_datagram(9000);
        let before = spent(bench);
        for _ in 0..5 {
            let report = bench.receive_datagram(9000).data;
            assert_eq!(report[..4], [0, 0x12, 0x34, 0x56]);
            assert!(u16::from_be_bytes([report[4], report[5]]).abs_diff(512) <= 12);
        }
        assert_eq!(bench.resets, [ResetCause::DeepSleepWake; 5]);
        if let Some((after, before)) = spent(bench).zip(before) {
            assert!(
                after.awake - before.awake < 5 * ms(150),
                "{before}, then {after}"
            );
            assert!((after.deep_sleep - before.deep_sleep).abs_diff(secs(50)) < ms(50));
        }
        // It gives up on a network that is away, and comes back to it.
        bench.lan().access_point(0).set_present(false);
        bench.until("two more wakes", |bench| bench.resets.len() == 7);
        bench.lan().access_point(0).set_present(true);
        bench.receive_datagram(9000);
    })
}

/// The address, and how long it took from the call.
fn join(bench: &mut Bench, password: &str) -> (Ipv4Addr, Duration) {
    bench.answer("password?", password);
    let line = bench.expect("online");
    let (address, time) = line.split_once(' ').unwrap();
    (address.parse().unwrap(), ms(time.parse().unwrap()))
}

fn join_after(bench: &mut Bench, next: &str) -> (Ipv4Addr, Duration) {
    bench.answer("next?", next);
    join(bench, PASSWORD)
}

fn quickly(bench: &mut Bench) {
    let (address, first) = join(bench, PASSWORD);
    assert!(first > secs(2));
    let flash = bench.emulator().unwrap().flash().to_vec();
    bench.patience = secs(11_000);
    // The last outlasts the lease, which the server then gives again.
    for next in ["1", "slowly", "restart", "10000"] {
        let (again, time) = join_after(bench, next);
        assert!(
            again == address && time < QUICK,
            "{again} after {time:?} and {next}"
        );
    }
    assert!(bench.emulator().unwrap().flash() == flash);
    assert_eq!(bench.all("online").len(), 5);
    bench.apply(Input::PowerCycle);
    assert!(join(bench, PASSWORD).1 > secs(2));
}

fn to_a_changed_network(bench: &mut Bench) {
    let (address, _) = join(bench, PASSWORD);
    let change = |bench: &mut Bench, password: &str, change: &dyn Fn(&mut Bench)| {
        bench.answer("next?", "2");
        bench.wait(secs(1));
        change(bench);
        let (address, _) = join(bench, password);
        bench.answer("next?", "1");
        let (again, time) = join(bench, password);
        assert!(
            again == address && (time < QUICK || bench.emulator().is_none()),
            "{again}, {time:?}"
        );
        address
    };
    let replace = |index: usize, password: &'static str| {
        move |bench: &mut Bench| {
            let channel = bench.lan().access_point(index).config().channel();
            bench.lan().access_point(index).set_present(false);
            let successor = AccessPointConfig::wpa2("nonos-lan", password).with_channel(channel);
            bench.lan().add_access_point(successor).unwrap();
        }
    };
    assert_eq!(
        change(bench, PASSWORD, &|bench| bench
            .lan()
            .access_point(0)
            .set_channel(11)),
        address
    );
    assert_eq!(change(bench, PASSWORD, &replace(0, PASSWORD)), address);
    assert_eq!(
        change(bench, "another secret", &replace(1, "another secret")),
        address
    );
    let moved = Ipv4Addr::new(192, 168, 1, 222);
    let move_pool = |bench: &mut Bench| bench.lan().dhcp_server().pool = moved..=moved;
    assert_eq!(change(bench, "another secret", &move_pool), moved);
    assert_eq!(bench.all("offline"), [""; 0]);
}

/// Whether it comes online within 2 s of its next boot.
fn comes_online(bench: &mut Bench) -> bool {
    bench.answer("password?", PASSWORD);
    let before = bench.all("online").len();
    bench.wait(secs(2));
    bench.all("online").len() > before
}

/// The lease of two hours is taken on trust in its first half, however many boots share that.
fn without_a_dhcp_server(bench: &mut Bench) {
    let (address, _) = join(bench, PASSWORD);
    bench.patience = secs(4000);
    bench.lan().set_dhcp_silent(true);
    let (again, time) = join_after(bench, "1500");
    assert!(again == address && time < QUICK, "{again} after {time:?}");
    bench.answer("next?", "1000");
    bench.answer("password?", "dark");
    bench.answer("next?", "1200");
    assert!(!comes_online(bench));
    bench.lan().set_dhcp_silent(false);
    bench.expect("online");

    // A restart takes an unknown time.
    bench.lan().set_dhcp_silent(true);
    bench.answer("next?", "restart");
    assert!(!comes_online(bench));
}

fn and_keeps_to_its_lease(bench: &mut Bench) {
    bench.lan().dhcp_server().lease_time = secs(60);
    join(bench, PASSWORD);
    let granted = bench.now();
    bench.lan().set_dhcp_silent(true);
    assert!(join_after(bench, "10").1 < QUICK);
    bench.answer("next?", "stay");
    bench.expect("lost");
    assert!(
        (secs(50)..secs(61)).contains(&(bench.now() - granted)),
        "{:?}",
        bench.now() - granted
    );
    bench.lan().set_dhcp_silent(false);
    bench.expect("online");
}
