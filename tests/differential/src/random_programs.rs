//! Runs the functions that `generator.rs` writes.

use crate::{Random, Report};

type Program = fn([u64; 4], &mut [u32; 16]) -> u64;

#[allow(warnings, clippy::all, arithmetic_overflow, reason = "nobody wrote it")]
mod generated {
    use super::Program;

    include!(concat!(env!("OUT_DIR"), "/programs.rs"));
}

pub fn run(report: &mut Report) {
    for &(name, program) in generated::PROGRAMS {
        report.digest(name, &mut |digest| {
            let (mut random, mut table) = (Random::new(), [0; 16]);
            for _ in 0..60 {
                let inputs = [8, 16, 32, 64].map(|width| random.bits(width) as u64);
                digest.add(program(inputs, &mut table));
            }
            digest.add(table);
        });
    }
}
