//! Reading a POSIX `TZ` rule, with the wider times of day that RFC 8536 allows.

use core::fmt;
use core::str::FromStr;

use super::zone::{Change, Date, Name, Period, Saving, TimeZone};
use crate::flash_str;

const HOUR: i32 = 3600;

/// What is wrong with a rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RuleError {
    /// It names a place, as `Europe/Berlin` does. The chip has no list of those.
    Place,
    /// A name is not 3 to 8 letters, or as many letters, digits and signs between `<` and `>`.
    Name,
    /// An offset is missing, or is not `[+|-]hh[:mm[:ss]]` with at most 24 hours.
    Offset,
    /// There is daylight saving, but not two dates for it.
    MissingDates,
    /// A date is not `Mm.w.d`, `Jn` or `n` within range, or has something wrong after it.
    Date,
}

/// `?`, which a `const fn` lacks.
macro_rules! or {
    ($option:expr, $otherwise:expr) => {
        match $option {
            Some(value) => value,
            None => return $otherwise,
        }
    };
}

impl TimeZone {
    /// For a rule that is written in the source. In a `const`, the compiler reads and checks it.
    ///
    /// ```compile_fail,E0080
    /// use esp8266_nonos::time::TimeZone;
    ///
    /// const BERLIN: TimeZone = TimeZone::new("Europe/Berlin");
    /// ```
    ///
    /// # Panics
    /// If the rule is wrong. [`parse`](Self::parse) gives an error instead.
    pub const fn new(rule: &str) -> Self {
        match Self::parse(rule) {
            Ok(zone) => zone,
            Err(error) => error.panic(),
        }
    }

    /// Reads a rule such as `IST-5:30` or `EST5EDT,M3.2.0,M11.1.0`. White space around it is ignored.
    ///
    /// # Errors
    /// If the rule is wrong. Daylight saving without dates is an error, where C libraries assume those of
    /// the United States.
    pub const fn parse(rule: &str) -> Result<Self, RuleError> {
        let mut text = Text(rule.as_bytes().trim_ascii());
        if text.is_place() {
            return Err(RuleError::Place);
        }
        let standard = Period {
            name: or!(text.name(), Err(RuleError::Name)),
            offset: -or!(text.time(24), Err(RuleError::Offset)),
        };
        if text.0.is_empty() {
            let saving = None;
            return Ok(Self { standard, saving });
        }
        let period = Period {
            name: or!(text.name(), Err(RuleError::Name)),
            offset: match text.0 {
                [] | [b',', ..] => standard.offset + HOUR,
                _ => -or!(text.time(24), Err(RuleError::Offset)),
            },
        };
        if !text.skip(b',') {
            return Err(RuleError::MissingDates);
        }
        let start = or!(text.change(), Err(RuleError::Date));
        if text.0.is_empty() {
            return Err(RuleError::MissingDates);
        }
        match (text.skip(b','), text.change(), text.0) {
            (true, Some(end), []) => {
                let saving = Some(Saving { period, start, end });
                Ok(Self { standard, saving })
            }
            _ => Err(RuleError::Date),
        }
    }
}

impl FromStr for TimeZone {
    type Err = RuleError;

    fn from_str(rule: &str) -> Result<Self, RuleError> {
        Self::parse(rule)
    }
}

/// What is left to read.
struct Text<'a>(&'a [u8]);

