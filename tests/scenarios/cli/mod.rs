//! `cargo nonos`, as users call it.

macro_rules! cases {
    ($group:literal; $($needs:ident $test:ident,)*) => {
        &[$((concat!($group, "::", stringify!($test)), Needs::$needs, $test)),*]
    };
}

mod cache;
mod crates;
mod emulated_board;
mod flashing;
mod from_c;
mod inputs;
mod memory;
mod network;
mod on_board;
mod packages;
mod profiling;
pub mod project;
mod rom;
mod running;
mod setup;

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use esp8266_nonos_emu::MaskRom;
use libtest_mimic::Trial;

use crate::harness::chip_tools;

/// What a test cannot run without.
#[derive(Clone, Copy)]
enum Needs {
    Nothing,
    Sdk,
    /// An SDK that passes the checksums, which a user's own copy need not.
    InstalledSdk,
    ChipTools,
    Esptool,
    /// The mask ROM, which only its owner can install.
    Rom,
    RomAndEsptool,
}

type Case = (&'static str, Needs, fn());

pub fn trials() -> Vec<Trial> {
    let sdk = cargo_nonos::sdk::locate().is_ok();
    let rom = matches!(MaskRom::installed(), Ok(Some(_)));
    let esptool = cargo_nonos::esptool::locate().is_ok();
    let trial = |&(name, needs, test): &Case| {
        let available = match needs {
            Needs::Nothing => true,
            Needs::Sdk => sdk,
            Needs::InstalledSdk => sdk && std::env::var_os("ESP8266_NONOS_SDK").is_none(),
            Needs::ChipTools => chip_tools().is_some(),
            Needs::Esptool => chip_tools().is_some() && esptool,
            Needs::Rom => rom,
            Needs::RomAndEsptool => rom && esptool,
        };
        let trial = Trial::test(format!("cli::{name}"), move || {
            test();
            Ok(())
        });
        trial.with_ignored_flag(!available)
    };
    [
        crates::CASES,
        flashing::CASES,
        from_c::CASES,
        inputs::CASES,
        memory::CASES,
        network::CASES,
        on_board::CASES,
        packages::CASES,
        profiling::CASES,
        project::CASES,
        rom::CASES,
        running::CASES,
        setup::CASES,
    ]
    .into_iter()
    .flatten()
    .map(trial)
    .collect()
}

#[derive(Debug, PartialEq, Eq)]
struct Outcome {
    status: Option<i32>,
    stdout: String,
    stderr: String,
}

fn run(command: &mut Command) -> Outcome {
    run_with_input(command, b"")
}

fn shell(dir: &Path, script: &str) {
    run(Command::new("sh").args(["-ec", script]).current_dir(dir)).expect(0, &[]);
}

fn run_with_input(command: &mut Command, input: &[u8]) -> Outcome {
    command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    child.stdin.take().unwrap().write_all(input).unwrap();
    let output = child.wait_with_output().unwrap();
    Outcome {
        status: output.status.code(),
        stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
        stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
    }
}

impl Outcome {
    /// Checks the status, and that each of `texts` is on one of the two outputs.
    #[track_caller]
    fn expect(self, status: i32, texts: &[&str]) -> Self {
        let all = format!("{}{}", self.stdout, self.stderr);
        assert_eq!(self.status, Some(status), "{all}");
        for text in texts {
            assert!(all.contains(text), "{text:?} is not in:\n{all}");
        }
        self
    }
}
