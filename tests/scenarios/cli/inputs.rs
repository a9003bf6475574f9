//! `--pin` and `--adc`.

use super::{Case, Needs, Outcome, run_with_input};
use crate::harness::{Image, cargo_nonos};

pub const CASES: &[Case] = cases!["inputs";
    ChipTools a_pin_changes_at_its_times,
    ChipTools the_adc_changes_at_its_times,
];

fn emulate(image: &Image, flags: &str, input: &str) -> Outcome {
    let mut command = cargo_nonos();
    command.arg("emu").arg(&image.for_chip().flash_path);
    run_with_input(command.args(flags.split(' ')), input.as_bytes())
}

fn a_pin_changes_at_its_times() {
    let button = Image::example("button");
    // The second is too short for the firmware to count, and the last comes too late.
    let flags = "--seconds 4 --pin 0=low@1+100ms --pin GPIO0=0@2+5ms --pin D3=low@3 --pin 0=1@9";
    let said = ["GPIO0 low from 1s to 1.1s", "the run ends before that"];
    let output = emulate(&button, flags, "").expect(0, &said).stdout;
    assert!(output.trim_end().ends_with("presses: 2"), "{output}");
    emulate(&button, "--pin 0=on", "").expect(2, &["write low or high"]);
}

fn the_adc_changes_at_its_times() {
    let system = Image::of_tests("system");
    // The input arrives after one second.
    for (flags, expected) in [
        ("--adc 250mV --adc 0V@1.1", 256),
        ("--adc 250mV --adc 0.8V@0.9", 819),
        ("--adc 250mV@0-0.9", 1024),
    ] {
        let flags = format!("--seconds 1.2 {flags}");
        let outcome = emulate(&system, &flags, "adc_follows_its_pin\nyes\n").expect(0, &["adc"]);
        let reading = outcome.stdout.split(['(', ')']).nth_back(1).unwrap();
        let error = reading.parse::<u16>().unwrap().abs_diff(expected);
        assert!(error <= 12, "{flags}: {outcome:?}");
    }
}
