//! `--pin` and `--adc`: what the outside does to the chip's inputs, and when.

use std::ops::Range;
use std::time::Duration;

use anyhow::{Result, ensure};
use esp8266_nonos_chip::Drive;
use esp8266_nonos_runner::devices::{Device, Wires};

use super::quantity;
use crate::ui;

/// The GPIO numbers of D0 to D8, as NodeMCU and D1 mini boards label them.
const LABELLED: [u8; 9] = [16, 5, 4, 0, 2, 14, 12, 13, 15];
const FLASH_PINS: [u8; 4] = [6, 7, 8, 11];

#[derive(clap::Args)]
pub struct Inputs {
    /// Drive a GPIO low, high, pullup or float, such as 4=high, 0=low@5 or 0=low@5+100ms; repeatable
    #[arg(long, alias = "gpio", value_name = "N=LEVEL[@WHEN]", value_parser = pin)]
    pin: Vec<(u8, Setting<Drive>)>,
    /// Hold the ADC's input at up to 1 V, such as 0.5V or 250mV@10; repeatable [default: 1V]
    #[arg(long, value_name = "VOLTAGE[@WHEN]", value_parser = adc, allow_hyphen_values = true)]
    adc: Vec<Setting<u16>>,
}

#[derive(Clone, Debug, PartialEq)]
struct Setting<T> {
    value: T,
    span: Range<Duration>,
}

/// The settings of one input. Where they overlap, the one that started last holds.
#[derive(Default)]
pub struct Timeline<T>(Vec<Setting<T>>);

impl<T: Copy + PartialEq> Timeline<T> {
    /// Also says how the setting was read. `run_end` is when the run stops.
    fn add(&mut self, name: &str, shown: &str, new: &Setting<T>, run_end: Duration) -> Result<()> {
        let Range { start, end } = new.span;
        let clashes = |old: &Setting<T>| old.span.start == start && old.value != new.value;
        ensure!(
            !self.0.iter().any(clashes),
            "{name} is given two values at {start:?}. Give each its own time, such as @5"
        );
        let until = match end {
            Duration::MAX => "on".to_owned(),
            end => format!("to {end:?}"),
        };
        ui::status(
            "Holding",
            format_args!("{name} {shown} from {start:?} {until}"),
        );
        if start >= run_end {
            ui::line(format_args!(
                "warning: the run ends before that, at {run_end:?}"
            ));
        }
        self.0.push(new.clone());
        Ok(())
    }

    pub fn at(&self, now: Duration) -> Option<T> {
        let current = self.0.iter().filter(|setting| setting.span.contains(&now));
        Some(current.max_by_key(|setting| setting.span.start)?.value)
    }

    pub fn next_change(&self, now: Duration) -> Option<Duration> {
        let edges = self.0.iter().flat_map(|one| [one.span.start, one.span.end]);
        edges
            .filter(|&edge| now < edge && edge < Duration::MAX)
            .min()
    }
}

/// One pin's timeline. It is a device so that `--vcd` records it.
pub struct DrivenPin {
    pin: u8,
    timeline: Timeline<Drive>,
    now: Duration,
}

impl Device for DrivenPin {
    fn update(&mut self, now: Duration, _: &Wires) {
        self.now = now;
    }

    fn drive(&self, pin: u8) -> Drive {
        let drive = (pin == self.pin).then(|| self.timeline.at(self.now));
        drive.flatten().unwrap_or_default()
    }

    fn deadline(&self) -> Option<Duration> {
        self.timeline.next_change(self.now)
    }
}

impl Inputs {
    pub fn pins(&self, run_end: Duration) -> Result<Vec<DrivenPin>> {
        let mut all: Vec<DrivenPin> = Vec::new();
        for &(pin, ref setting) in &self.pin {
            let index = all.iter().position(|known| known.pin == pin);
            let index = index.unwrap_or_else(|| {
                let (timeline, now) = Default::default();
                all.push(DrivenPin { pin, timeline, now });
                all.len() - 1
            });
            let shown = match setting.value {
                Drive::Floating => "floating",
                Drive::PullUp => "pulled up",
                Drive::Low => "low",
                Drive::High => "high",
            };
            (all[index].timeline).add(&format!("GPIO{pin}"), shown, setting, run_end)?;
        }
        Ok(all)
    }

    /// In millivolts.
    pub fn adc(&self, run_end: Duration) -> Result<Timeline<u16>> {
        let mut timeline = Timeline::default();
        for setting in &self.adc {
            let shown = format!("at {} mV", setting.value);
            timeline.add("the ADC", &shown, setting, run_end)?;
        }
        Ok(timeline)
    }
}

type Parsed<T> = Result<T, &'static str>;

/// `VALUE`, `VALUE@TIME` or `VALUE@PERIOD`.
fn setting<T>(text: &str, value: fn(&str) -> Parsed<T>) -> Parsed<Setting<T>> {
    let (what, when) = text.split_once('@').unwrap_or((text, "0"));
    let value = value(what)?;
    let span = match quantity::seconds(when) {
        Ok(start) => start..Duration::MAX,
        Err(_) if when.contains(['-', '–', '+']) || when.contains("..") => {
            quantity::period(when)?
        }
        Err(_) => {
            return Err("after @, write a time or a period, such as 5, 500ms, 5-8 or 5s+100ms");
        }
    };
    Ok(Setting { value, span })
}

