//! PWM and servos, at the pins.

use std::time::Duration;

use esp8266_nonos_chip::Drive;

use super::{Traffic, scaled};
use crate::drivers::duty;
use crate::harness::{Bench, ms};

const fn us(microseconds: u64) -> Duration {
    Duration::from_micros(microseconds)
}

fn share(period: Duration, duty: u16) -> Duration {
    period * u32::from(duty) / u32::from(u16::MAX)
}

/// The start and the length of each whole pulse on `pin`.
pub fn pulses(bench: &Bench, pin: u8) -> Vec<(Duration, Duration)> {
    let changes = Vec::from_iter(bench.pin_changes.iter().filter(|change| change.pin == pin));
    let pairs = changes
        .windows(2)
        .filter(|pair| pair[0].drive == Drive::High);
    pairs
        .map(|pair| (pair[0].time, pair[1].time - pair[0].time))
        .collect()
}

/// The lengths of the pulses in whole microseconds, without repeats.
fn lengths(bench: &Bench, pin: u8) -> Vec<u128> {
    let round = |(_, length): (_, Duration)| (length.as_nanos() + 500) / 1000;
    let mut lengths = Vec::from_iter(pulses(bench, pin).into_iter().map(round));
    lengths.dedup();
    lengths
}

pub fn keep_time(bench: &mut Bench, period_us: u64) {
    // A dim lamp, two that almost coincide, and one that is almost full.
    let lamps = [
        (0, 700),
        (12, 16_384),
        (13, 30_000),
        (14, 30_040),
        (15, 65_000),
    ];
    let period = us(period_us);
    bench.answer("period?", &period_us.to_string());
    bench.answer("milliseconds?", &scaled(30_000, 1500).to_string());
    bench.answer(
        "duties?",
        &lamps.map(|(_, duty)| duty.to_string()).join(" "),
    );
    let traffic = Traffic::start(bench);
    bench.pin_changes.clear();
    let start = bench.now();
    traffic.run(bench, |_| {});

    let lamps = lamps.map(|(pin, duty)| (pin, period, share(period, duty)));
    let servos = [(4, ms(20), us(544)), (5, ms(20), us(1500))];
    for (pin, period, high) in lamps.into_iter().chain(servos) {
        let pulses = pulses(bench, pin);
        let errors = |pair: &[(Duration, Duration)]| {
            (
                (pair[1].0 - pair[0].0).abs_diff(period),
                pair[0].1.abs_diff(high),
            )
        };
        let errors = Vec::from_iter(pulses.windows(2).map(errors));
        let limit = |wanted: Duration| (wanted / 100).max(us(2));
        let is_right = |error: &&(_, _)| error.0 <= limit(period) && error.1 <= limit(high);
        let (right, count) = (errors.iter().filter(is_right).count(), errors.len());
        let worst_period = errors.iter().map(|error| error.0).max().unwrap();
        let worst_high = errors.iter().map(|error| error.1).max().unwrap();
        println!(
            "pin {pin}, {high:?} in {period:?}: {right} of {count} right; \
             worst period off by {worst_period:?}, worst pulse by {worst_high:?}"
        );
        assert!(count.abs_diff((bench.now() - start).div_duration_f64(period) as usize) <= 2);
        assert!(100 * right >= 99 * count);
        assert!(worst_period.max(worst_high) < us(20));
    }
}

pub fn duty_rises_evenly(bench: &mut Bench) {
    let (ends, crossing) = ([1, 16, 40, 64, 400], (29_940..30_060).step_by(10));
    let tops = ends.map(|duty| u16::MAX - duty).into_iter().rev();
    let duties = [0].into_iter().chain(ends).chain(crossing).chain(tops);
    let mut before = Duration::ZERO;
    for wanted in duties.chain([u16::MAX, 0]) {
        bench.answer("duty?", &wanted.to_string());
        bench.expect("set");
        bench.wait(ms(2));
        let (start, earlier) = (bench.now(), bench.pin_changes.len());
        bench.wait(ms(10));
        let edges = bench.pin_changes[earlier..].iter();
        let edges = edges.filter(|change| change.pin == 12).count();
        let high = ms(1).mul_f64(duty(bench, 12, start, start + ms(10)));
        let error = high.abs_diff(share(ms(1), wanted)).as_nanos();
        if [0, u16::MAX].contains(&wanted) {
            assert_eq!((edges, error), (0, 0));
            continue;
        }
        assert_eq!(edges, 20, "at {wanted}");
        // No pulse or gap is under 0.4 us, and the NMI looks at the cycle counter every 62.5 ns.
        let is_at_an_end = wanted.min(u16::MAX - wanted) < 27;
        assert!(
            error <= if is_at_an_end { 470 } else { 70 },
            "{high:?} at {wanted}"
        );
        assert!(high > before || is_at_an_end, "{high:?} at {wanted}");
        before = high;
    }
}

pub fn no_stray_pulse(bench: &mut Bench) {
    assert_eq!(bench.exit_status(), 0);
    let (pulses, mut lengths) = (pulses(bench, 12), lengths(bench, 12));
    assert!(pulses.len() > 50);
    for (start, _) in &pulses {
        assert!(((*start - pulses[0].0).as_nanos() + 500) % 1_000_000 < 1000);
    }
    // A full period runs on into the next, and one of duty 0 ends it.
    assert!(
        lengths
            .iter()
            .all(|length| length % 250 <= 1 && *length > 1),
        "{lengths:?}"
    );
    lengths.sort_unstable();
    lengths.dedup();
    assert_eq!(lengths[..3], [250, 500, 750]);
}

pub fn servos_come_and_go(bench: &mut Bench) {
    assert_eq!(bench.exit_status(), 0);
    assert_eq!(lengths(bench, 4), [1000, 2000, 1234]);
    assert_eq!(lengths(bench, 5), [2000]);
    let (first, second) = (pulses(bench, 4), pulses(bench, 5));
    let periods = first.windows(2).map(|pair| pair[1].0 - pair[0].0);
    let pauses = Vec::from_iter(periods.filter(|period| period.abs_diff(ms(20)) > us(1)));
    assert!(
        matches!(pauses[..], [relaxed] if relaxed > ms(50)),
        "{pauses:?}"
    );
    assert!(bench.now() - second.last().unwrap().0 >= ms(100));
}

pub fn servo_outlives_its_pwm(bench: &mut Bench) {
    bench.expect("alone");
    assert_eq!(pulses(bench, 12).len(), 1);
    bench.pin_changes.clear();
    bench.expect("gone");
    assert!(pulses(bench, 4).len() >= 4 && lengths(bench, 4)[0] == 1500);
    assert!(bench.pin_changes.iter().all(|change| change.pin == 4));
    assert_eq!(bench.pin_changes.pop().unwrap().drive, Drive::Low);
    bench.pin_changes.clear();
    assert_eq!(bench.exit_status(), 0);
    assert_eq!(bench.pin_changes, []);
}

pub fn libpwm(bench: &mut Bench) {
    assert_eq!(bench.exit_status(), 0);
    let share = duty(bench, 4, bench.now() - ms(40), bench.now());
    assert!((share - 0.25).abs() < 0.01, "{share}");
}

pub fn example(bench: &mut Bench) {
    for (angle, brightness) in [("0", 0.0), ("90", 0.5), ("180", 1.0)] {
        assert_eq!(bench.expect("angle:"), angle);
        let start = bench.now() + ms(5);
        bench.wait(ms(105));
        assert!((duty(bench, 5, start, start + ms(100)) - brightness).abs() < 1e-3);
    }
    assert_eq!(lengths(bench, 4), [1000, 1500, 2000]);
}
