//! Exact delays, and the thermometers that need them.

use std::time::Duration;

use esp8266_nonos_runner::devices::{Dht22, Ds18b20};

use super::pulses::pulses;
use super::{Traffic, scaled};
use crate::harness::{Bench, ms};

pub fn delays(bench: &mut Bench, megahertz: u32) {
    bench.answer("megahertz?", &megahertz.to_string());
    let nanoseconds =
        [0, 1, 250, 1001, 65_536, 999_999, 50_000_001].map(|length| (length, "ns", 1));
    let microseconds = [0, 1, 2, 3, 6, 7, 12, 13, 35, 480, 819, 1000, 1001, 123_456];
    let microseconds = microseconds.map(|length| (length, "us", 1000));
    // The last is longer than both watchdogs wait.
    let milliseconds = [1, 18, 9000].map(|length| (length, "ms", 1_000_000));
    let mut measure = |order: &str| {
        bench.answer("delay?", order);
        let cycles: u64 = bench.expect("cycles").parse().unwrap();
        let (_, pulse) = pulses(bench, 4).pop().unwrap();
        let counted = Duration::from_nanos(cycles * 1000 / u64::from(megahertz));
        assert!(counted >= pulse && (counted - pulse).as_nanos() < 1000);
        pulse
    };
    let (pin_alone, mut worst) = (measure("0 none"), Duration::ZERO);
    for (length, unit, scale) in [&nanoseconds[..], &microseconds, &milliseconds].concat() {
        let delay = measure(&format!("{length} {unit}")) - pin_alone;
        let excess = delay.checked_sub(Duration::from_nanos(length * scale));
        worst = worst.max(excess.expect("it is never short"));
    }
    println!("at most {worst:?} long, and the pin adds {pin_alone:?}");
    assert!(worst < Duration::from_micros(1));
}

pub fn panics(bench: &mut Bench) {
    assert_eq!(bench.exit_status(), 101);
    let message = bench.expect("index out of bounds:");
    assert_eq!(message, "the len is 3 but the index is 3");
}

pub fn thermometers(bench: &mut Bench) {
    let air = bench.attach(Dht22::new(4));
    // The search finds them in this order, and the firmware reads the second.
    let probes =
        [0x00AB_CDEF_0010, 0x00AB_CDEF_0011].map(|serial| bench.attach(Ds18b20::new(5, serial)));
    probes[1].lock().conversion_time = ms(10);
    let mut random = fastrand::Rng::with_seed(0);
    let mut change_the_weather = || {
        let (mut air, mut probe) = (air.lock(), probes[1].lock());
        (air.temperature, air.humidity) = (random.i16(-400..=800), random.u16(..=1000));
        (air.is_slow, probe.temperature) = (random.bool(), random.i16(-55 * 16..=125 * 16));
        format!("{} {} {}", air.temperature, air.humidity, probe.temperature)
    };
    let (count, mut read, mut expected) = (scaled(1000, 20), 0, change_the_weather());
    bench.answer("readings?", &count.to_string());
    Traffic::start(bench).run(bench, |bench| {
        bench.pin_changes.clear();
        while let Some(line) = bench.take_line() {
            if let Some(reading) = line.strip_prefix("read ") {
                assert_eq!(reading, expected);
                (read, expected) = (read + 1, change_the_weather());
            }
        }
    });
    println!("{read} readings of each");
    assert_eq!(read, count);
    let addresses = probes
        .each_ref()
        .map(|probe| format!("{:?}", probe.lock().address()));
    assert_eq!(bench.all("found"), addresses);
    assert_eq!(probes.map(|probe| probe.lock().unclear_bits), [0; 2]);
}

pub fn example(bench: &mut Bench) {
    let (air, probe) = (
        bench.attach(Dht22::new(4)),
        bench.attach(Ds18b20::new(5, 1)),
    );
    air.lock().temperature = -55;
    probe.lock().temperature = 0x191;
    assert_eq!(bench.expect("air:"), "-5.5 C, 50%");
    assert_eq!(bench.expect("probe:"), "25.0625 C");
}
