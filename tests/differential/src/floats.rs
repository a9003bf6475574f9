//! Floating point, all of which is done in software.

use crate::{Digest, Random, Report};

const ROUNDS: usize = 400;

macro_rules! float {
    ($report:ident, $T:ident, $Bits:ident) => {{
        fn bits(value: $T) -> $Bits {
            if value.is_nan() { 1 } else { value.to_bits() }
        }
        fn operand(random: &mut Random) -> $T {
            const EDGES: [$T; 8] = [
                0.0,
                -0.0,
                0.5,
                $T::NAN,
                $T::INFINITY,
                $T::MIN,
                $T::MIN_POSITIVE,
                $T::EPSILON,
            ];
            match random.word() % 4 {
                0 => EDGES[random.word() as usize % EDGES.len()],
                1 => random.bits(32) as i32 as $T / 8.0,
                2 => random.bits(128) as i128 as $T,
                _ => $T::from_bits(bits($T::from_bits(random.bits($Bits::BITS) as $Bits))),
            }
        }
        fn case(report: &mut Report, name: &str, operation: fn(&mut Digest, $T, $T)) {
            report.digest(name, &mut |digest| {
                let mut random = Random::new();
                for _ in 0..ROUNDS {
                    operation(digest, operand(&mut random), operand(&mut random));
                }
            });
        }
        case($report, concat!(stringify!($T), " add"), |d, a, b| {
            d.add([a + b, a - b].map(bits))
        });
        case($report, concat!(stringify!($T), " multiply"), |d, a, b| {
            d.add(bits(a * b))
        });
        case($report, concat!(stringify!($T), " divide"), |d, a, b| {
            d.add(bits(a / b))
        });
        case($report, concat!(stringify!($T), " remainder"), |d, a, b| {
            d.add(bits(a % b))
        });
        case(
            $report,
            concat!(stringify!($T), " signs and limits"),
            |d, a, b| {
                // Adding zero settles the sign of a zero, which `min` and `max` leave open.
                d.add(
                    [
                        -a,
                        a.abs(),
                        a.min(b) + 0.0,
                        a.max(b) + 0.0,
                        a.clamp(-1.0, 9.0),
                    ]
                    .map(bits),
                );
            },
        );
        case($report, concat!(stringify!($T), " compare"), |d, a, b| {
            d.add([
                a < b,
                a <= b,
                a == b,
                a != b,
                a >= b,
                a > b,
                a.is_finite(),
                a.is_normal(),
            ]);
            d.add(a.partial_cmp(&b).map(|order| order as i8));
            d.add(if a > b { 7u8 } else { 9 });
        });
        case(
            $report,
            concat!(stringify!($T), " to integers"),
            |d, a, _| {
                d.add((a as u8, a as i8, a as u16, a as i16, a as u32, a as i32));
                d.add((a as u64, a as i64, a as u128, a as i128));
            },
        );
        case($report, concat!(stringify!($T), " to floats"), |d, a, _| {
            if !a.is_nan() {
                d.add(((a as f32).to_bits(), (a as f64).to_bits()));
            }
        });
    }};
}

#[allow(clippy::unnecessary_cast, reason = "one macro serves every type")]
pub fn run(report: &mut Report) {
    float!(report, f32, u32);
    float!(report, f64, u64);
}
