//! The sniffer, ESP-NOW and smart config, which share an image. Only the emulator has them.

mod espnow;
mod smartconfig;
mod sniffer;

use libtest_mimic::Trial;

use crate::harness::Suite;

pub fn trials() -> Vec<Trial> {
    let suite = Suite::new("radio")
        .emulator_only()
        .self_checking(&["nothing_starts_on_a_full_heap"]);
    let suite = smartconfig::cases(espnow::cases(sniffer::cases(suite)));
    [
        suite.trials(),
        sniffer::example(),
        espnow::on_two_chips(),
        smartconfig::example(),
    ]
    .into_iter()
    .flatten()
    .collect()
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
