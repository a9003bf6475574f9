//! True interrupt handlers, and the link step's check of them.

use std::time::Duration;

use esp8266_nonos_chip::FaultKind;
use esp8266_nonos_runner::devices::Pulses;
use libtest_mimic::Trial;

use crate::harness::{Bench, Image, Suite, chip_tools, ms};
use crate::scripted;

pub fn trials() -> Vec<Trial> {
    let suite = Suite::new("handlers")
        .self_checking(&["timer_interrupts_a_busy_task", "timer_rearms_itself"]);
    let suite = scripted!(suite.emulator_only();
        pulses_during_flash_erases, panic_in_a_handler_is_fatal,
        shared_code_panics_as_usual_in_a_task, all_that_is_allowed_works_during_erases,
    );
    let suite = suite.self_checking(&["constants_like_locations_stay_in_ram"]);
    let refusals: [(&str, fn()); 2] = [
        ("unsafe_handlers_do_not_link", unsafe_handlers_do_not_link),
        (
            "arithmetic_in_flash_does_not_link",
            arithmetic_in_flash_does_not_link,
        ),
    ];
    let refusals = refusals.map(|(name, check)| {
        let trial = Trial::test(format!("handlers::{name}"), move || {
            check();
            Ok(())
        });
        trial.with_ignored_flag(chip_tools().is_none())
    });
    suite.trials().into_iter().chain(refusals).collect()
}

fn pulses_during_flash_erases(bench: &mut Bench) {
    bench.expect("erasing");
    bench.pin_changes.clear();
    bench.attach(Pulses::new(4, Duration::from_micros(100), 5000));
    assert_eq!(bench.expect("counted"), "5000");
    assert_eq!(
        bench
            .pin_changes
            .iter()
            .filter(|change| change.pin == 5)
            .count(),
        5000
    );
}

fn panic_in_a_handler_is_fatal(bench: &mut Bench) {
    let fault = bench.fault();
    assert_eq!(fault.kind, FaultKind::Exception);
    for name in ["nonos_panic_in_interrupt_handler", "weight"] {
        assert!(fault.report.contains(name), "{fault}");
    }
    // The flash was busy, and the SDK still gets to restart the chip.
    bench.resets.clear();
    bench.patience = ms(500);
    bench.until("the restart", |bench| !bench.resets.is_empty());
}

fn shared_code_panics_as_usual_in_a_task(bench: &mut Bench) {
    assert_eq!(bench.exit_status(), 101);
    assert_eq!(
        bench.expect("index out of bounds:"),
        "the len is 3 but the index is 3"
    );
}

fn all_that_is_allowed_works_during_erases(bench: &mut Bench) {
    assert_eq!(bench.exit_status(), 0);
    assert_eq!(bench.all(&".".repeat(200)), [""; 3]);
}

fn unsafe_handlers_do_not_link() {
    let complaint = Image::of_tests("refused_handlers").link_error();
    for (function, problem) in [
        ("calls_the_sdk", "calls `system_get_chip_id`"),
        ("asks_the_sdk_in_a_task", "calls `system_get_cpu_freq`"),
        ("calls_flash_code", "in flash (.irom0.text)"),
        ("reads_a_flash_constant", "TABLE`, which is in flash"),
        ("reads_flash_bytes", "only a task may use"),
        ("allocates", "which is not Rust"),
        // It has several faults, and inlining decides which is met first.
        ("starts_a_timer", "a task"),
        ("uses_task_state", "only a task may use"),
        ("calls_a_pointer", "cannot be followed"),
        ("formats", "cannot be followed"),
    ] {
        let link = format!("-> refused_handlers::{function}");
        let mut refusals = complaint.split("an interrupt handler ");
        assert!(
            refusals.any(|refusal| refusal.contains(&link) && refusal.contains(problem)),
            "{function} was not refused with {problem:?}:\n{complaint}"
        );
    }
}

fn arithmetic_in_flash_does_not_link() {
    let complaint = Image::of_tests("refused_arithmetic").link_error();
    assert!(
        complaint.contains("uses `fmodf`, which is in flash"),
        "{complaint}"
    );
}
