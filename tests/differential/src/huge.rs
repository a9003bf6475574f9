//! A loop of over 256 KiB: beyond the reach of a jump, and of a literal load.

use core::hint::black_box;

use crate::{Random, Report};

macro_rules! times_4 {
    ($($body:tt)*) => { $($body)* $($body)* $($body)* $($body)* };
}

#[inline(never)]
fn huge(random: &mut Random, rounds: u32) -> u32 {
    let mut sum = 0u32;
    for round in 0..rounds {
        if round == 1 {
            continue;
        }
        times_4! { times_4! { times_4! { times_4! {
            if random.word() == sum {
                return 0;
            }
            times_4! { times_4! { times_4! {
                sum = sum.wrapping_mul(0x0100_0193) ^ random.word();
            } } }
        } } } }
    }
    sum
}

pub fn run(report: &mut Report) {
    report.line("huge function", &huge(&mut Random::new(), black_box(3)));
}
