//! Each workload as Rust and as its C twin, on the emulator. See docs/performance.md.

#[path = "../../tests/harness/mod.rs"]
mod harness;

#[path = "../../tests/scenarios/https"]
#[allow(dead_code, reason = "the scenarios use the rest")]
mod https {
    pub mod chains;
    pub mod rig;
    pub mod servers;
}

mod awake;
mod constants;
mod rebuild;
mod report;
mod tls;
mod twins;
mod workloads;

use std::process::ExitCode;
use std::{env, fs};

use report::Figure;

const USAGE: &str = "usage: scripts/bench [--json] [--chart FILE.svg] [WORKLOAD]...";

type Workload = fn() -> Vec<Figure>;

const WORKLOADS: [(&str, Workload); 10] = [
    ("timer_print", workloads::timer_print),
    ("kernels", workloads::kernels),
    ("udp_echo", workloads::udp_echo),
    ("tcp_echo", workloads::tcp_echo),
    ("tcp_stream", workloads::tcp_stream),
    ("bulk_send", workloads::bulk_send),
    ("constants", constants::constants),
    ("awake", awake::awake),
    ("tls", tls::tls),
    ("rebuild", rebuild::rebuild),
];

fn main() -> ExitCode {
    if let Some(status) = esp8266_nonos_link::run_if_invoked_as_linker() {
        return status;
    }
    run().map_or_else(
        |message| {
            eprintln!("error: {message}");
            ExitCode::from(2)
        },
        |()| ExitCode::SUCCESS,
    )
}

fn run() -> Result<(), String> {
    let (mut is_json, mut chart, mut chosen) = (false, None, Vec::new());
    let mut words = env::args().skip(1);
    while let Some(word) = words.next() {
        match word.as_str() {
            // `cargo bench` passes this.
            "--bench" => {}
            "--json" => is_json = true,
            "--chart" => chart = Some(words.next().ok_or(USAGE)?),
            _ => chosen.push(
                WORKLOADS
                    .into_iter()
                    .find(|(name, _)| *name == word)
                    .ok_or_else(|| {
                        let names = WORKLOADS.map(|(name, _)| name).join(", ");
                        format!("`{word}` is not one of {names}\n{USAGE}")
                    })?,
            ),
        }
    }
    cargo_nonos::ChipTools::find().map_err(|error| format!("{error:#}"))?;
    let mut figures = Vec::new();
    for (name, workload) in if chosen.is_empty() {
        &WORKLOADS[..]
    } else {
        &chosen
    } {
        eprintln!("measuring {name}");
        figures.extend(workload());
    }
    println!(
        "{}",
        if is_json {
            report::json(&figures)
        } else {
            report::table(&figures)
        }
    );
    chart.map_or(Ok(()), |path| {
        fs::write(&path, report::chart(&figures)).map_err(|error| format!("{path}: {error}"))
    })
}
