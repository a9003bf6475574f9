//! `run`, `emu` and `decode`.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use super::{Case, Needs, Outcome, run, run_with_input};
use crate::harness::{Image, cargo_nonos};

pub const CASES: &[Case] = &[
    (
        "at_firmware_answers_piped_commands",
        Needs::Sdk,
        at_firmware_answers_piped_commands,
    ),
    (
        "a_wrong_image_is_explained",
        Needs::Nothing,
        a_wrong_image_is_explained,
    ),
    (
        "a_cut_image_is_explained",
        Needs::ChipTools,
        a_cut_image_is_explained,
    ),
    ("each_ending_has_its_status::emu", Needs::ChipTools, || {
        each_ending_has_its_status("--emu")
    }),
    ("each_ending_has_its_status::sim", Needs::Nothing, || {
        each_ending_has_its_status("--sim")
    }),
    ("a_waiting_loop_is_warned_of::emu", Needs::ChipTools, || {
        a_waiting_loop_is_warned_of("--emu", &["s awake", "0.000 s in deep sleep"])
    }),
    ("a_waiting_loop_is_warned_of::sim", Needs::Nothing, || {
        a_waiting_loop_is_warned_of("--sim", &[])
    }),
    (
        "an_exception_is_placed_and_decoded",
        Needs::ChipTools,
        an_exception_is_placed_and_decoded,
    ),
    (
        "a_silent_or_closed_pipe_does_not_hang_a_run",
        Needs::Nothing,
        a_silent_or_closed_pipe_does_not_hang_a_run,
    ),
];

/// Runs the image `flash` from a file, and returns what the file then holds too.
fn emulate(flash: &[u8], flags: &[&str], input: &str) -> (Outcome, Vec<u8>) {
    let dir = tempfile::tempdir().unwrap();
    let file = dir.path().join("image.bin");
    fs::write(&file, flash).unwrap();
    let outcome = run_with_input(
        cargo_nonos().arg("emu").arg(&file).args(flags),
        input.as_bytes(),
    );
    (outcome, fs::read(file).unwrap())
}

fn a_waiting_loop_is_warned_of(back_end: &str, summary: &[&str]) {
    let mut command = cargo_nonos();
    command.args(["run", back_end, "--seconds", "10", "--example", "power"]);
    command.args(["--manifest-path", "tests/firmware/Cargo.toml"]);
    let outcome = run_with_input(&mut command, b"waits_in_a_loop\nyes\n").expect(0, summary);
    let (_, warning) = outcome
        .stderr
        .rsplit_once("warning: one callback")
        .expect(&outcome.stderr);
    assert!(
        warning.contains("wait_until_joined") && warning.contains("power.rs:"),
        "{warning}"
    );
}

fn at_firmware_answers_piped_commands() {
    let flash = crate::stock_at::flash();
    let ask = || emulate(&flash, &["--seconds", "5"], "AT\r\nAT+GMR\r\n");
    let (outcome, after) = ask();
    let outcome = outcome.expect(0, &["ready", "AT\r\n\r\nOK", "AT version:1.7.6"]);
    assert!(after == flash, "the image changed without --persist");
    assert_eq!(ask().0, outcome);

    let join = "AT+CWMODE_DEF=1\nAT+CWJAP_DEF=\"café\",\"password\"\nAT+CIFSR\n";
    let flags = ["--seconds", "15", "--ap", "café:password", "--persist"];
    let (outcome, saved) = emulate(&flash, &flags, join);
    assert!(
        !outcome
            .expect(0, &["STAIP,\"192.168.1.100\""])
            .stdout
            .contains("busy")
    );
    emulate(&saved, &flags, "").0.expect(0, &["WIFI GOT IP"]);
}

fn a_wrong_image_is_explained() {
    let mut esp32 = vec![0xE9, 1, 2, 0x20, 0x00, 0x04, 0x08, 0x40, 0xEE];
    esp32.resize(24, 0);
    esp32.extend([0, 0, 0xFF, 0x3F, 4, 0, 0, 0]);
    esp32.resize(64, 0);
    for (image, cause) in [
        (&esp32[..], "ESP32"),
        (b"", "empty"),
        (b"\x7fELF and so on", "ELF file"),
    ] {
        let (outcome, after) = emulate(image, &["--persist"], "");
        outcome.expect(1, &["image.bin", cause, "cargo nonos build"]);
        assert_eq!(after, image);
    }
}

fn a_cut_image_is_explained() {
    let hello = Image::example("hello");
    for length in [5, 1000, 0x10000, 0x30000] {
        emulate(&hello.for_chip().flash[..length], &["--seconds", "1"], "")
            .0
            .expect(1, &["truncated"]);
    }
}

fn run_case(image: &str, backend: &str, case: &str) -> Outcome {
    let mut command = cargo_nonos();
    command.args([
        "run",
        "--quiet",
        backend,
        "--seconds",
        "20",
        "--example",
        image,
    ]);
    run_with_input(&mut command, format!("{case}\n").as_bytes())
}

fn each_ending_has_its_status(backend: &str) {
    run_case("runtime", backend, "panics").expect(101, &["runtime.rs:", "gave up after 3 tries"]);
    run_case("runtime", backend, "starves_the_watchdog").expect(1, &["watchdog"]);
    run_case("runtime", backend, "exits_with_status").expect(42, &[]);
}

fn an_exception_is_placed_and_decoded() {
    let place = ["touch at ", "misuse.rs:"];
    let misuse = Image::of_tests("misuse");
    // The ELF file beside the image is found without being named.
    let mut command = cargo_nonos();
    command
        .arg("emu")
        .arg(&misuse.for_chip().flash_path)
        .args(["--seconds", "5"]);
    run_with_input(&mut command, b"null_store\n").expect(1, &place);

    let (bare, _) = emulate(
        &misuse.for_chip().flash,
        &["--seconds", "5"],
        "null_store\n",
    );
    let report = bare.expect(1, &[]).stderr;
    assert!(!report.contains(place[0]), "{report}");
    let pasted: String = report
        .lines()
        .map(|line| format!("12:00:01.250 -> {line}\r\n"))
        .collect();
    let utf16: Vec<_> = format!("\u{feff}{pasted}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for log in [[b"\x8c\xff\0", pasted.as_bytes()].concat(), utf16] {
        run_with_input(cargo_nonos().args(["decode", "--example", "misuse"]), &log)
            .expect(0, &place);
    }
    run(cargo_nonos().args(["decode", "--example", "misuse", "400018b4"]))
        .expect(0, &["ets_memcpy"]);
}

fn a_silent_or_closed_pipe_does_not_hang_a_run() {
    let blinky = |flags: &[&str]| {
        let mut command: Command = cargo_nonos();
        command
            .args(["run", "--quiet", "--sim", "--example", "blinky"])
            .args(flags);
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    };
    let mut child = blinky(&["--seconds", "100.25"]);
    let _still_open = child.stdin.take();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success());
    assert_eq!(
        String::from_utf8_lossy(&output.stdout)
            .matches("LED on")
            .count(),
        100
    );

    let mut child = blinky(&[]);
    BufReader::new(child.stdout.take().unwrap())
        .lines()
        .next()
        .unwrap()
        .unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(
        (
            output.status.code(),
            &*String::from_utf8_lossy(&output.stderr)
        ),
        (Some(0), "")
    );
}
