//! The three kinds of device.

use std::time::Duration;

use esp8266_nonos_chip::{Drive, Input, ResetCause};
use esp8266_nonos_runner::devices::{Device, Wires};
use serde_json::json;

use super::client::*;
use crate::harness::{Bench, ms, secs};

pub const LIGHT: &str = "/config?command=light";
const SENSOR: &str = "/config?command=sensor";

pub fn plug(bench: &mut Bench) {
    bench.expect("online");
    let info = GUEST.get(bench, INFO).ok();
    assert_eq!(info["Device"]["product"], "Plug");
    assert!(
        info["Version"]["sdk_version"]
            .as_str()
            .unwrap()
            .starts_with("3.0.6")
    );
    let status = GUEST.get(bench, "/client?command=status").ok();
    assert_eq!(status, json!({"Status": {"status": 5}}));
    assert!(relay_is_on(bench), "a blank plug is on");

    for status in [0, 0, 1, 0] {
        let state = json!({"Response": {"status": status}});
        assert_eq!(GUEST.post(bench, SWITCH, state.to_string()).ok(), state);
        assert_eq!(GUEST.get(bench, SWITCH).ok(), state);
        assert_eq!(relay_is_on(bench), status == 1);
    }
    bench.wait(secs(1));
    let link_led = bench.pin_changes.iter().rfind(|change| change.pin == 12);
    assert_eq!(link_led.unwrap().drive, Drive::Low);

    bench.pin_changes.clear();
    power_cycle(bench);
    assert_eq!(GUEST.get(bench, SWITCH).ok()["Response"]["status"], 0);
    let mut changes = bench.pin_changes.iter();
    assert!(!changes.any(|change| (change.pin, change.drive) == (RELAY, Drive::High)));

    GUEST.get(bench, LIGHT).refused(400, "no such command");
    GUEST
        .post(bench, "/config?command=sleep", "")
        .refused(400, "no such command");
    GUEST.get(bench, "/config?command=reboot").ok();
    bench.wait(secs(2));
    assert_eq!(bench.resets, [ResetCause::PowerOn]);
}

