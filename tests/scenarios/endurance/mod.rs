//! What `scripts/soak` runs. Without it they run at a tiny scale.

mod allocations;
mod days;
mod storm;

use std::env;
use std::time::Duration;

use esp8266_nonos_lan::Config;
use libtest_mimic::Trial;

use crate::harness::{Bench, Suite, secs};
use crate::iot_demo::client::{GUEST, await_restart};

const SCALE_IN_CI: f64 = 0.002;

pub fn trials() -> Vec<Trial> {
    let lan = || Config::default().with_seed(seed());
    let mut trials = Suite::example("iot_demo")
        .emulator_only()
        .case_on("soak/days", lan(), days::run)
        .case_on("soak/storm", lan(), storm::run)
        .trials();
    trials.extend(allocations::trials());
    trials
}

fn setting<T: std::str::FromStr>(name: &str) -> Option<T> {
    let number = env::var(name).ok()?.parse().ok();
    Some(number.unwrap_or_else(|| panic!("{name} is not a number")))
}

pub fn scale() -> f64 {
    setting("NONOS_SOAK_SCALE").unwrap_or(SCALE_IN_CI)
}

pub fn seed() -> u64 {
    setting("NONOS_SEED").unwrap_or(0)
}

fn hours(time: Duration) -> f64 {
    time.as_secs_f64() / 3600.0
}

/// The heap of a plug whose set-up has ended, and that has been left alone.
struct Rest {
    blocks: Vec<u32>,
    free: u32,
}

impl Rest {
    fn reach(bench: &mut Bench) -> Self {
        bench.expect("online");
        GUEST.post(bench, "/config?command=reboot", "").ok();
        await_restart(bench);
        bench.expect("online");
        bench.wait(secs(20));
        bench.resets.clear();
        let blocks = bench.block_sizes().unwrap();
        let mut checker = bench.emulator().unwrap().memory_checker().unwrap();
        checker.reset_peaks();
        let free = checker.free_heap();
        Self { blocks, free }
    }

    /// A fault or a panic fails the test where it happens; this is the rest.
    fn expect_again(self, bench: &mut Bench) {
        bench.expect_blocks(&self.blocks);
        assert_eq!(bench.resets, []);
        let checker = bench.emulator().unwrap().memory_checker().unwrap();
        eprintln!(
            "free heap: {} at the start, {} at the least, {} at the end; deepest stack: {}",
            self.free,
            checker.lowest_free_heap(),
            checker.free_heap(),
            checker.deepest_stack()
        );
    }
}
