//! Pins, serial ports, I2C, SPI and PWM, and their examples.

use std::time::Duration;

use esp8266_nonos_chip::{Drive, Event, FaultKind, Input};
use esp8266_nonos_runner::devices::{I2cDevice, SpiDevice};
use libtest_mimic::Trial;

use crate::harness::{Bench, Suite, ms, secs, stream};
use crate::scripted;

const PWM_PINS: [u8; 8] = [0, 2, 4, 5, 12, 13, 14, 15];

pub fn trials() -> Vec<Trial> {
    let mut suite = scripted!(Suite::new("drivers").self_checking(&["callback_drops_its_watch"]);
        inputs_read_their_wires, edges_reach_callbacks, futures_wake, uart_overrun_marks_the_gap,
        uart_swaps_and_uart1_sends, i2c_transfers,
        i2c_faults_are_errors,
    );
    for period in [1_000, 2_345, 10_000, 100_000] {
        let name = format!("pwm_is_accurate/{period}us");
        suite = suite.case(&name, move |bench| pwm_is_accurate(bench, period));
    }
    suite = scripted!(suite; uart_carries_100_kb_beside_wifi).emulator_only();
    suite = scripted!(suite; slow_writes_feed_the_watchdog, only_long_writes_feed_at_full_speed);
    for ending in ["exit", "panic", "restart", "sleep"] {
        let name = format!("nothing_is_lost/at_{ending}");
        suite = suite.case(&name, move |bench| nothing_is_lost(bench, ending));
    }
    for mode in 0..4 {
        let name = format!("spi_exchanges/mode{mode}");
        suite = suite.case(&name, move |bench| spi_exchanges(bench, mode));
    }
    let sensor = Suite::example("i2c_sensor").case("reads", sensor_is_read);
    [
        suite,
        sensor.case("misses_the_device", sensor_is_missed),
        Suite::example("button").case("counts_presses", button),
        Suite::example("pwm_fade").case("fades", pwm_fade),
        Suite::example("uart_echo").case("echoes", uart_echo),
        Suite::example("hal")
            .emulator_only()
            .case("blinks_beside_wifi", hal),
    ]
    .into_iter()
    .flat_map(Suite::trials)
    .collect()
}

fn inputs_read_their_wires(bench: &mut Bench) {
    assert_eq!(bench.expect("levels"), "[High, Low, Low]");
    bench.answer("next?", "");
    assert_eq!(bench.expect("levels"), "[High, Low, High]");
    for (pin, drive) in [(4, Drive::Low), (16, Drive::High), (5, Drive::Low)] {
        bench.drive(pin, drive);
    }
    bench.answer("next?", "");
    assert_eq!(bench.expect("levels"), "[Low, High, Low]");
    assert!(
        bench
            .pin_changes
            .iter()
            .all(|change| change.drive != Drive::High)
    );
}

fn edges_reach_callbacks(bench: &mut Bench) {
    bench.expect("ready");
    for drive in [Drive::Low, Drive::Floating] {
        for pin in [4, 5, 12] {
            bench.drive(pin, drive);
        }
        bench.wait(ms(20));
    }
    assert_eq!(
        bench.all("event"),
        ["falling Low", "any Low", "rising High", "any High"]
    );
}

fn futures_wake(bench: &mut Bench) {
    bench.expect("high");
    bench.wait(ms(50));
    assert!(bench.all("fell").is_empty());
    bench.drive(4, Drive::Low);
    bench.answer("fell", "ping");
    bench.expect("ping");
    assert_eq!(bench.exit_status(), 0);
}

fn uart_overrun_marks_the_gap(bench: &mut Bench) {
    bench.expect("flood");
    bench.apply(Input::Uart(stream(1, 0, 500)));
    bench.answer("again", "ok");
    assert_eq!(bench.exit_status(), 0);
}

fn uart_carries_100_kb_beside_wifi(bench: &mut Bench) {
    bench.expect("online");
    let (connection, bytes) = (bench.connect(7), stream(1, 0, 100_000));
    bench.output.clear();
    bench.apply(Input::Uart(bytes.clone()));
    let (start, mut echoes) = (bench.now(), 0);
    while bench.output.len() < bytes.len() && bench.now() - start < secs(10) {
        bench.expect_echo(connection, &stream(echoes, 0, 1000));
        bench.wait(ms(20));
        echoes += 1;
    }
    assert!(
        bench.output == bytes,
        "{} bytes came back",
        bench.output.len()
    );
    assert!(bench.now() - start > ms(8600), "the line was too fast");
    assert!(echoes > 20, "only {echoes} kB went over Wi-Fi");
}

