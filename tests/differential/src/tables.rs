//! Narrow reads of constants. With those in flash, each is done by the link step's code or by the
//! exception's handler.

use core::hint::black_box;

use crate::{Digest, Report};

const fn scramble(index: usize) -> u16 {
    ((index as u32 + 1).wrapping_mul(0x9E37_79B9) >> 13) as u16
}

macro_rules! table {
    ($name:ident: $T:ty) => {
        static $name: [$T; 64] = {
            let (mut table, mut index) = ([0; 64], 0);
            while index < 64 {
                table[index] = scramble(index) as $T;
                index += 1;
            }
            table
        };
    };
}

table!(BYTES: u8);
table!(SIGNED_BYTES: i8);
table!(HALVES: u16);
table!(SIGNED_HALVES: i16);

unsafe extern "C" {
    /// How many of its loads from `table` gave a wrong value, or changed anything else.
    fn wrong_narrow_loads(table: *const u16, copy: *const u16) -> u32;
}

/// From the table alone, from a pointer that is to RAM as well, and in a way that stays narrow.
#[inline(always)]
fn each_way<T: Copy + Into<i32>>(digest: &mut Digest, table: &'static [T; 64]) {
    #[inline(never)]
    fn weigh<T: Copy + Into<i32>>(values: &[T]) -> i32 {
        (values.iter()).fold(0, |sum, &value| {
            sum.wrapping_mul(3).wrapping_add(value.into())
        })
    }
    let copy = *black_box(table);
    for index in 0..61 {
        let at = black_box(index) % 61;
        digest.add((table[at].into(), table[at + 3].into()));
        digest.add((weigh(&table[at..]), weigh(&copy[at..])));
        // SAFETY: the pointer comes from a reference.
        digest.add(unsafe { core::ptr::read_volatile(&table[at]) }.into());
    }
}

pub fn run(report: &mut Report) {
    report.digest("narrow loads", &mut |digest| {
        each_way(digest, &BYTES);
        each_way(digest, &SIGNED_BYTES);
        each_way(digest, &HALVES);
        each_way(digest, &SIGNED_HALVES);
        for start in 0..8 {
            let bytes = BYTES[black_box(start)..].first_chunk().unwrap();
            digest.add(u64::from_le_bytes(*bytes));
        }
    });
    report.digest("copies and comparisons of constants", &mut |digest| {
        for (from, to, length) in (0..4 * 4 * 30).map(|n| black_box((n % 4, n / 4 % 4, n / 16))) {
            let (source, mut room) = (&BYTES[from..][..length], [0xAA; 40]);
            room[to..][..length].copy_from_slice(source);
            digest.add(room);
            digest.add(*source == room[to..][..length]);
            room[to + length / 2] ^= 0x81;
            let changed = &room[to..][..length];
            let orders = [
                source.cmp(changed),
                changed.cmp(source),
                source.cmp(&BYTES[to..]),
            ];
            digest.add(orders.map(|order| order as i8));
        }
    });
    let copy = *black_box(&HALVES);
    // SAFETY: both have more than the two halves that it reads.
    let wrong = unsafe { wrong_narrow_loads(HALVES.as_ptr(), copy.as_ptr()) };
    report.line("wrong narrow loads in C", &wrong);
}
