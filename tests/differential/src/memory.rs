//! Copies, comparisons and unaligned fields. The CPU faults on a misaligned access.

use core::hint::black_box;

use crate::{Random, Report};

#[repr(C, packed)]
#[derive(Clone, Copy)]
struct Packed(u8, u32, i16, u64, i8, f32, u128);

#[cfg_attr(target_os = "none", unsafe(link_section = ".irom.rodata"))]
static IN_FLASH: [u32; 3] = [0x0102_0304, 5, u32::MAX];

pub fn run(report: &mut Report) {
    report.digest("copy, fill and compare", &mut |digest| {
        let mut random = Random::new();
        let mut bytes = [(); 96].map(|()| random.word() as u8);
        for _ in 0..100 {
            let [from, to, length] = [(); 3].map(|()| random.word() as usize % 40);
            digest.add(bytes[from..][..length].cmp(&bytes[to..][..length]) as i8);
            bytes.copy_within(from..from + length, to);
            digest.add(bytes[from..][..4] == bytes[to..][..4]);
            bytes[to..][..length / 8].fill(random.word() as u8);
            bytes[from..].rotate_left(length);
            bytes[to..][..8].copy_from_slice(&(random.bits(64) as u64).to_be_bytes());
            digest.add(i32::from_le_bytes(*bytes[from..].first_chunk().unwrap()));
            digest.add(bytes);
        }
    });
    report.digest("packed fields", &mut |digest| {
        let mut all = [Packed(1, 2, -3, 4 << 40, -5, 6.5, 7 << 100); 4];
        for (index, packed) in (0..).zip(black_box(&mut all)) {
            packed.1 += index;
            packed.2 *= 3;
            packed.3 -= 1;
            packed.6 /= 3;
            let Packed(a, b, c, d, e, f, g) = *black_box(packed);
            digest.add((a, b, i32::from(c), d, i32::from(e), f.to_bits(), g));
        }
    });
    report.digest("constants in flash", &mut |digest| {
        for word in black_box(&IN_FLASH) {
            // SAFETY: the pointer comes from a reference.
            digest.add(unsafe { core::ptr::read_volatile(word) } as u8);
        }
    });
}
