//! `cargo nonos test`: runs each test of an `#[esp8266_nonos::tests]` module on a freshly booted chip.

use std::env;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use esp8266_nonos_chip::{Chip, Event, Input};
use esp8266_nonos_emu::{Emulator, Options, Symbols};
use esp8266_nonos_lan::{Config, Lan};
use esp8266_nonos_runner::Runner;
use esp8266_nonos_sim::Simulator;
use libtest_mimic::{Arguments, Failed, Trial};

use crate::project::Scope;
use crate::{ChipTools, Firmware, Request, ui};

const PROMPT: &str = "nonos-test?\n";
const BOOT_TIME: Duration = Duration::from_secs(5);
const PANIC_STATUS: u8 = 101;

#[derive(clap::Args)]
#[command(next_help_heading = "Which tests")]
pub struct TestOptions {
    /// Use the emulator, with the real SDK (the default where the SDK and the tools are installed)
    #[arg(long, conflicts_with = "sim")]
    emu: bool,
    /// Use the simulator, which models the SDK and needs only Rust
    #[arg(long)]
    sim: bool,
    /// Only tests whose names hold this
    filter: Option<String>,
    /// As for libtest: --exact, --skip, --ignored, --list, --nocapture and the rest
    #[arg(last = true, value_name = "ARGS")]
    libtest: Vec<String>,
}

enum Program {
    Chip(Box<Firmware>),
    Host(PathBuf),
}

/// One line of the firmware's list.
#[derive(Debug, PartialEq)]
struct Case {
    number: u32,
    name: String,
    timeout: Duration,
    ignored: bool,
    /// What the message of the panic that it should end in holds.
    panic: Option<String>,
}

pub fn run(request: &Request, options: TestOptions) -> Result<ExitCode> {
    let words = ["cargo nonos test --".into()]
        .into_iter()
        .chain(options.filter)
        .chain(options.libtest);
    let arguments = Arguments::from_iter(words);
    let tools = match (!options.sim).then(ChipTools::find) {
        Some(Err(reason)) if options.emu => return Err(reason),
        Some(Err(reason)) => {
            ui::line(format_args!(
                "note: using the simulator, because {reason:#}"
            ));
            None
        }
        found => found.transpose()?,
    };
    let names = match &request.test {
        Some(name) => vec![name.clone()],
        None => Scope::of(request)?.firmware_tests(),
    };
    ensure!(
        !names.is_empty(),
        "this package has no firmware tests. Put an `#[esp8266_nonos::tests]` module in tests/NAME.rs, and \
         give it a `[[test]]` entry with `harness = false` in Cargo.toml"
    );
    let mut failed = false;
    for name in names {
        let request = Request {
            test: Some(name.clone()),
            ..request.clone()
        };
        let (program, place) = match &tools {
            Some(tools) => (
                Program::Chip(Box::new(tools.build(&request, &env::current_exe()?)?)),
                "emulator",
            ),
            None => (Program::Host(request.build_for_simulator()?), "simulator"),
        };
        ui::status("Running", format_args!("{name} in the {place}"));
        let trials = trials(
            Arc::new(program),
            arguments.nocapture || arguments.show_output,
        )
        .with_context(|| {
            format!("`{name}` does not list its tests. Is it an `#[esp8266_nonos::tests]` module?")
        })?;
        failed |= libtest_mimic::run(&arguments, trials).has_failed();
    }
    Ok(if failed {
        PANIC_STATUS.into()
    } else {
        ExitCode::SUCCESS
    })
}

fn trials(program: Arc<Program>, show_output: bool) -> Result<Vec<Trial>> {
    let listing = program.play(None)?.1;
    let trial = |case: Case| {
        let (program, ignored) = (program.clone(), case.ignored);
        Trial::test(case.name.clone(), move || {
            let (ending, output) = program.play(Some(&case))?;
            if show_output {
                print!("{output}");
            }
            case.judge(ending, &output)
                .map_err(|verdict| Failed::from(format!("{output}{verdict}")))
        })
        .with_ignored_flag(ignored)
    };
    Ok(listing.lines().filter_map(Case::parse).map(trial).collect())
}