fn pin(text: &str) -> Parsed<(u8, Setting<Drive>)> {
    let (name, rest) = (text.split_once(['=', ':']))
        .ok_or("write a pin and its level, such as 4=high, or 0=low@5 for the fifth second on")?;
    if rest.contains('=') {
        return Err("give each setting a --pin of its own");
    }
    Ok((pin_number(name)?, setting(rest, level)?))
}

fn pin_number(name: &str) -> Parsed<u8> {
    let name = name.trim().to_lowercase();
    let digits = name.trim_start_matches(|c: char| !c.is_ascii_digit());
    let prefix =
        name[..name.len() - digits.len()].trim_end_matches(|c: char| c == '_' || c.is_whitespace());
    match (prefix, digits.parse::<u8>()) {
        ("" | "gpio" | "io", Ok(pin)) if FLASH_PINS.contains(&pin) => {
            Err("that GPIO belongs to the flash chip. For a board's label, write D6, D7 or D8")
        }
        ("" | "gpio" | "io", Ok(pin @ 0..=16)) => Ok(pin),
        ("d", Ok(label @ 0..=8)) => Ok(LABELLED[usize::from(label)]),
        ("a" | "adc", _) => Err("the analogue input has a flag of its own, such as --adc 0.5V"),
        _ => Err("name a GPIO from 0 to 16, such as 4 or GPIO4, or a NodeMCU's D0 to D8"),
    }
}

fn level(text: &str) -> Parsed<Drive> {
    let word = text.trim().to_lowercase().replace(['-', '_', ' '], "");
    match &*word {
        "0" | "low" | "l" | "false" | "gnd" => Ok(Drive::Low),
        "1" | "high" | "h" | "true" => Ok(Drive::High),
        "pullup" => Ok(Drive::PullUp),
        "float" | "floating" | "z" => Ok(Drive::Floating),
        "on" | "off" | "pressed" | "released" => Err(
            "that depends on the wiring, so write low or high. Most buttons are low while pressed",
        ),
        _ => Err(
            "the level is low (0), high (1), pullup or float. A time follows an @, as in 0=low@5",
        ),
    }
}

fn adc(text: &str) -> Parsed<Setting<u16>> {
    setting(text, quantity::millivolts)
}

#[cfg(test)]
mod tests {
    use super::*;

    const NEVER: Duration = Duration::MAX;

    fn ms(count: u64) -> Duration {
        Duration::from_millis(count)
    }

    fn pins(texts: &[&str]) -> Result<Vec<DrivenPin>> {
        let pin = texts.iter().map(|text| pin(text).unwrap()).collect();
        Inputs { pin, adc: vec![] }.pins(NEVER)
    }

    #[test]
    fn a_pin_is_read_as_people_type_it() {
        let low = |span| {
            Ok((
                4,
                Setting {
                    value: Drive::Low,
                    span,
                },
            ))
        };
        for text in [
            "4=0",
            "04:low",
            "GPIO4=LOW",
            " gpio 4 = Low ",
            "IO4=l",
            "D2=0@0",
        ] {
            assert_eq!(pin(text), low(ms(0)..NEVER), "{text}");
        }
        for text in ["4=0@1.5", "4=0 @ 1,5\u{a0}s", "4=0@1500ms", "4=0@1.5-"] {
            assert_eq!(pin(text), low(ms(1500)..NEVER), "{text}");
        }
        for text in ["4=0@5-5.1", "4=0@5s+100ms", "4=0@5+100ms", "4=0@5..5.1"] {
            assert_eq!(pin(text), low(ms(5000)..ms(5100)), "{text}");
        }
    }

    #[test]
    fn a_doubt_is_refused_with_its_cause() {
        for (text, cause) in [
            ("4", "a pin and its level"),
            ("17=1", "0 to 16"),
            ("-4=1", "0 to 16"),
            ("D9=1", "D0 to D8"),
            ("7=1", "flash chip"),
            ("A0=1", "--adc"),
            ("4=on", "wiring"),
            ("4=2", "low (0)"),
            ("4=1,5=0", "of its own"),
            ("4=1@", "after @"),
            ("4=1@5-2", "must end after"),
        ] {
            assert!(pin(text).unwrap_err().contains(cause), "{text}");
        }
        let clash = pins(&["4=1@2", "D2=0@2s"]).err().unwrap();
        assert!(
            clash
                .to_string()
                .contains("GPIO4 is given two values at 2s")
        );
    }

    #[test]
    fn the_end_of_a_period_uncovers_the_setting_before_it() {
        let all = pins(&["4=low@2-3", "5=high@9", "4=pullup@1"]).unwrap();
        let timeline = &all[0].timeline;
        let (up, low) = (Some(Drive::PullUp), Some(Drive::Low));
        let times = [0, 1000, 2000, 3000].map(ms);
        assert_eq!(times.map(|now| timeline.at(now)), [None, up, low, up]);
        assert_eq!(
            times.map(|now| timeline.next_change(now)),
            [Some(ms(1000)), Some(ms(2000)), Some(ms(3000)), None]
        );
    }
}
