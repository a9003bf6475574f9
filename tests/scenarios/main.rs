//! Every scenario, on the emulator and on the simulator. See docs/testing.md.

#[path = "../harness/mod.rs"]
mod harness;

mod async_examples;
mod asynch;
mod at;
mod beside_c;
mod chaos;
mod cli;
mod constants;
mod coverage;
mod datagrams;
mod drivers;
mod embassy;
mod endurance;
mod examples;
mod flash_chips;
mod handlers;
mod https;
mod iot_demo;
mod json;
mod misuse;
mod plug;
mod portal;
mod power;
mod radio;
mod radio_chaos;
mod runtime;
mod services;
mod stack;
mod stock_at;
mod system;
mod tcp;
mod timers;
mod tls;
mod tooling;
mod updates;
mod wifi;
mod wiring;

use std::process::ExitCode;

use libtest_mimic::Trial;

const AREAS: &[fn() -> Vec<Trial>] = &[
    // One a line, in alphabetical order.
    async_examples::trials,
    asynch::trials,
    beside_c::trials,
    at::trials,
    chaos::trials,
    cli::trials,
    constants::trials,
    datagrams::trials,
    drivers::trials,
    embassy::trials,
    endurance::trials,
    examples::trials,
    flash_chips::trials,
    https::trials,
    iot_demo::trials,
    json::trials,
    misuse::trials,
    handlers::trials,
    plug::trials,
    portal::trials,
    power::trials,
    radio::trials,
    radio_chaos::trials,
    runtime::trials,
    services::trials,
    stock_at::trials,
    stack::trials,
    system::trials,
    tcp::trials,
    timers::trials,
    tls::trials,
    tooling::trials,
    updates::trials,
    wifi::trials,
    wiring::trials,
];

fn main() -> ExitCode {
    harness::run(|| scenarios().chain(coverage::trials()).collect())
}

fn scenarios() -> impl Iterator<Item = Trial> {
    AREAS.iter().flat_map(|trials| trials())
}
