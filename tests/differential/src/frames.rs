//! Stack frames: past the reach of each kind of load, short of registers, and over-aligned.

use core::hint::black_box;

use crate::{Digest, Random, Report};

/// Keeps more values alive than there are registers, while it touches both ends of its frame.
#[inline(never)]
fn crowded<const SIZE: usize>(digest: &mut Digest, random: &mut Random) {
    let mut near = [0u8; 4];
    let mut room = [0u8; SIZE];
    let mut far = ([0u8; 4], [0i16; 2], [0u32; 2]);
    black_box((&mut near, &mut room, &mut far));
    let mut next = || random.word();
    let (mut a, mut b, mut c, mut d, mut e) = (next(), next(), next(), next(), next());
    let (mut f, mut g, mut h, mut i, mut j) = (next(), next(), next(), next(), next());
    let (mut k, mut l, mut m, mut n, mut o) = (next(), next(), next(), next(), next());
    macro_rules! stir {
        ($($x:ident $y:ident $place:expr;)*) => {$(
            let place = &raw mut $place;
            // SAFETY: `place` is a local. The accesses are volatile so that they stay in the loop.
            unsafe {
                $x = $x.wrapping_add($y) ^ place.read_volatile() as u32;
                place.write_volatile(($x >> 3) as _);
            }
        )*};
    }
    for _ in 0..black_box(5) {
        stir! {
            a o near[1]; b a room[SIZE - 1]; c b far.0[3]; d c far.1[1]; e d far.2[1];
            f e room[0]; g f near[3]; h g room[SIZE / 2]; i h far.0[0]; j i far.1[0];
            k j room[SIZE - 2]; l k near[0]; m l far.2[0]; n m room[1]; o n far.0[1];
        }
    }
    digest.add([a, b, c, d, e, f, g, h, i, j, k, l, m, n, o]);
    digest.add((near, &room[..], far));
}

/// Reads arguments that lie beyond a large frame.
#[inline(never)]
fn arguments_beyond<const SIZE: usize>(a: u64, b: u64, c: u64, d: i8, e: u16, f: u64) -> u64 {
    let mut room = [1u8; SIZE];
    black_box(&mut room)[SIZE - 1] = d as u8;
    (a ^ b ^ c ^ f).wrapping_add_signed(i64::from(d) * i64::from(e) + i64::from(room[SIZE - 1]))
}

macro_rules! aligned {
    ($report:ident, $($alignment:literal)*) => {$({
        #[repr(C, align($alignment))]
        #[derive(Clone, Copy)]
        struct Aligned([u8; 5]);

        #[inline(never)]
        fn by_value(value: Aligned) -> Aligned {
            black_box(value)
        }

        /// Recurses, to meet the stack at several depths.
        #[inline(never)]
        fn misalignment(depth: u8) -> usize {
            let before = black_box([depth; 3]);
            let first = Aligned([depth; 5]);
            let second = by_value(first);
            let deeper = depth.checked_sub(1).map_or(0, |depth| {
                let padding = black_box([0u8; 16]);
                misalignment(depth) + black_box(&padding).len() - 16
            });
            assert_eq!((black_box(&before)[2], black_box(&second).0[4]), (depth, depth));
            let offset = |local: &Aligned| black_box(core::ptr::from_ref(local).addr()) % $alignment;
            deeper + offset(&first) + offset(&second)
        }
        $report.line(concat!("misalignment at ", $alignment), &misalignment(black_box(4)));
    })*};
}

macro_rules! sized {
    ($report:ident, $($size:literal)*) => {$(
        $report.digest(concat!("frame of ", $size), &mut |digest| {
            crowded::<$size>(digest, &mut Random::new());
            let function: fn(_, _, _, _, _, _) -> _ = black_box(arguments_beyond::<$size>);
            digest.add(function(1, 2 << 40, 3, -4, 50_000, 6 << 50));
        });
    )*};
}

pub fn run(report: &mut Report) {
    sized!(report, 100 250 520 1030 1900 2100 33000);
    aligned!(report, 8 16 32 64 256);
}