fn uart_swaps_and_uart1_sends(bench: &mut Bench) {
    bench.expect("swapped");
    let (start, sent, mut heard) = (bench.now(), stream(3, 0, 96), Vec::new());
    bench.apply(Input::Uart(sent.clone()));
    while heard.len() < sent.len() {
        if let Event::Uart { port: 1, bytes } = bench.step(start + ms(110)).expect("96 bytes") {
            heard.extend(bytes);
        }
    }
    assert_eq!(heard, sent);
    assert!(bench.now() - start >= ms(99), "faster than 9600 baud");
}

/// What each port sends until the firmware ends or the chip resets.
fn hear_to_the_end(bench: &mut Bench) -> [Vec<u8>; 2] {
    let mut heard = [Vec::new(), Vec::new()];
    loop {
        match bench.step(secs(300)).expect("the firmware ends") {
            Event::Uart { port, bytes } => heard[usize::from(port)].extend(bytes),
            Event::Exit(_) | Event::Reset(_) | Event::Fault(_) => return heard,
            _ => {}
        }
    }
}

fn slow_writes_feed_the_watchdog(bench: &mut Bench) {
    bench.expect("case?");
    let heard = hear_to_the_end(bench);
    assert_eq!(bench.exit_status(), 0);
    assert_eq!(heard, [vec![b'.'; 1600], vec![b'.'; 800]]);
    assert!(bench.now() > secs(2400 * 10 / 110));
}

fn only_long_writes_feed_at_full_speed(bench: &mut Bench) {
    bench.expect("survived");
    assert!(bench.now() > ms(6500));
    assert_eq!(bench.fault().kind, FaultKind::SoftwareWatchdog);
}

fn nothing_is_lost(bench: &mut Bench, ending: &str) {
    bench.answer("ending?", ending);
    let start = bench.now();
    let [first, second] = hear_to_the_end(bench);
    assert!(first.starts_with(&[b'#'; 80]));
    assert_eq!(second, [b'#'; 120]);
    assert_eq!(first.ends_with(b"the very end\n"), ending == "panic");
    // The emulator shows what is queued at an end, so only the time tells that it has left.
    let bits = 10 * first.len().max(second.len()) as u32;
    assert!(bench.now() - start >= secs(1) * bits / 110);
}

fn i2c_transfers(bench: &mut Bench) {
    let device = bench.attach(I2cDevice::new(16, 0, 0x21).with_register(7, &[]));
    device.lock().stretch = Duration::from_micros(300);
    assert_eq!(bench.exit_status(), 0);
    assert_eq!(device.lock().registers[&7], [0xA5, 0, 0x81]);
}

fn i2c_faults_are_errors(bench: &mut Bench) {
    let attempt = |bench: &mut Bench| {
        bench.answer("next?", "");
        let start = bench.now();
        let result = bench.expect("result");
        assert!(bench.now() - start < ms(15));
        result
    };
    for (pin, error) in [(5, "Err(Timeout)"), (4, "Err(BusStuck)")] {
        bench.drive(pin, Drive::Low);
        assert_eq!(attempt(bench), error);
        bench.drive(pin, Drive::Floating);
    }
    let device = bench.attach(I2cDevice::new(4, 5, 0x21).with_register(7, &[]));
    for (stretch, result) in [(4, "Ok(())"), (6, "Err(Timeout)"), (0, "Ok(())")] {
        device.lock().stretch = ms(stretch);
        assert_eq!(attempt(bench), result);
    }
}

fn spi_exchanges(bench: &mut Bench, mode: u8) {
    let device = bench.attach(SpiDevice::new(15, mode));
    device.lock().replies = stream(2, 0, 132).into();
    bench.answer("mode?", &mode.to_string());
    assert_eq!(bench.exit_status(), 0);
    let expected = [stream(1, 0, 70), vec![0; 61], vec![0xC0]].concat();
    assert_eq!(device.lock().received, expected);
    // An edge shows only between instructions, so this takes the mean over the first transfer.
    let rises = rises(bench, 14);
    let period = (rises[410] - rises[10]) / 400;
    assert!(
        period.abs_diff(Duration::from_micros(1)).as_nanos() < 10,
        "{period:?}"
    );
}

