//! Times, shares, voltages and signal strengths, as people type them.

use std::ops::Range;
use std::time::Duration;

type Parsed<T> = Result<T, &'static str>;

const LONGEST_LATENCY: Duration = Duration::from_secs(60);

/// Splits `text` into a finite number and its unit, in lower case.
fn number_and_unit(text: &str) -> Option<(f64, String)> {
    let text = text.trim().to_lowercase().replace(['−', '–'], "-");
    let digits = text.trim_end_matches(|c: char| c.is_alphabetic() || c == '%');
    // A comma before three digits may part the thousands.
    let has_decimal_comma =
        (digits.trim_end().split_once(',')).is_some_and(|(_, end)| end.len() != 3);
    let number = match has_decimal_comma {
        true => digits.replace(',', "."),
        false => digits.to_owned(),
    };
    let number: f64 = number.trim_end().parse().ok()?;
    number
        .is_finite()
        .then(|| (number, text[digits.len()..].to_owned()))
}

/// `bare` is the seconds that a number with no unit counts.
fn duration(text: &str, bare: f64) -> Option<Duration> {
    let (number, unit) = number_and_unit(text)?;
    let scale = match &*unit {
        "" => bare,
        "ms" => 1e-3,
        "s" | "sec" => 1.0,
        "min" => 60.0,
        "h" => 3600.0,
        _ => return None,
    };
    Duration::try_from_secs_f64(number * scale).ok()
}

pub fn seconds(text: &str) -> Parsed<Duration> {
    duration(text, 1.0).ok_or("write a number of seconds, such as 3 or 0.5")
}

pub fn latency(text: &str) -> Parsed<Duration> {
    // A bare fraction is more likely meant as seconds.
    let is_unclear =
        number_and_unit(text).is_some_and(|(n, unit)| unit.is_empty() && n.fract() != 0.0);
    duration(text, 1e-3)
        .filter(|&latency| !is_unclear && latency <= LONGEST_LATENCY)
        .ok_or("write a time of up to a minute, such as 50ms or 0.2s")
}

/// From 0 to 1.
pub fn share(text: &str) -> Parsed<f64> {
    const ADVICE: &str = "write a share from 0% to 100%, such as 5% or 0.05";
    let (number, unit) = number_and_unit(text).ok_or(ADVICE)?;
    match (&*unit, number) {
        ("", 1.0) => Err("this could mean 1% or 100%. Write one of those"),
        ("", 0.0..1.0) => Ok(number),
        ("" | "%", 0.0..=100.0) => Ok(number / 100.0),
        _ => Err(ADVICE),
    }
}

/// In dBm.
pub fn signal(text: &str) -> Parsed<i8> {
    number_and_unit(text)
        .filter(|(dbm, unit)| (-100.0..=-1.0).contains(dbm) && ["", "db", "dbm"].contains(&&**unit))
        .map(|(dbm, _)| dbm.round() as i8)
        .ok_or("write dBm from -100 to -1, such as -50 for a good signal or -85 for a weak one")
}

/// A voltage at the converter's input.
pub fn millivolts(text: &str) -> Parsed<u16> {
    const ADVICE: &str = "write a voltage from 0 to 1 V, such as 0.5V or 250mV";
    let (number, unit) = number_and_unit(text).ok_or(ADVICE)?;
    let millivolts = match (&*unit, number) {
        ("v", _) => number * 1000.0,
        ("mv", _) | ("", 0.0) => number,
        ("", _) => {
            return Err(
                "a bare number could be volts, millivolts or a reading. Add V or mV; a reading of 512 is 500mV",
            );
        }
        _ => return Err(ADVICE),
    };
    match millivolts {
        0.0..=1000.0 => Ok(millivolts.round() as u16),
        1000.0.. => Err(
            "the chip's input takes up to 1 V. A NodeMCU or a D1 mini divides its A0 by 3.2, so give the voltage after that",
        ),
        _ => Err(ADVICE),
    }
}

