//! Which of the SDK's functions a scenario reaches.

use std::cell::RefCell;

use esp8266_nonos_emu::Emulator;
use libtest_mimic::{Arguments, Trial};

thread_local! {
    /// The functions that no chip of this thread's scenario has called yet.
    static AWAITED: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
}

/// Runs `scenario`, and gives those of `functions` that it never called; `None` if it fails.
pub fn missed_by(scenario: Trial, functions: Vec<String>) -> Option<Vec<String>> {
    AWAITED.set(functions);
    let on_this_thread = Arguments {
        test_threads: Some(1),
        logfile: Some("/dev/null".to_owned()),
        ..Arguments::default()
    };
    let conclusion = libtest_mimic::run(&on_this_thread, vec![scenario]);
    Some(AWAITED.take()).filter(|_| conclusion.num_passed == 1)
}

pub(super) fn note(emulator: &Emulator) {
    AWAITED.with_borrow_mut(|awaited| awaited.retain(|name| !emulator.has_called(name)));
}
