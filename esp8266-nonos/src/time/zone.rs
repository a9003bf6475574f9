//! Which time is in force.

use core::fmt;

use super::calendar::{DAY, LocalTime, Moment, date_of, days_since_sunday, first_of};

/// The start of 30 December 9999, after which some zone's year has five digits.
const LATEST: u64 = 253_402_128_000;

/// An offset from UTC, and the dates of any daylight saving, from a POSIX `TZ` rule.
///
/// ```
/// use esp8266_nonos::time::TimeZone;
///
/// const BERLIN: TimeZone = TimeZone::new("CET-1CEST,M3.5.0,M10.5.0/3");
///
/// let time = BERLIN.at(1_782_909_000);
/// assert_eq!((time.hour, time.minute, time.abbreviation()), (14, 30, "CEST"));
/// assert_eq!(time.to_string(), "2026-07-01T14:30:00+02:00");
/// ```
///
/// A place's rule is the last line of its file in `/usr/share/zoneinfo`. An offset in a rule counts
/// westwards, so `CET-1` is an hour ahead of UTC. Nothing here uses the heap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(alias("TZ", "tzset", "configTime"))]
pub struct TimeZone {
    pub(super) standard: Period,
    pub(super) saving: Option<Saving>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Period {
    pub name: Name,
    /// Seconds ahead of UTC.
    pub offset: i32,
}

/// # Invariant
/// It is ASCII, padded with NULs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Name(pub [u8; 8]);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Saving {
    pub period: Period,
    pub start: Change,
    pub end: Change,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Change {
    pub date: Date,
    /// Seconds from that day's midnight, by the clock before the change.
    pub time: i32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Date {
    /// `Mm.w.d`. Week 5 is the last, and day 0 is Sunday.
    InMonth { month: u8, week: u8, day: u8 },
    /// `Jn`, from 1, with no leap day counted.
    Julian(u16),
    /// `n`, from 0.
    InYear(u16),
}

impl TimeZone {
    /// UTC itself.
    pub const UTC: Self = Self::new("UTC0");

    /// The local time `unix_time` seconds after 1970 began in UTC. It stops just short of the year 10000.
    #[doc(alias = "localtime")]
    pub fn at(&self, unix_time: u64) -> LocalTime {
        let time = unix_time.min(LATEST);
        // A day is 128 times 675 seconds, which spares a division of 64 bits.
        let days = ((time >> 7) as u32 / 675) as i32;
        let utc = Moment::new(days, (time as i32).wrapping_sub(days.wrapping_mul(DAY)));
        match self.saving {
            Some(saving) if saving.holds(utc, self.standard) => {
                LocalTime::new(utc, saving.period, true)
            }
            _ => LocalTime::new(utc, self.standard, false),
        }
    }
}

impl Saving {
    /// Goes by the latest change. One may fall up to a week outside its year; and where a year's end
    /// meets the next one's start, the saving never stops.
    fn holds(&self, now: Moment, standard: Period) -> bool {
        let (this_year, ..) = date_of(now.days);
        let mut latest = (None, false);
        for year in this_year - 2..this_year + 2 {
            for (change, before, is_start) in
                [(self.start, standard, true), (self.end, self.period, false)]
            {
                let moment = Moment::new(change.date.days(year), change.time - before.offset);
                if moment <= now && Some(moment) >= latest.0 {
                    latest = (Some(moment), is_start);
                }
            }
        }
        latest.1
    }
}

impl Date {
    /// Since 1970.
    fn days(self, year: i32) -> i32 {
        match self {
            Self::InYear(day) => first_of(year, 1) + i32::from(day),
            Self::Julian(day @ ..60) => first_of(year, 1) + i32::from(day) - 1,
            Self::Julian(day) => first_of(year, 3) + i32::from(day) - 60,
            Self::InMonth { month, week, day } => {
                let from = match week {
                    5 => first_of(year, i32::from(month) + 1) - 7,
                    _ => first_of(year, month.into()) + 7 * (i32::from(week) - 1),
                };
                from + (i32::from(day) - days_since_sunday(from)).rem_euclid(7)
            }
        }
    }
}

impl Name {
    pub fn as_str(&self) -> &str {
        let length = self.0.iter().take_while(|&&byte| byte != 0).count();
        // SAFETY: it is ASCII. Checking that would link a table of 256 bytes, into RAM.
        unsafe { str::from_utf8_unchecked(&self.0[..length]) }
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

#[cfg(test)]
mod tests {
    use alloc::string::ToString;

    use super::*;

    const RULES: [&str; 16] = [
        "UTC0",
        "CET-1CEST,M3.5.0,M10.5.0/3",
        "EST5EDT,M3.2.0,M11.1.0",
        "IST-5:30",
        "<+1245>-12:45<+1345>,M9.5.0/2:45,M4.1.0/3:45",
        "<+1030>-10:30<+11>-11,M10.1.0,M4.1.0",
        "IST-1GMT0,M10.5.0,M3.5.0/1",
        "<-04>4<-03>,M9.1.6/24,M4.1.6/24",
        "NST3:30NDT,M3.2.0,M11.1.0",
        "<+00>0<+02>-2,M3.5.0/1,M10.5.0/3",
        "EET-2EEST,M4.5.5/0,M10.5.4/24",
        "AAA+3BBB,J59,J60/5",
        "AAA-14BBB,59/1:02:03,300",
        "AAA12BBB,M2.5.1,M12.5.0",
        "AAA-24",
        "AAA0:19:32",
    ];

    /// tz-rs is the oracle: each quarter of an hour and the second before it, for a leap year and the
    /// one after, and then sparsely for ever.
    #[test]
    fn it_agrees_with_another_implementation() {
        let quarters = (1_704_067_200..1_767_225_600).step_by(900);
        let sparse = (0..LATEST).step_by(25_000_013);
        let times = quarters.flat_map(|time| [time - 1, time]).chain(sparse);
        for rule in RULES {
            let settings = tz::TimeZoneSettings::new(&[], |_| Err("no files".into()));
            let (ours, theirs) = (TimeZone::new(rule), settings.parse_posix_tz(rule).unwrap());
            for time in times.clone() {
                let a = ours.at(time);
                let b = tz::DateTime::from_timespec(time as i64, 0, theirs.as_ref()).unwrap();
                let kind = b.local_time_type();
                assert_eq!(
                    (
                        (a.year.into(), a.month, a.day, a.weekday as u8 % 7),
                        (a.hour, a.minute, a.second),
                        (a.utc_offset, a.is_dst, a.abbreviation())
                    ),
                    (
                        (b.year(), b.month(), b.month_day(), b.week_day()),
                        (b.hour(), b.minute(), b.second()),
                        (
                            kind.ut_offset(),
                            kind.is_dst(),
                            kind.time_zone_designation()
                        )
                    ),
                    "{rule} at {time}"
                );
            }
        }
    }

    /// The times are from glibc's `date`.
    #[test]
    fn a_change_may_lie_outside_its_day() {
        let shown = |rule, time| TimeZone::new(rule).at(time).to_string();
        let nuuk = "<-02>2<-01>,M3.5.0/-1,M10.5.0/0";
        assert_eq!(shown(nuuk, 1_774_745_999), "2026-03-28T22:59:59-02:00");
        assert_eq!(shown(nuuk, 1_774_746_000), "2026-03-29T00:00:00-01:00");
        let gaza = "EET-2EEST,M3.4.4/50,M10.4.4/50";
        assert_eq!(shown(gaza, 1_774_655_999), "2026-03-28T01:59:59+02:00");
        assert_eq!(shown(gaza, 1_774_656_000), "2026-03-28T03:00:00+03:00");
    }

    #[test]
    fn saving_may_last_all_year() {
        let zone = TimeZone::new("EST5EDT,0/0,J365/25");
        for time in (1_767_139_200..1_767_312_000).step_by(600) {
            assert!(zone.at(time).is_dst, "{time}");
        }
    }

    #[test]
    fn the_ends_of_time_are_dates() {
        let shown = |rule, time| TimeZone::new(rule).at(time).to_string();
        assert_eq!(shown("AAA0:19:32", 0), "1969-12-31T23:40:28-00:19:32");
        assert_eq!(shown("AAA-24", u64::MAX), "9999-12-31T00:00:00+24:00");
    }
}