fn rises(bench: &Bench, pin: u8) -> Vec<Duration> {
    let changes = bench.pin_changes.iter();
    let rises = changes.filter(|change| (change.pin, change.drive) == (pin, Drive::High));
    rises.map(|change| change.time).collect()
}

/// The share of the time from `start` to `end` for which `pin` was high.
pub fn duty(bench: &Bench, pin: u8, start: Duration, end: Duration) -> f64 {
    let (mut high, mut until) = (Duration::ZERO, end);
    for change in bench
        .pin_changes
        .iter()
        .rev()
        .filter(|change| change.pin == pin)
    {
        let since = change.time.clamp(start, end);
        high += (until - since) * u32::from(change.drive == Drive::High);
        until = since;
    }
    high.div_duration_f64(end - start)
}

fn pwm_is_accurate(bench: &mut Bench, period_us: u64) {
    let duties = [0, 20, 100, 333, 500, 900, 990, 1000];
    let period = Duration::from_micros(period_us);
    bench.answer("period?", &period_us.to_string());
    bench.answer("duties?", &duties.map(|duty| duty.to_string()).join(" "));
    bench.expect("running");
    let settled = bench.now() + period * 3 + ms(6);
    bench.expect("stopped");

    let mut starts = rises(bench, 12);
    starts.retain(|&time| time > settled);
    let measured = (starts[8] - starts[0]) / 8;
    println!("period {measured:?}");
    assert_eq!(bench.all("highest"), [u16::MAX.to_string()]);
    for (pin, thousandths) in PWM_PINS.into_iter().zip(duties) {
        let wanted = f64::from(thousandths * u32::from(u16::MAX) / 1000) / f64::from(u16::MAX);
        let measured = duty(bench, pin, starts[0], starts[8]);
        println!("duty {wanted:.4}: {measured:.4}");
        assert!((measured - wanted).abs() <= 0.2 / period_us as f64);
    }
    assert!(measured.abs_diff(period) < Duration::from_nanos(100));

    let stopped = bench.now();
    bench.wait(period * 3);
    assert!(
        PWM_PINS
            .iter()
            .all(|&pin| duty(bench, pin, stopped, bench.now()) == 0.0)
    );
}

fn sensor_is_read(bench: &mut Bench) {
    let sensor = bench.attach(I2cDevice::new(4, 5, 0x48).with_register(0, &[0x19, 0x80]));
    assert_eq!(bench.expect("temperature:"), "25.5 C");
    sensor.lock().registers.insert(0, vec![0xE7, 0]);
    assert_eq!(bench.expect("temperature:"), "-25 C");
}

fn sensor_is_missed(bench: &mut Bench) {
    bench.patience = secs(2);
    assert!(
        bench
            .expect("no reading:")
            .starts_with("no device answered")
    );
}

fn button(bench: &mut Bench) {
    bench.expect("press");
    // The contact bounces.
    for (drive, time) in [Drive::Low, Drive::Floating]
        .repeat(4)
        .into_iter()
        .zip([1, 1, 99, 99].repeat(2))
    {
        bench.drive(0, drive);
        bench.wait(ms(time));
    }
    assert_eq!(bench.all("presses:"), ["1", "2"]);
}

fn pwm_fade(bench: &mut Bench) {
    bench.expect("fading");
    let start = bench.now();
    bench.wait(secs(2));
    let [early, middle, late] =
        [100, 900, 1800].map(|at| duty(bench, 2, start + ms(at), start + ms(at + 100)));
    assert!(
        early < 0.2 && middle > 0.8 && late < 0.2,
        "{early} {middle} {late}"
    );
}

fn uart_echo(bench: &mut Bench) {
    bench.answer("type something", "hello there");
    bench.expect("hello there");
}

fn hal(bench: &mut Bench) {
    assert_eq!(bench.expect("chip id:"), "0x123456");
    bench.expect("online at");
    bench.pin_changes.clear();
    bench.wait(secs(3));
    assert_eq!(rises(bench, 2).len(), 3);
}
