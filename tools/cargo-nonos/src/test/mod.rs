//! `cargo nonos test`: runs each test of an `#[esp8266_nonos::tests]` module on a freshly booted chip.

mod board;
mod case;
mod virtual_chip;

use std::env;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result, ensure};
use esp8266_nonos_emu::Emulator;
use esp8266_nonos_sim::Simulator;
use libtest_mimic::{Arguments, Failed, Trial};

use crate::flash::{FlashOptions, Flasher};
use crate::project::Scope;
use crate::run::{ChipOptions, ChosenChip};
use crate::serial::DEFAULT_BAUD;
use crate::{ChipTools, Firmware, Request, ui};
use board::Board;
use case::{Case, Ending, PANIC_STATUS};

const PROMPT: &str = "nonos-test?\n";

#[derive(clap::Args)]
#[command(next_help_heading = "Which tests")]
pub struct TestOptions {
    /// Use the emulator, with the real SDK (the default where the SDK and the tools are installed)
    #[arg(long, conflicts_with = "sim")]
    emu: bool,
    /// Use the simulator, which models the SDK and needs only Rust
    #[arg(long)]
    sim: bool,
    /// Flash the board on this serial port, and run them there [default: the one USB adapter]
    #[arg(long, value_name = "DEV", conflicts_with_all = ["emu", "sim"])]
    port: Option<Option<String>>,
    /// The speed that the tests print at on a board [default: 115200]
    #[arg(long, value_name = "N", requires = "port", value_parser = clap::value_parser!(u32).range(1..))]
    baud: Option<u32>,
    /// Only tests whose names hold this
    filter: Option<String>,
    /// As for libtest: --exact, --skip, --ignored, --list, --nocapture and the rest
    #[arg(last = true, value_name = "ARGS")]
    libtest: Vec<String>,
    #[command(flatten)]
    chip: ChipOptions,
    #[command(flatten)]
    flashing: FlashOptions,
}

#[allow(clippy::large_enum_variant, reason = "there is one for each file")]
enum Program {
    Emulated(Box<Firmware>, ChosenChip),
    Simulated(PathBuf),
    Flashed(Mutex<Board>),
}

pub fn run(request: &Request, options: TestOptions) -> Result<ExitCode> {
    let words = ["cargo nonos test --".into()]
        .into_iter()
        .chain(options.filter)
        .chain(options.libtest);
    let mut arguments = Arguments::from_iter(words);
    let flasher = (options.port.map(|port| Flasher::new(port.as_deref()))).transpose()?;
    if flasher.is_some() {
        arguments.test_threads = Some(1);
    }
    let needs_tools = options.emu || flasher.is_some() || options.chip.is_given();
    let tools = match (!options.sim).then(ChipTools::find) {
        Some(Err(reason)) if needs_tools => return Err(reason),
        Some(Err(reason)) => {
            ui::line(format_args!(
                "note: using the simulator, because {reason:#}"
            ));
            None
        }
        Some(Ok(tools)) if flasher.is_some() => Some((tools, ChosenChip::default())),
        Some(Ok(tools)) => Some((tools, options.chip.choose()?)),
        None => None,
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
        let mut program = match &tools {
            Some((tools, chip)) => {
                let firmware = tools.build(&request, &env::current_exe()?)?;
                Program::Emulated(Box::new(firmware), chip.clone())
            }
            None => Program::Simulated(request.build_for_simulator()?),
        };
        // The emulator gives the list for a board too, which is so left alone by `--list`.
        let (_, listing) = program.play(None).with_context(|| {
            format!("`{name}` does not list its tests. Is it an `#[esp8266_nonos::tests]` module?")
        })?;
        match (&program, &flasher) {
            (Program::Emulated(..), Some(_)) if arguments.list => {}
            (Program::Emulated(firmware, _), Some(flasher)) => {
                let baud = options.baud.unwrap_or(DEFAULT_BAUD);
                let board = Board::new(flasher, firmware, &options.flashing, baud)?;
                ui::status("Running", format_args!("{name} on the board"));
                program = Program::Flashed(Mutex::new(board));
            }
            (Program::Emulated(_, chip), None) => {
                ui::status("Running", format_args!("{name} in the emulator"));
                chip.announce();
            }
            _ => ui::status("Running", format_args!("{name} in the simulator")),
        }
        let show_output = arguments.nocapture || arguments.show_output;
        let trials = trials(&listing, Arc::new(program), show_output);
        failed |= libtest_mimic::run(&arguments, trials).has_failed();
    }
    Ok(if failed {
        PANIC_STATUS.into()
    } else {
        ExitCode::SUCCESS
    })
}

fn trials(listing: &str, program: Arc<Program>, show_output: bool) -> Vec<Trial> {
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
    listing.lines().filter_map(Case::parse).map(trial).collect()
}

impl Program {
    /// Boots the chip and runs `case`, giving its output; or with none, gives the list.
    fn play(&self, case: Option<&Case>) -> Result<(Ending, String)> {
        match self {
            Self::Emulated(firmware, chip) => {
                let options = firmware.name_in(chip.options())?;
                virtual_chip::play(Emulator::new(firmware.flash.clone(), options)?, case)
            }
            Self::Simulated(path) => virtual_chip::play(Simulator::spawn(path, 0)?, case),
            Self::Flashed(board) => {
                let case = case.expect("the emulator gives the list");
                board.lock().expect("no test panics").play(case)
            }
        }
    }
}
