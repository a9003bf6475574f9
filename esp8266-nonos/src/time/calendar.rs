//! Dates. There are no tables here, as they would take RAM.

use core::fmt;

use super::zone::{Name, Period};

pub(super) const DAY: i32 = 86_400;
const DAYS_IN_400_YEARS: i32 = 146_097;
/// From 1 March of the year 0 to 1970.
const DAYS_BEFORE_1970: i32 = 719_468;

/// A date and a time of day, from [`TimeZone::at`](super::TimeZone::at).
///
/// It displays as in RFC 3339: `2026-07-01T14:30:00+02:00`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(alias = "tm")]
pub struct LocalTime {
    /// The year, in full.
    pub year: u16,
    /// From 1 to 12.
    pub month: u8,
    /// From 1 to 31.
    pub day: u8,
    /// From 0 to 23.
    pub hour: u8,
    /// From 0 to 59.
    pub minute: u8,
    /// From 0 to 59.
    pub second: u8,
    /// The day of the week.
    pub weekday: Weekday,
    /// The seconds that it is ahead of UTC: 3,600 for `CET-1`.
    pub utc_offset: i32,
    /// Whether daylight saving is in force.
    pub is_dst: bool,
    name: Name,
}

/// A day of the week. Cast to a number, Monday is 1 and Sunday 7.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[allow(missing_docs, reason = "the names say it all")]
pub enum Weekday {
    Monday = 1,
    Tuesday,
    Wednesday,
    Thursday,
    Friday,
    Saturday,
    Sunday,
}

impl LocalTime {
    pub(super) fn new(utc: Moment, period: Period, is_dst: bool) -> Self {
        let Moment { days, seconds } = Moment::new(utc.days, utc.seconds + period.offset);
        let (year, month, day) = date_of(days);
        Self {
            year: year as u16,
            month: month as u8,
            day: day as u8,
            hour: (seconds / 3600) as u8,
            minute: (seconds / 60 % 60) as u8,
            second: (seconds % 60) as u8,
            weekday: match days_since_sunday(days) {
                1 => Weekday::Monday,
                2 => Weekday::Tuesday,
                3 => Weekday::Wednesday,
                4 => Weekday::Thursday,
                5 => Weekday::Friday,
                6 => Weekday::Saturday,
                _ => Weekday::Sunday,
            },
            utc_offset: period.offset,
            is_dst,
            name: period.name,
        }
    }

    /// What the rule calls this time, such as `CEST`.
    pub fn abbreviation(&self) -> &str {
        self.name.as_str()
    }
}

impl fmt::Display for LocalTime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let offset = self.utc_offset.unsigned_abs();
        let parts = [
            ('-', self.month),
            ('-', self.day),
            ('T', self.hour),
            (':', self.minute),
            (':', self.second),
            (
                if self.utc_offset < 0 { '-' } else { '+' },
                (offset / 3600) as u8,
            ),
            (':', (offset / 60 % 60) as u8),
            (':', (offset % 60) as u8),
        ];
        write!(f, "{}", self.year)?;
        let count = parts.len() - usize::from(offset.is_multiple_of(60));
        for (before, number) in parts.into_iter().take(count) {
            for character in [
                before,
                (b'0' + number / 10).into(),
                (b'0' + number % 10).into(),
            ] {
                fmt::Write::write_char(f, character)?;
            }
        }
        Ok(())
    }
}

/// A time since 1970. The seconds are less than a day's.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Moment {
    pub days: i32,
    seconds: i32,
}

impl Moment {
    pub fn new(days: i32, seconds: i32) -> Self {
        Self {
            days: days + seconds.div_euclid(DAY),
            seconds: seconds.rem_euclid(DAY),
        }
    }
}

pub(super) fn days_since_sunday(days: i32) -> i32 {
    // 1970 began on a Thursday.
    (days + 4).rem_euclid(7)
}

/// The days from 1970 to the first of a month. Month 13 is the next January.
pub(super) fn first_of(year: i32, month: i32) -> i32 {
    // In a year that begins in March, the leap day is the last, and every five months have 153 days.
    let (year, month) = match month {
        ..3 => (year - 1, month + 9),
        _ => (year, month - 3),
    };
    year * 365 + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 - DAYS_BEFORE_1970
}

/// The year, month and day.
pub(super) fn date_of(days: i32) -> (i32, i32, i32) {
    let mut year = 1971 + days * 400 / DAYS_IN_400_YEARS;
    while first_of(year, 1) > days {
        year -= 1;
    }
    let mut month = 12;
    while first_of(year, month) > days {
        month -= 1;
    }
    (year, month, days - first_of(year, month) + 1)
}
