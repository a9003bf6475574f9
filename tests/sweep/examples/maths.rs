//! Arithmetic.
#![no_std]
#![no_main]

use sweep::{black_box, format, sweep};

sweep! { stack = 8000;
    "libm": format!("{:.12} {:.5}", libm::exp(black_box(1.0)), libm::sinf(black_box(1.0))) => "2.718281828459 0.84147";
    "micromath": format!("{:.2}", micromath::F32(black_box(1.0)).atan().0 * 4.0) => "3.14";
    "fixed": fixed::types::I16F16::from_num(black_box(-3.25)) * fixed::types::I16F16::from_num(1.5) => "-4.875";
    "half": format!("{:x}", half::f16::from_f32(black_box(-2.5)).to_bits()) => "c100";
    "glam": glam::Vec3::new(black_box(2.0), 3.0, 6.0).length() => "7";
    "num-bigint": num_bigint::BigUint::from(black_box(2_u8)).pow(128) / 3_u8 => "113427455640312821154458202477256070485";
    "microfft": {
        let mut samples = black_box([0.0, 1.0, 0.0, -1.0].repeat(4)).try_into().unwrap();
        format!("{:.2}", microfft::real::rfft_16(&mut samples)[4].im)
    } => "-8.00";
}
