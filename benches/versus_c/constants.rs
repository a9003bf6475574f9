//! The same Rust with its constants in flash and in RAM. The second stands in the column for C.

use std::env;

use cargo_nonos::Constants;

use crate::harness::{Bench, Image};
use crate::report::Figure;
use crate::twins::Twin;
use crate::workloads::{Counts, compare, each_kernel, messages, online};

fn cycles(bench: &mut Bench) -> u64 {
    bench.emulator().unwrap().cycles()
}

/// Which lines of code push each other out of the cache is chance, and moves a figure by a tenth.
const PADDINGS: [u32; 6] = [0, 2752, 5472, 8224, 10_912, 13_664];

/// The mean over `paddings`.
fn flash_over_ram(name: &str, paddings: &[u32], measure: impl Fn(&Twin) -> Counts) -> Vec<Figure> {
    let with_padding = |padding: &u32| {
        // SAFETY: the benchmark has one thread.
        unsafe { env::set_var("BENCH_PADDING", padding.to_string()) };
        let [flash, ram] = [Constants::Flash, Constants::Ram].map(|constants| {
            let image = Image::in_package(&format!("bench_{name}"), "benches/firmware/Cargo.toml");
            Twin::of(&image.release().with_constants(constants))
        });
        // SAFETY: as above.
        unsafe { env::remove_var("BENCH_PADDING") };
        compare("flash_over_ram", &flash, &ram, &measure)
    };
    let runs: Vec<_> = paddings.iter().map(with_padding).collect();
    let mean = |row: usize, side: fn(&Figure) -> f64| {
        (runs.iter().map(|run| side(&run[row])).sum::<f64>() / runs.len() as f64).round()
    };
    let figure = |(row, first): (usize, &Figure)| Figure {
        name: format!("{}_cycles", first.name),
        rust: mean(row, |figure| figure.rust),
        c: mean(row, |figure| figure.c),
    };
    runs[0].iter().enumerate().map(figure).collect()
}

fn served(name: &str, work: impl Fn(&mut Bench)) -> Vec<Figure> {
    flash_over_ram(name, &PADDINGS, |twin| {
        let mut bench = online(twin);
        let before = cycles(&mut bench);
        work(&mut bench);
        vec![(name.to_owned(), (cycles(&mut bench) - before) as f64)]
    })
}

pub fn constants() -> Vec<Figure> {
    let page = served("page", |bench| {
        for _ in 0..5 {
            let id = bench.connect(7);
            assert!(bench.receive(id, 30_000).iter().all(|&byte| byte == b'x'));
            bench.tcp(id).close();
        }
    });
    let echo = served("tcp_echo", |bench| {
        let id = bench.connect(7);
        messages().for_each(|message| bench.expect_echo(id, &message));
    });
    let kernels = |name, paddings| flash_over_ram(name, paddings, |twin| each_kernel(twin, cycles));
    [
        kernels("constants", &PADDINGS),
        page,
        kernels("kernels", &[0]),
        echo,
    ]
    .into_iter()
    .flatten()
    .collect()
}
