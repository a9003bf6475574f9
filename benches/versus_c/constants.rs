//! The same Rust with its constants in flash and in RAM. The second stands in the column for C.

use cargo_nonos::Constants;

use crate::harness::{Bench, Image};
use crate::report::Figure;
use crate::twins::Twin;
use crate::workloads::{Counts, compare, each_kernel, messages, online};

fn cycles(bench: &mut Bench) -> u64 {
    bench.emulator().unwrap().cycles()
}

fn flash_over_ram(name: &str, measure: impl Fn(&Twin) -> Counts) -> Vec<Figure> {
    let [flash, ram] = [Constants::Flash, Constants::Ram].map(|constants| {
        let image = Image::in_package(&format!("bench_{name}"), "benches/firmware/Cargo.toml");
        Twin::of(&image.release().with_constants(constants))
    });
    let mut figures = compare("flash_over_ram", &flash, &ram, measure);
    (figures.iter_mut()).for_each(|figure| figure.name += "_cycles");
    figures
}

fn served(name: &str, work: impl Fn(&mut Bench)) -> Vec<Figure> {
    flash_over_ram(name, |twin| {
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
    let kernels = |name| flash_over_ram(name, |twin| each_kernel(twin, cycles));
    [kernels("constants"), page, kernels("kernels"), echo]
        .into_iter()
        .flatten()
        .collect()
}
