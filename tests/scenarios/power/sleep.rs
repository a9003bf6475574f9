//! Light sleep and modem sleep.

use std::time::Duration;

use esp8266_nonos_chip::{Drive, Input};

use super::spent;
use crate::harness::{Bench, Suite, ms, secs};
use crate::scripted;

pub fn cases(mut suite: Suite) -> Suite {
    // Too short to sleep; one leg; over the SDK's longest; over a wrap of every 32-bit clock.
    for length in [5, 2500, 600_000, 30_000_000] {
        suite = suite.case(&format!("sleeps_lightly/{length}ms"), move |bench| {
            sleeps_lightly(bench, length)
        });
    }
    let suite = suite.self_checking(&["light_sleep_refuses", "switches_off_with_a_beacon_waiting"]);
    let suite = scripted!(suite; wakes_on_a_pin, sleeps_between_joins, sleeps_the_modem);
    suite
        .on_both_roms()
        .case("sleeps_lightly/on_each_rom", |bench| {
            sleeps_lightly(bench, 1000)
        })
        .emulator_only()
        .case("dozes", dozes)
        .case("ticks_through_dozing", ticks_through_dozing)
        .case("returns_from_light_sleep", returns_from_light_sleep)
        .on_both_back_ends()
}

fn sleeps_lightly(bench: &mut Bench, length: u64) {
    // Beacons would only take the host's time.
    bench.lan().access_point(0).set_present(false);
    bench.patience = ms(length) + secs(5);
    bench.answer("ms?", &length.to_string());
    let start = bench.now();
    let line = bench.expect("Ok(Timer)");
    let (counted, ticks) = line.split_once(' ').unwrap();
    let (counted, passed) = (ms(counted.parse().unwrap()), bench.now() - start);
    // The slow clock is measured to one part in some 30,000.
    let slack = ms(15) + ms(length) / 10_000;
    assert!(
        counted >= ms(length) && counted < ms(length) + ms(15),
        "{counted:?}"
    );
    assert!(
        passed.abs_diff(counted) < slack,
        "{passed:?} passed, and {counted:?} were counted"
    );
    assert!(
        ticks.parse::<u32>().unwrap() <= 4,
        "the timer ran {ticks} times"
    );
    let timer = ms(bench.expect("timer").parse().unwrap());
    assert!(timer.abs_diff(ms(length + 500)) < ms(15), "{timer:?}");
    if let Some(spent) = spent(bench) {
        let least = ms(length).saturating_sub(ms(25) + ms(length) / 5000);
        assert!(
            spent.light_sleep >= least && spent.light_sleep <= passed,
            "{spent}"
        );
        assert!((spent.awake + spent.light_sleep).abs_diff(bench.now()) < Duration::from_micros(1));
    }
    assert_eq!(bench.take_warning(), None);
}

fn wakes_on_a_pin(bench: &mut Bench) {
    let woken = |bench: &mut Bench, within: Duration| {
        let start = bench.now();
        let by = bench.expect("woken");
        assert!(bench.now() - start < within, "{:?}", bench.now() - start);
        by
    };
    bench.lan().access_point(0).set_present(false);
    bench.answer("limit?", "0");
    bench.wait(secs(1000));
    assert!(bench.all("woken").is_empty());
    assert!(spent(bench).is_none_or(|spent| spent.light_sleep > secs(999)));
    bench.drive(4, Drive::Low);
    assert_eq!(woken(bench, ms(20)), "Ok(Pin)");

    // It is still held.
    bench.answer("limit?", "0");
    assert_eq!(woken(bench, ms(20)), "Ok(Pin)");
    bench.drive(4, Drive::Floating);

    bench.answer("limit?", "3000");
    bench.wait(secs(1));
    bench.drive(5, Drive::High);
    bench.wait(ms(1));
    bench.drive(5, Drive::Low);
    assert_eq!(woken(bench, ms(20)), "Ok(Pin)");

    bench.answer("limit?", "3000");
    bench.wait(ms(2900));
    assert_eq!(woken(bench, ms(130)), "Ok(Timer)");
    assert_eq!(bench.all("pressed").len(), 1);
    // The pin has its own trigger back.
    bench.drive(4, Drive::Low);
    bench.answer("limit?", "0");
    assert_eq!(bench.all("pressed").len(), 2);
}