impl Text<'_> {
    /// In a rule, a slash comes only after a comma.
    const fn is_place(&self) -> bool {
        let mut rest = self.0;
        loop {
            match rest {
                [] | [b',', ..] => return false,
                [b'/', ..] => return true,
                [_, after @ ..] => rest = after,
            }
        }
    }

    const fn skip(&mut self, byte: u8) -> bool {
        match self.0 {
            [first, rest @ ..] if *first == byte => self.0 = rest,
            _ => return false,
        }
        true
    }

    const fn name(&mut self) -> Option<Name> {
        let is_quoted = self.skip(b'<');
        let (mut name, mut length) = (Name([0; _]), 0);
        while let [byte, rest @ ..] = self.0
            && length < name.0.len()
            && (byte.is_ascii_alphabetic()
                || is_quoted && matches!(byte, b'0'..=b'9' | b'+' | b'-'))
        {
            name.0[length] = *byte;
            (self.0, length) = (rest, length + 1);
        }
        let goes_on = matches!(self.0, [b'a'..=b'z' | b'A'..=b'Z', ..]);
        if length < 3 || goes_on || is_quoted && !self.skip(b'>') {
            return None;
        }
        Some(name)
    }

    const fn number(&mut self, least: i32, most: i32) -> Option<i32> {
        if !matches!(self.0, [b'0'..=b'9', ..]) {
            return None;
        }
        let mut number = 0;
        while let [digit @ b'0'..=b'9', rest @ ..] = self.0
            && number <= most
        {
            (self.0, number) = (rest, number * 10 + (*digit - b'0') as i32);
        }
        if least <= number && number <= most {
            return Some(number);
        }
        None
    }

    /// In seconds.
    const fn time(&mut self, most_hours: i32) -> Option<i32> {
        let is_negative = !self.skip(b'+') && self.skip(b'-');
        let (mut seconds, mut unit) = (or!(self.number(0, most_hours), None) * HOUR, HOUR);
        while unit > 1 && self.skip(b':') {
            unit /= 60;
            seconds += or!(self.number(0, 59), None) * unit;
        }
        Some(if is_negative { -seconds } else { seconds })
    }

    const fn dotted(&mut self, least: i32, most: i32) -> Option<i32> {
        match self.skip(b'.') {
            true => self.number(least, most),
            false => None,
        }
    }

    const fn change(&mut self) -> Option<Change> {
        let date = if self.skip(b'M') {
            Date::InMonth {
                month: or!(self.number(1, 12), None) as u8,
                week: or!(self.dotted(1, 5), None) as u8,
                day: or!(self.dotted(0, 6), None) as u8,
            }
        } else if self.skip(b'J') {
            Date::Julian(or!(self.number(1, 365), None) as u16)
        } else {
            Date::InYear(or!(self.number(0, 365), None) as u16)
        };
        let time = match self.skip(b'/') {
            true => or!(self.time(167), None),
            false => 2 * HOUR,
        };
        Some(Change { date, time })
    }
}

/// The same words for the compiler and for the chip, which keeps them in flash.
macro_rules! messages {
    ($($error:ident => $message:literal,)*) => {
        impl RuleError {
            const fn panic(self) -> ! {
                match self {
                    $(Self::$error => panic!($message),)*
                }
            }
        }

        impl fmt::Display for RuleError {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self {
                    $(Self::$error => flash_str!($message),)*
                }
                .write_to(f)
            }
        }
    };
}

messages! {
    Place => "a time zone is a rule, not a place: take the last line of the place's file in /usr/share/zoneinfo",
    Name => "a time zone's name has 3 to 8 letters, as in CET-1, or is quoted, as in <+03>-3",
    Offset => "a time zone's name is followed by its hours west of UTC, at most 24, as in UTC0 or IST-5:30",
    MissingDates => "daylight saving needs its two dates, as in EST5EDT,M3.2.0,M11.1.0",
    Date => "a time zone's date is Mmonth.week.day, Jday or day, and then perhaps /time, as in M10.5.0/3",
}

impl core::error::Error for RuleError {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wrong_rule_names_its_fault() {
        let dated = |dates| alloc::format!("CET-1CEST,{dates}");
        for (error, rules) in [
            (
                RuleError::Place,
                &["Europe/Berlin", ":Asia/Tokyo", "Etc/GMT+1"][..],
            ),
            (
                RuleError::Name,
                &[
                    "",
                    "Z0",
                    "ABCDEFGHI0",
                    "<+03-3",
                    "<a b>1",
                    "Ünï0",
                    "CET-1,J1,J2",
                ],
            ),
            (
                RuleError::Offset,
                &[
                    "UTC",
                    "UTC+-1",
                    "UTC25",
                    "UTC1:60",
                    "UTC1:",
                    "UTC99999999999",
                ],
            ),
            (
                RuleError::MissingDates,
                &["EST5EDT", "EST5EDT4", "EST5EDT,M3.2.0"],
            ),
        ] {
            for rule in rules {
                assert_eq!(TimeZone::parse(rule), Err(error), "{rule}");
            }
        }
        for dates in [
            "M13.1.0,1",
            "M0.1.0,1",
            "M3.6.0,1",
            "M3.0.0,1",
            "M3.1.7,1",
            "M3.1,1",
            "J0,1",
            "J366,1",
            "366,1",
            "1/168,2",
            "1,2,3",
            "1,",
            "1J2",
        ] {
            assert_eq!(
                TimeZone::parse(&dated(dates)),
                Err(RuleError::Date),
                "{dates}"
            );
        }
    }

    #[test]
    fn the_widest_rule_is_read() {
        let zone: TimeZone = " ABCDEFGH-24:59:59<+1-2a>+24:59:59,365/167:59:59,J1/-167\n"
            .parse()
            .unwrap();
        let (june, new_year) = (zone.at(1_780_000_000), zone.at(1_767_225_600));
        assert_eq!((june.abbreviation(), june.utc_offset), ("+1-2a", -89_999));
        assert_eq!(new_year.abbreviation(), "ABCDEFGH");
        assert_eq!(zone.at(u64::MAX).year, 9999);
    }
}
