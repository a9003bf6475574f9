//! What our scenarios add to `esp8266-nonos-bench`. See docs/testing.md.
#![allow(dead_code, unused_imports, reason = "each test program uses a part")]

pub mod calls;
mod firmware;
mod images;
mod suite;

pub use esp8266_nonos_bench::{Backend, Bench, Target, ms, secs};
pub use firmware::{HeapReports, stream, stream_byte};
pub use images::{Image, chip_tools};
pub use suite::Suite;

use std::env;
use std::process::{Command, ExitCode};

use libtest_mimic::{Arguments, Trial};

/// Set when this program is to act as `cargo-nonos`, which spares building that a second time.
const AS_TOOL: &str = "NONOS_TEST_IS_THE_TOOL";

/// A test program's `main`.
pub fn run(trials: impl FnOnce() -> Vec<Trial>) -> ExitCode {
    if env::var_os(AS_TOOL).is_some() {
        return cargo_nonos::main();
    }
    images::build_if_asked().unwrap_or_else(|| {
        let (arguments, trials) = (Arguments::from_args(), trials());
        let runs_all = arguments.filter.is_none() && arguments.skip.is_empty();
        if runs_all && !arguments.list && !arguments.ignored && chip_tools().is_some() {
            images::build_ahead();
        }
        libtest_mimic::run(&arguments, trials).exit_code()
    })
}

/// `cargo nonos`, in the checkout.
pub fn cargo_nonos() -> Command {
    let mut command = Command::new(env::current_exe().unwrap());
    command
        .env(AS_TOOL, "1")
        .current_dir(env!("CARGO_MANIFEST_DIR"));
    command
}
