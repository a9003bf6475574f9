//! Every operation on every width, with operands that are known only at run time.

use crate::{Digest, Random, Report};

const ROUNDS: usize = 120;

macro_rules! integer {
    ($report:ident, $($T:ident)*) => {$({
        fn case(report: &mut Report, name: &str, operation: fn(&mut Digest, $T, $T, u32)) {
            report.digest(name, &mut |digest| {
                let mut random = Random::new();
                for _ in 0..ROUNDS {
                    let (a, b) = (random.bits($T::BITS) as $T, random.bits($T::BITS) as $T);
                    operation(digest, a, b, random.word() % (2 * $T::BITS));
                }
            });
        }
        case($report, concat!(stringify!($T), " add"), |d, a, b, _| {
            d.add(a.overflowing_add(b));
            d.add(a.overflowing_sub(b));
            d.add(a.overflowing_neg());
            d.add([a.saturating_add(b), a.saturating_sub(b), a.midpoint(b)]);
            d.add(a.abs_diff(b));
        });
        case($report, concat!(stringify!($T), " multiply"), |d, a, b, n| {
            d.add(a.overflowing_mul(b));
            d.add([a.wrapping_mul(a), a.saturating_mul(b), a.wrapping_pow(n % 5)]);
        });
        case($report, concat!(stringify!($T), " divide"), |d, a, b, _| {
            d.add(a.checked_div(b));
            d.add(a.checked_rem(b));
            d.add(a.checked_rem_euclid(b));
        });
        case($report, concat!(stringify!($T), " shift"), |d, a, b, n| {
            d.add([a.wrapping_shl(n), a.wrapping_shr(n), a.unbounded_shr(n)]);
            d.add([a.rotate_left(n), a.rotate_right(n), a.unbounded_shl(n) | b.unbounded_shr(n)]);
        });
        case($report, concat!(stringify!($T), " bits"), |d, a, b, _| {
            d.add([a & b, a | !b, a ^ b, a.swap_bytes(), a.reverse_bits()]);
            d.add([a.count_ones(), a.leading_zeros(), a.trailing_zeros(), a.leading_ones()]);
        });
        case($report, concat!(stringify!($T), " compare"), |d, a, b, _| {
            d.add([a < b, a <= b, a == b, a != b, a >= b, a > b]);
            d.add(a.cmp(&b) as i8);
            d.add([a.min(b), a.max(b), if a < b { !a } else { b ^ 5 }]);
        });
        case($report, concat!(stringify!($T), " convert"), |d, a, _, _| {
            d.add([a as i8 as i128, a as u8 as i128, a as i16 as i128, a as u16 as i128]);
            d.add([a as i32 as i128, a as u32 as i128, a as i64 as i128, a as u64 as i128]);
            d.add((a as f32).to_bits());
            d.add((a as f64).to_bits());
        });
    })*};
}

/// More wide arguments than there are registers, at odd places.
#[inline(never)]
fn many_wide(a: u8, b: u128, c: u64, d: i128, e: u16, f: u128, g: i64) -> (u128, i128) {
    let first = b.wrapping_sub(f).rotate_left(a.into()) ^ u128::from(c);
    (first, d.wrapping_mul(g.into()) ^ i128::from(e))
}

#[allow(clippy::unnecessary_cast, reason = "one macro serves every type")]
pub fn run(report: &mut Report) {
    integer!(report, u8 i8 u16 i16 u32 i32 u64 i64 u128 i128);
    report.digest("wide arguments", &mut |digest| {
        let mut random = Random::new();
        let function: fn(_, _, _, _, _, _, _) -> _ = core::hint::black_box(many_wide);
        for _ in 0..4 {
            let [a, b, c, d, e, f, g] = [(); 7].map(|()| random.bits(128));
            digest.add(function(a as _, b, c as _, d as _, e as _, f, g as _));
            digest.add(many_wide(g as _, f, e as _, d as _, c as _, b, a as _));
        }
    });
    report.digest("roots and logarithms", &mut |digest| {
        let mut random = Random::new();
        for _ in 0..ROUNDS {
            let a = random.bits(128);
            digest.add((a.isqrt(), (a as u64).isqrt(), (a as u32).isqrt()));
            digest.add((a.checked_ilog10(), (a as u32).checked_ilog2()));
            digest.add((
                (a as i64).unsigned_abs(),
                (a as i32).wrapping_abs(),
                (a as i16).signum(),
            ));
        }
    });
}