pub fn button(bench: &mut Bench) {
    bench.expect("online");
    GUEST.post(bench, TOKEN, r#"{"token":"forgotten"}"#).ok();
    for (milliseconds, is_on) in [(100, false), (5, false), (4000, true), (100, false)] {
        press(bench, BUTTON, milliseconds);
        assert_eq!(relay_is_on(bench), is_on, "after {milliseconds} ms");
    }
    power_cycle(bench);
    assert!(!relay_is_on(bench));

    press(bench, BUTTON, 5100);
    await_restart(bench);
    bench.expect("online");
    assert!(relay_is_on(bench));
    GUEST.post(bench, SWITCH, r#"{"status":0}"#).ok();
}

/// The share of the next 20 ms for which each colour is on.
pub fn brightness(bench: &mut Bench) -> [f64; 5] {
    let start = bench.now();
    bench.wait(ms(20));
    [12, 15, 13, 14, 5].map(|pin| {
        let (mut lit, mut end) = (Duration::ZERO, bench.now());
        for change in bench
            .pin_changes
            .iter()
            .rev()
            .filter(|change| change.pin == pin)
        {
            let from = change.time.max(start);
            if change.drive == Drive::High {
                lit += end - from;
            }
            end = from;
        }
        lit.div_duration_f64(bench.now() - start)
    })
}

#[track_caller]
fn expect_brightness(bench: &mut Bench, wanted: [f64; 5]) {
    let found = brightness(bench);
    let is_near = |(found, wanted): (&f64, f64)| (found - wanted).abs() < 0.02;
    assert!(found.iter().zip(wanted).all(is_near), "{found:?}");
}

pub fn light(bench: &mut Bench) {
    bench.expect("online");
    let answer = GUEST.discover(bench, QUESTION).unwrap();
    assert!(answer.starts_with("I'm Light."), "{answer}");
    expect_brightness(bench, [1.0; 5]);

    let mut setting = json!({"period": 2000, "rgb":
        {"red": 0, "green": 4444, "blue": 11111, "cwhite": 22222, "wwhite": 33333}});
    assert_eq!(GUEST.post(bench, LIGHT, setting.to_string()).ok(), setting);
    bench.wait(ms(120));
    let red = brightness(bench)[0];
    assert!(
        (0.2..0.8).contains(&red),
        "half way through the fade, {red}"
    );
    bench.wait(ms(300));
    expect_brightness(bench, [0.0, 0.1, 0.25, 0.5, 0.75]);

    for (body, cause) in [
        (
            r#"{"red":9,"period":999}"#,
            "period must be a whole number from 1000 to 10000",
        ),
        (r#"{"red":9,"blue":-1}"#, "blue must be"),
        (r#"{"red":222223}"#, "from 0 to 222222"),
        (r#"{"rot":9}"#, "missing"),
    ] {
        GUEST.post(bench, LIGHT, body).refused(400, cause);
    }
    assert_eq!(GUEST.get(bench, LIGHT).ok(), setting);
    let silent = GUEST.request("POST", LIGHT, br#"{"rgb":{"red":222222},"response":0}"#);
    let id = GUEST.open(bench, &[&silent]);
    assert_eq!(GUEST.rest(bench, id), b"");

    setting["rgb"]["red"] = 222_222.into();
    power_cycle(bench);
    assert_eq!(GUEST.get(bench, LIGHT).ok(), setting);
    expect_brightness(bench, [1.0, 0.1, 0.25, 0.5, 0.75]);
    GUEST.post(bench, "/config?command=reset", "").ok();
    await_restart(bench);
    bench.expect("online");
    assert_eq!(GUEST.get(bench, LIGHT).ok()["period"], 1000);
}

/// An MVH3004: a write starts a conversion, and a read before its end is marked stale.
#[derive(Default)]
struct Hygrometer {
    reading: [u8; 4],
    started: Duration,
    wires: (bool, bool),
    /// The bits on the wire since the start condition.
    bits: Vec<bool>,
    sinks_data: bool,
}

impl Hygrometer {
    const SDA: u8 = 2;
    const SCL: u8 = 14;

    fn sinks_next_bit(&mut self, now: Duration) -> bool {
        let first = self.bits.iter().take(8);
        let address = first.fold(0, |byte, &bit| byte << 1 | u8::from(bit));
        match (address, self.bits.len() / 9, self.bits.len() % 9) {
            (0x88, 0, 8) => {
                self.started = now;
                true
            }
            (0x89, 0, 8) => true,
            (0x89, 1, 1) => now - self.started >= ms(35),
            (0x89, byte @ 1..=4, bit @ ..8) => self.reading[byte - 1] << bit & 0x80 == 0,
            _ => false,
        }
    }
}

impl Device for Hygrometer {
    fn update(&mut self, now: Duration, wires: &Wires) {
        let (data, clock) = (wires.is_high(Self::SDA), wires.is_high(Self::SCL));
        match (std::mem::replace(&mut self.wires, (data, clock)), clock) {
            ((before, true), true) if before != data => self.bits.clear(),
            ((_, false), true) => self.bits.push(data),
            ((_, true), false) => self.sinks_data = self.sinks_next_bit(now),
            _ => {}
        }
    }

    fn drive(&self, pin: u8) -> Drive {
        match pin {
            Self::SDA if self.sinks_data => Drive::Low,
            Self::SDA | Self::SCL => Drive::PullUp,
            _ => Drive::Floating,
        }
    }
}

#[track_caller]
fn expect_sleep(bench: &mut Bench, seconds: u64) {
    GUEST.post(bench, "/config?command=sleep", "").ok();
    let start = bench.now();
    bench.patience = secs(100);
    await_restart(bench);
    assert_eq!(bench.resets, [ResetCause::DeepSleepWake]);
    let slept = (bench.now() - start).as_secs_f64();
    assert!((slept - seconds as f64).abs() < 2.0, "{slept} s");
    bench.expect("online");
}

pub fn humidity(bench: &mut Bench) {
    let sensor = bench.attach(Hygrometer::default());
    bench.expect("online");
    assert_eq!(GUEST.get(bench, INFO).ok()["Device"]["product"], "Humiture");
    for (reading, humidity, temperature) in [
        ([0x20, 0x00, 0x60, 0x00], 50.0, 21.88),
        ([0x3F, 0xFF, 0xFF, 0xFC], 100.0, 125.0),
        ([0x00, 0x08, 0x3D, 0x48], 0.05, -0.5),
    ] {
        sensor.lock().reading = reading;
        let fields = GUEST.get(bench, SENSOR).ok();
        let numbers = ["humidity", "temperature"].map(|name| fields[name].as_f64());
        assert_eq!(numbers, [Some(humidity), Some(temperature)]);
        assert_eq!(fields.as_object().unwrap().len(), 2);
    }
    GUEST.post(bench, SENSOR, "{}").refused(400, "only be read");
    expect_sleep(bench, 30);
}

pub fn gas(bench: &mut Bench) {
    bench.expect("online");
    let answer = GUEST.discover(bench, QUESTION).unwrap();
    assert!(answer.starts_with("I'm Flammable Gas."), "{answer}");
    bench.apply(Input::Adc(250));
    let level = GUEST.get(bench, SENSOR).ok()["gas"].as_u64().unwrap();
    assert!(level.abs_diff(256) < 8, "{level}");
    expect_sleep(bench, 60);
}
