//! Which of the SDK's functions a scenario reaches.

use libtest_mimic::{Arguments, Trial};

/// Runs `scenario`, and gives those of `functions` that it never called; `None` if it fails.
pub fn missed_by(scenario: Trial, functions: Vec<String>) -> Option<Vec<String>> {
    let on_this_thread = Arguments {
        test_threads: Some(1),
        logfile: Some("/dev/null".to_owned()),
        ..Arguments::default()
    };
    let mut passed = 0;
    let missed = esp8266_nonos_bench::uncalled(functions, || {
        passed = libtest_mimic::run(&on_this_thread, vec![scenario]).num_passed;
    });
    (passed == 1).then_some(missed)
}
