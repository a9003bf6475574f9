//! `core::fmt`, and parsing.

use alloc::format;
use core::hint::black_box;
use core::net::Ipv6Addr;
use core::time::Duration;

use crate::{Random, Report};

pub fn run(report: &mut Report) {
    let (wide, small) = black_box((i128::MIN, -77i8));
    let integers = format_args!("{wide} {:#x} {small:+05} {small:#b} {:e}", !wide, 12_500u64);
    report.line("format integers", &integers);
    let (third, tiny) = black_box((1.0f64 / 3.0, 1.5e-40f32));
    let floats = format_args!("{third} {third:.20} {third:10.2e} {tiny:?} {}", f64::NAN);
    report.line("format floats", &floats);
    let nested = (
        Some("a\n\"b\""),
        [Err::<u8, _>('x')],
        Duration::from_micros(1_234_567),
    );
    report.line("format debug", &format_args!("{nested:?} [{:^7}]", "né"));
    let address = black_box("fe80::1:0:0:2").parse::<Ipv6Addr>();
    report.line("format address", &format_args!("{address:?}"));

    report.digest("format and parse", &mut |digest| {
        let mut random = Random::new();
        for _ in 0..40 {
            let text = format!("{}", random.bits(128) as i128);
            digest.add((&text, text.parse::<i128>().ok(), text.parse::<u32>().ok()));
            digest.add(format!("{:e}", f64::from_bits(random.bits(64) as u64)));
        }
    });
}