/// `FROM-TO`, `FROM+LENGTH`, or `FROM-` for one with no end.
pub fn period(text: &str) -> Parsed<Range<Duration>> {
    const ADVICE: &str = "write seconds as FROM-TO or FROM+LENGTH, such as 10-40 or 10+30; \
                          10- has no end";
    let text = text.replace('–', "-").replace("..", "-");
    let (from, rest) = text.split_once(['-', '+']).ok_or(ADVICE)?;
    let start = duration(from, 1.0).ok_or(ADVICE)?;
    let end = match (text[from.len()..].starts_with('+'), duration(rest, 1.0)) {
        (false, None) if rest.trim().is_empty() => Duration::MAX,
        (_, None) => return Err(ADVICE),
        (true, Some(length)) => start.saturating_add(length),
        (false, Some(end)) => end,
    };
    // In `1-2min`, the unit may be meant for both.
    let unit = |text| {
        number_and_unit(text)
            .map(|(_, unit)| unit)
            .unwrap_or_default()
    };
    let is_short_length = text[from.len()..].starts_with('+') && unit(rest) == "ms";
    let is_clear = is_short_length || ["", "s", "sec"].contains(&&*unit(rest));
    if !start.is_zero() && unit(from).is_empty() && !is_clear {
        return Err("give both times a unit, such as 1min-2min or 10s+500ms");
    }
    (start < end)
        .then_some(start..end)
        .ok_or("it must end after it starts. For a start and a length, write FROM+LENGTH")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ms(count: u64) -> Duration {
        Duration::from_millis(count)
    }

    #[test]
    fn times_take_a_unit() {
        for (text, count) in [
            ("0.5", 500),
            ("3s", 3000),
            ("1e1", 10_000),
            ("2 min", 120_000),
        ] {
            assert_eq!(seconds(text), Ok(ms(count)), "{text}");
        }
        for wrong in ["-1", "NaN", "inf", "1e99", "3m", "1,000", ""] {
            assert!(seconds(wrong).is_err(), "{wrong}");
        }
        for text in ["50", "50ms", " 50 MS ", "0.05s", "0,05\u{a0}s"] {
            assert_eq!(latency(text), Ok(ms(50)), "{text}");
        }
        for wrong in ["0.05", "61s", "-5", "50%"] {
            assert!(latency(wrong).is_err(), "{wrong}");
        }
    }

    #[test]
    fn a_share_is_a_percentage_or_a_fraction() {
        for text in ["5%", "5 %", "5", "0.05", ".05", "0,05"] {
            assert_eq!(share(text), Ok(0.05), "{text}");
        }
        assert_eq!(["0", "0.5%", "100"].map(share), [0.0, 0.005, 1.0].map(Ok));
        for wrong in ["1", "101%", "-5%", "some", "5ms"] {
            assert!(share(wrong).is_err(), "{wrong}");
        }
    }

    #[test]
    fn a_signal_is_negative_dbm() {
        for text in ["-80", "-80dBm", "−80 dBm"] {
            assert_eq!(signal(text), Ok(-80), "{text}");
        }
        for wrong in ["80", "-80%", "-200", "weak"] {
            assert!(signal(wrong).is_err(), "{wrong}");
        }
    }

    #[test]
    fn a_voltage_needs_its_unit() {
        for text in ["0.25V", "250mV", " 250 MV ", "0,25\u{a0}v", ".25V"] {
            assert_eq!(millivolts(text), Ok(250), "{text}");
        }
        assert_eq!(["0", "1V"].map(millivolts), [0, 1000].map(Ok));
        for wrong in ["512", "0.5", "3.3V", "-1mV", "50%", ""] {
            assert!(millivolts(wrong).is_err(), "{wrong}");
        }
    }

    #[test]
    fn a_period_has_an_end_or_a_length() {
        for text in ["10-40", "10..40", "10 – 40s", "10+30", "10s+0.5min"] {
            assert_eq!(period(text), Ok(ms(10_000)..ms(40_000)), "{text}");
        }
        assert_eq!(period("0-"), Ok(ms(0)..Duration::MAX));
        for wrong in [
            "10", "10:30", "10,30", "40-10", "10+0", "10+", "-10", "1-2min",
        ] {
            assert!(period(wrong).is_err(), "{wrong}");
        }
    }
}
