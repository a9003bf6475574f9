//! Calendars.
#![no_std]
#![no_main]

use sweep::{black_box, debug, sweep};

sweep! { stack = 10_000;
    "chrono": chrono::DateTime::from_timestamp(black_box(1_000_000_000), 0).unwrap().format("%a %e %b %Y %T")
        => "Sun  9 Sep 2001 01:46:40";
    "time": time::OffsetDateTime::from_unix_timestamp(black_box(951_782_400)).unwrap().date() => "2000-02-29";
    // Its errors' text is 30 kB, which does not fit with constants in RAM.
    "jiff": {
        let zone = jiff::tz::TimeZone::posix(black_box("CET-1CEST,M3.5.0,M10.5.0/3")).ok();
        let time = zone.zip(jiff::Timestamp::from_second(1_000_000_000).ok());
        let local = time.map(|(zone, time)| zone.to_datetime(time));
        debug(local.map(|at| (at.year(), at.month(), at.day(), at.hour())))
    } => "Some((2001, 9, 9, 3))";
}
