//! Calendars.
#![no_std]
#![no_main]

use sweep::{black_box, sweep};

sweep! { stack = 10_000;
    "chrono": chrono::DateTime::from_timestamp(black_box(1_000_000_000), 0).unwrap().format("%a %e %b %Y %T")
        => "Sun  9 Sep 2001 01:46:40";
    "time": time::OffsetDateTime::from_unix_timestamp(black_box(951_782_400)).unwrap().date() => "2000-02-29";
    "jiff": {
        let zone = jiff::tz::TimeZone::posix(black_box("CET-1CEST,M3.5.0,M10.5.0/3")).unwrap();
        zone.to_datetime(jiff::Timestamp::from_second(1_000_000_000).unwrap())
    } => "2001-09-09T03:46:40";
}