/// The exit status, or what happened instead.
type Ending = std::result::Result<u8, String>;

impl Program {
    fn play(&self, case: Option<&Case>) -> Result<(Ending, String)> {
        match self {
            Self::Chip(firmware) => {
                let options = Options::default().with_symbols(Symbols::from_elf(&firmware.elf)?);
                play(Emulator::new(firmware.flash.clone(), options)?, case)
            }
            Self::Host(path) => play(Simulator::spawn(path, 0)?, case),
        }
    }
}

/// Boots the chip and runs `case`, giving its output; or with none, gives the list.
fn play(chip: impl Chip, case: Option<&Case>) -> Result<(Ending, String)> {
    let mut runner = Runner::new(chip, Lan::new(Config::default())?);
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    let mut output = Vec::new();
    while !output.ends_with(PROMPT.as_bytes()) {
        match runner.run(BOOT_TIME) {
            Some(Event::Uart { port: 0, bytes }) => output.extend(bytes),
            Some(Event::Fault(fault)) => bail!(fault),
            Some(Event::Exit(_)) | None => bail!("it printed:\n{}", text(&output)),
            Some(_) => {}
        }
    }
    let Some(case) = case else {
        return Ok((Ok(0), text(&output)));
    };
    output.clear();
    runner
        .chip()
        .apply(Input::Uart(format!("{}\n", case.number).into()));
    let deadline = runner.now() + case.timeout;
    let ending = loop {
        match runner.run(deadline) {
            Some(Event::Uart { port: 0, bytes }) => output.extend(bytes),
            Some(Event::Exit(status)) => break Ok(status),
            Some(Event::Fault(fault)) => break Err(fault.report),
            Some(Event::Reset(_)) => break Err("the chip restarted".into()),
            Some(_) => {}
            None => {
                break Err(format!(
                    "no result in {:?} of chip time; `#[timeout(SECONDS)]` allows more",
                    case.timeout
                ));
            }
        }
    };
    Ok((ending, text(&output)))
}

impl Case {
    fn parse(line: &str) -> Option<Self> {
        let ["nonos-test", number, name, seconds, mode, ending] =
            line.split(' ').collect::<Vec<_>>()[..]
        else {
            return None;
        };
        let unhex = |hex: &str| {
            let bytes = (0..hex.len() / 2)
                .filter_map(|at| u8::from_str_radix(hex.get(2 * at..2 * at + 2)?, 16).ok());
            String::from_utf8_lossy(&bytes.collect::<Vec<_>>()).into_owned()
        };
        Some(Self {
            number: number.parse().ok()?,
            name: name.to_owned(),
            timeout: Duration::from_secs(seconds.parse().ok()?),
            ignored: mode == "ignore",
            panic: ending.strip_prefix("panic:").map(unhex),
        })
    }

    fn judge(&self, ending: Ending, output: &str) -> std::result::Result<(), String> {
        let message = output
            .rsplit_once("panicked at ")
            .and_then(|(_, report)| report.split_once('\n'));
        match (ending?, &self.panic, message) {
            (0, None, _) => Ok(()),
            (PANIC_STATUS, Some(expected), Some((_, message))) if message.contains(expected) => {
                Ok(())
            }
            (PANIC_STATUS, Some(expected), _) => {
                Err(format!("the panic's message does not hold {expected:?}"))
            }
            (_, Some(_), _) => Err("the test did not panic as expected".into()),
            (status, None, _) => Err(format!("the firmware exited with status {status}")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_expected_panic_passes() {
        let case = Case::parse("nonos-test 3 tests::t 60 run panic:6f6f7073").unwrap();
        assert_eq!(
            case.judge(Ok(101), "panicked at a.rs:1:1:\nbig oops\n"),
            Ok(())
        );
        assert!(
            case.judge(Ok(101), "oops\npanicked at oops.rs:1:1:\nother\n")
                .is_err()
        );
        assert!(case.judge(Ok(0), "").is_err());
        assert!(
            case.judge(Err("crash".into()), "panicked at a:\noops")
                .is_err()
        );
    }
}
