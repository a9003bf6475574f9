//! Calls to and from C, which GCC compiles for the chip. `abi.c` is the other half.

use core::ffi::c_char;
use core::hash::Hasher;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::{Digest, Random, Report};

/// The digest of all that either side has seen.
static SEEN: AtomicU32 = AtomicU32::new(0);

#[unsafe(no_mangle)]
unsafe extern "C" fn rust_see(bytes: *const u8, length: u32) {
    let mut digest = Digest(SEEN.load(Relaxed));
    // SAFETY: callers pass a value that has no padding, and its size.
    digest.write(unsafe { core::slice::from_raw_parts(bytes, length as usize) });
    SEEN.store(digest.0, Relaxed);
}

/// A type with no padding, for which any bits are a value.
trait Plain: Copy {
    fn see(self) {
        // SAFETY: `self` is a value that has no padding.
        unsafe { rust_see((&raw const self).cast(), size_of::<Self>() as u32) }
    }

    fn random(random: &mut Random) -> Self {
        let mut value = core::mem::MaybeUninit::<Self>::uninit();
        let bytes = value.as_mut_ptr().cast::<u8>();
        // SAFETY: every byte is written, and any bits are a value.
        unsafe {
            (0..size_of::<Self>()).for_each(|at| bytes.add(at).write(random.word() as u8));
            value.assume_init()
        }
    }
}

macro_rules! plain {
    ($($scalar:ty),*; $($(#[$attribute:meta])* $name:ident $fields:ty),*) => {
        $(impl Plain for $scalar {})*
        $(
            #[repr(C)]
            $(#[$attribute])*
            #[derive(Clone, Copy)]
            struct $name($fields);
            impl Plain for $name {}
        )*
    };
}

plain! {
    u8, i8, u16, i16, u32, u64, f32, f64;
    Bytes3 [u8; 3], Halves3 [u16; 3], Words3 [u32; 3], Words5 [u32; 5], Words6 [u32; 6],
    Words50 [u32; 50], Longs1 [u64; 1], Longs2 [u64; 2], #[repr(align(16))] Aligned [u32; 4]
}

fn case(report: &mut Report, name: &str, calls: fn(&mut Random)) {
    SEEN.store(1, Relaxed);
    calls(&mut Random::new());
    report.line(name, &SEEN.load(Relaxed));
}

macro_rules! relays {
    ($report:ident, $($c:ident $rust:ident($A:ty, $B:ty, $C:ty, $D:ty, $E:ty, $F:ty) -> $R:ty;)*) => {$({
        unsafe extern "C" {
            safe fn $c(a: $A, b: $B, c: $C, d: $D, e: $E, f: $F) -> $R;
        }

        #[unsafe(no_mangle)]
        extern "C" fn $rust(a: $A, b: $B, c: $C, d: $D, e: $E, f: $F) -> $R {
            let _ = (a.see(), b.see(), c.see(), d.see(), e.see(), f.see());
            Plain::random(&mut Random(SEEN.load(Relaxed)))
        }

        case($report, stringify!($c), |r| {
            let (a, b, c) = (Plain::random(r), Plain::random(r), Plain::random(r));
            $c(a, b, c, Plain::random(r), Plain::random(r), Plain::random(r)).see();
        });
    })*};
}

unsafe extern "C" {
    safe fn c_narrow_i8(value: u32) -> i8;
    safe fn c_narrow_i16(value: u32) -> i16;
    safe fn c_narrow_u8(value: u32) -> u8;
    safe fn c_widen(a: i8, b: u8, c: i16, d: u16, e: bool, f: i8, g: i8, h: u16) -> i32;
    safe fn c_call_narrow(
        byte: extern "C" fn(i8, u8) -> i8,
        half: extern "C" fn(i16, u16) -> i16,
        value: u32,
    ) -> u32;
    fn c_variadic(kinds: *const c_char, ...);
}

extern "C" fn narrow<S: Into<i32> + Copy, U: Into<i32>>(signed: S, unsigned: U) -> S {
    ((signed.into() - unsigned.into()) as u32).see();
    signed
}

pub fn run(report: &mut Report) {
    relays! {
        report,
        c_longs rust_longs(u32, u64, u32, u64, i16, u64) -> u64;
        c_floats rust_floats(f32, f64, f64, f32, f64, i8) -> f64;
        c_small_structs rust_small_structs(Bytes3, Halves3, Words3, Bytes3, u8, Halves3) -> Bytes3;
        c_struct_past_the_registers rust_struct_past_the_registers(u32, u32, Words5, u32, Longs1, u16) -> Words3;
        c_long_structs rust_long_structs(u8, Longs2, Longs1, u8, Longs2, u32) -> Longs2;
        c_odd_long_struct rust_odd_long_struct(u32, u32, u32, Longs2, u32, Longs1) -> Longs1;
        c_large_structs rust_large_structs(u32, Words50, u8, Words50, u64, Words6) -> Words50;
        c_result_displaces_struct rust_result_displaces_struct(Words6, u32, u64, u8, u8, u8) -> Words5;
        c_result_displaces_second rust_result_displaces_second(Words3, Words3, u32, u64, u8, u8) -> Words5;
        c_result_displaces_longs rust_result_displaces_longs(u32, u32, Longs2, u32, u8, u64) -> Words6;
        c_result_displaces_long rust_result_displaces_long(u32, u32, u32, u32, u64, i8) -> Words5;
        c_result_displaces_word rust_result_displaces_word(u8, u8, u8, u8, u8, i8) -> Words5;
        c_aligned_first rust_aligned_first(Aligned, u32, Aligned, u32, Aligned, u8) -> Aligned;
        c_aligned_second rust_aligned_second(u32, Aligned, u32, Aligned, u8, u8) -> u32;
    }
    case(report, "narrow results from C", |random| {
        for x in [(); 20].map(|()| random.word()) {
            let results = [
                c_narrow_i8(x).into(),
                c_narrow_i16(x).into(),
                c_narrow_u8(x).into(),
            ];
            results
                .into_iter()
                .for_each(|wide: i32| (wide as u32).see());
        }
    });
    case(report, "narrow arguments to C", |random| {
        for x in [(); 20].map(|()| random.word()) {
            let y = x >> 9;
            (c_widen(
                x as _,
                y as _,
                x as _,
                y as _,
                y % 2 == 0,
                y as _,
                x as _,
                x as _,
            ) as u32)
                .see();
        }
    });
    case(report, "narrow callbacks", |random| {
        (0..20).for_each(|_| c_call_narrow(narrow, narrow, random.word()).see());
    });
    case(report, "variadic calls", |random| {
        let (i, l, d) = (
            random.word(),
            random.bits(64) as u64,
            f64::from(random.word()) / 7.0,
        );
        // SAFETY: each string lists the arguments that follow it.
        unsafe {
            c_variadic(c"".as_ptr());
            c_variadic(c"iiiiiiii".as_ptr(), i, 2, 3, !i, 5, 6, 7, i / 3);
            c_variadic(c"lidil".as_ptr(), l, i, d, -1, !l);
            c_variadic(c"iiiildi".as_ptr(), i, 2, 3, 4, l, d, !i);
            c_variadic(c"iddd".as_ptr(), i, d, -d, 0.5);
        }
    });
}
