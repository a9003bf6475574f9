//! Operations with a constant, on both sides of each limit of the CPU's immediate operands.

use core::hint::black_box;

use crate::{Digest, Random, Report};

macro_rules! constants {
    ($report:ident, $T:ident, $($constant:literal)*) => {{
        #[inline(never)]
        fn with<const WIDE: i64>(digest: &mut Digest, a: $T) {
            let c = const { WIDE as $T };
            let n = const { WIDE as u32 % $T::BITS };
            digest.add([
                a.wrapping_add(c), c.wrapping_sub(a), a.wrapping_mul(c), a & c, a.min(c),
                a.checked_div(c).unwrap_or(1), a << n, a >> n, a.rotate_left(n), (a >> n) & c,
            ]);
            // Calls, so that these stay branches.
            if a < c {
                digest.add(1u8);
            }
            if black_box(a) == c {
                digest.add(2u8);
            }
            if black_box(a) & (1 << n) != 0 {
                digest.add(3u8);
            }
        }
        const CASES: &[(i64, fn(&mut Digest, $T))] = &[$(($constant, with::<$constant>)),*];
        $report.digest(concat!(stringify!($T), " with constants"), &mut |digest| {
            let mut random = Random::new();
            for &(constant, case) in CASES {
                for step in -1..=1 {
                    case(digest, constant.wrapping_add(step) as $T);
                    (0..4).for_each(|_| case(digest, random.bits($T::BITS) as $T));
                }
            }
        });
    }};
}

/// Sums that suit both `addmi` and `addx2`, `addx4` or `addx8`.
#[inline(never)]
fn scaled_sums(digest: &mut Digest, a: u32) {
    digest.add((black_box(a) << 1).wrapping_add(8192));
    digest.add((black_box(a) << 3).wrapping_sub(4096));
    digest.add(black_box(a).wrapping_add(1280).wrapping_mul(4));
    digest.add((black_box(a as u16) << 2).wrapping_add(2304));
    digest.add((black_box(u64::from(a)) << 1).wrapping_add(32512));
}

#[allow(clippy::unnecessary_cast, reason = "one macro serves every type")]
pub fn run(report: &mut Report) {
    constants!(report, i8, -128 -1 3 7);
    constants!(report, u16, 9 255 256 32768 65535);
    constants!(report, i32, -2147483648 -32768 -2049 -2048 -129 -128 -7 -1 0 1 6 10 17 127 128 256 2047 2048 32512 32768);
    constants!(report, u32, 1 2 5 15 16 31 255 257 32768 65535 65536 131071 2147483649 4294967040);
    constants!(report, i64, -4294967296 -3 31 32 33 4294967295);
    constants!(report, u64, 1 10 63 4294967296 1099511628211);
    constants!(report, u128, 32 65 127);
    report.digest("scaled sums", &mut |digest| {
        let mut random = Random::new();
        (0..16).for_each(|_| scaled_sums(digest, random.bits(32) as u32));
    });
}