fn sleeps_between_joins(bench: &mut Bench) {
    bench.lan().gateway().udp_bind(9000);
    assert_eq!(bench.receive_datagram(9000).data, [1]);
    let (start, before) = (bench.now(), spent(bench));
    for round in 2..=6 {
        assert_eq!(bench.receive_datagram(9000).data, [round]);
    }
    assert!(bench.now() - start > secs(25));
    if let Some((after, before)) = spent(bench).zip(before) {
        assert!(
            after.awake - before.awake < ms(5 * 100),
            "{before}, then {after}"
        );
    }
}

fn sleeps_the_modem(bench: &mut Bench) {
    bench.expect("asleep");
    bench.wait(ms(100));
    let before = spent(bench).map(|spent| spent.radio_on);
    assert_eq!(bench.lan().access_point(0).stations().count(), 0);
    bench.wait(secs(3));
    assert_eq!(spent(bench).map(|spent| spent.radio_on), before);
    bench.expect("timers run");
    bench.expect("online");
    assert!(spent(bench).is_none_or(|spent| spent.radio_on > before.unwrap() + secs(1)));
}

/// The shares of 30 idle seconds with the radio on and in light sleep, after which it still answers.
fn shares(bench: &mut Bench, sleep_type: u8, interval: u8) -> (f64, f64) {
    bench.answer("type?", &sleep_type.to_string());
    bench.answer("interval?", &interval.to_string());
    bench.expect("online");
    let (chip, port) = (bench.chip_port(7), bench.lan().gateway().udp_bind(0));
    let clock_lag = |bench: &mut Bench| {
        bench.lan().gateway().udp_send(port, chip, b"time");
        let counted = u64::from_le_bytes(bench.receive_datagram(port).data.try_into().unwrap());
        bench.now() - Duration::from_micros(counted)
    };
    let lag = clock_lag(bench);
    bench.wait(secs(15));
    let before = spent(bench).unwrap();
    bench.wait(secs(30));
    let after = spent(bench).unwrap();
    assert!(clock_lag(bench).abs_diff(lag) < ms(50));
    bench.apply(Input::PowerCycle);
    let share = |time: Duration| time.as_secs_f64() / 30.0;
    (
        share(after.radio_on - before.radio_on),
        share(after.light_sleep - before.light_sleep),
    )
}

fn ticks_through_dozing(bench: &mut Bench) {
    bench.patience = secs(60);
    let line = bench.expect("ticks");
    let (counted, due) = line.split_once(' ').unwrap();
    assert!(
        counted
            .parse::<u32>()
            .unwrap()
            .abs_diff(due.parse().unwrap())
            <= 1,
        "{line}"
    );
    let before = spent(bench).unwrap().light_sleep;
    bench.wait(secs(10));
    assert!(
        spent(bench).unwrap().light_sleep > before + secs(5),
        "it no longer dozes"
    );
}

fn returns_from_light_sleep(bench: &mut Bench) {
    bench.lan().set_latency(ms(100));
    bench.expect("joined");
    bench.expect("joined");
    let start = bench.now();
    bench.expect("back");
    let wait = bench.now() - start;
    assert!(
        wait > ms(190) && wait < ms(400),
        "{wait:?} is not one round trip"
    );
}

fn dozes(bench: &mut Bench) {
    let all = [(0, 0), (2, 0), (2, 10), (1, 0), (1, 10)]
        .map(|(kind, interval)| shares(bench, kind, interval));
    println!("{all:.3?}");
    let [awake, modem, seldom, light, lightest] = all;
    assert!(
        awake.0 > 0.99 && modem.0 < 0.2 && seldom.0 < modem.0 / 2.0,
        "{all:?}"
    );
    assert!(
        modem.1 == 0.0 && light.1 > 0.6 && lightest.1 > 0.5,
        "{all:?}"
    );
}
