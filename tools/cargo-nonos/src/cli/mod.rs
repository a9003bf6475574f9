//! The command line.

mod boards;
mod commands;

use std::env;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::{Parser, Subcommand};

use crate::board::{self, BoardOptions};
use crate::flash::{FlashOptions, Then};
use crate::new::{self, Origin, Template};
use crate::rom::RomCommand;
use crate::run::{ProfileOptions, RunOptions};
use crate::selftest::SelftestCommand;
use crate::serial::monitor::MonitorOptions;
use crate::test::{self, TestOptions};
use crate::upload::UploadOptions;
use crate::{ChipTools, Request, doctor, keys, sdk, ui};

/// Builds and runs ESP8266 firmware on Espressif's NONOS SDK
#[derive(Parser)]
#[command(name = "cargo-nonos", bin_name = "cargo nonos", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
#[allow(clippy::large_enum_variant, reason = "there is only one")]
enum Command {
    /// Say what is missing, and the command that mends it
    Doctor,
    /// Install Espressif's SDK
    Sdk {
        /// Take it from a checkout, a bare git directory or an archive, and download nothing
        #[arg(long, value_name = "PATH")]
        from: Option<PathBuf>,
    },
    /// Install the chip's mask ROM for the emulator, or say whether it is installed
    Rom(RomCommand),
    /// Make a project
    New {
        /// A new or empty folder
        #[arg(required_unless_present = "from_c")]
        dir: Option<PathBuf>,
        /// What the project starts as
        #[arg(long, value_enum, default_value_t, conflicts_with = "from_c")]
        template: Template,
        /// Build the C application in this folder, unchanged. With no DIR, the project is made there
        #[arg(long, value_name = "C_DIR")]
        from_c: Option<PathBuf>,
        /// Depend on this checkout of esp8266-nonos
        #[arg(long, value_name = "CHECKOUT", conflicts_with = "git")]
        path: Option<PathBuf>,
        /// Depend on this repository of esp8266-nonos
        #[arg(long, value_name = "URL")]
        git: Option<String>,
    },
    /// Build firmware and its flash image, in target/nonos/NAME/
    Build(Request),
    /// Type-check firmware for the chip
    Check {
        /// Check all of the package's examples
        #[arg(long)]
        examples: bool,
        #[command(flatten)]
        request: Request,
    },
    /// Build firmware and run it, with UART0 on standard input and output
    #[command(mut_group("FlashOptions", |group| group.requires("port")))]
    #[command(mut_group("MonitorOptions", |group| group.requires("port")))]
    #[command(mut_arg("profile", |flag| flag.conflicts_with_all(["sim", "gdb", "port"])))]
    #[command(mut_group("ChipOptions", |group| group.conflicts_with("sim")))]
    Run {
        /// Use the emulator, with the real SDK (the default where the SDK and the tools are installed)
        #[arg(long, conflicts_with = "sim")]
        emu: bool,
        /// Use the simulator, which models the SDK and needs only Rust
        #[arg(long)]
        sim: bool,
        /// Start stopped in the emulator, and wait for GDB on this port of 127.0.0.1
        #[arg(long, value_name = "PORT", conflicts_with = "sim")]
        gdb: Option<u16>,
        /// Flash the board on this serial port, then monitor it [default: the one USB adapter]
        #[arg(long, value_name = "DEV", conflicts_with_all = ["emu", "sim", "gdb"], conflicts_with_all = RunOptions::virtual_only())]
        port: Option<Option<String>>,
        #[command(flatten)]
        request: Request,
        #[command(flatten)]
        options: RunOptions,
        #[command(flatten)]
        profiling: ProfileOptions,
        #[command(flatten)]
        flashing: FlashOptions,
        #[command(flatten)]
        monitoring: MonitorOptions,
    },
    /// Build firmware and write it to a board, which keeps its saved data
    #[command(mut_arg("flash_baud", |flag| flag.alias("baud")))]
    Flash {
        /// The board's serial port [default: the one USB adapter]
        #[arg(long, value_name = "DEV")]
        port: Option<String>,
        #[command(flatten)]
        options: FlashOptions,
        #[command(flatten)]
        request: Request,
    },
    /// Build firmware, send it to a device over the network, and wait for the end of its trial
    Upload {
        #[command(flatten)]
        options: UploadOptions,
        #[command(flatten)]
        request: Request,
    },
    /// Make the key that signs the package's updates, and keep it out of git
    Keygen(keys::KeygenCommand),
    /// Show what a board prints, with names for the addresses of a crash
    Monitor(boards::MonitorCommand),
    /// Emulate a board on a pseudo-terminal, for `flash`, `monitor` and esptool
    Board {
        #[command(flatten)]
        board: BoardOptions,
        #[command(flatten)]
        options: RunOptions,
    },
    /// Check a board against what the emulator assumes. This overwrites its firmware
    Selftest(SelftestCommand),
    /// Run the package's firmware tests, each on a freshly booted chip
    #[command(mut_group("ChipOptions", |group| group.conflicts_with_all(["sim", "port"])))]
    #[command(mut_group("FlashOptions", |group| group.requires("port")))]
    Test {
        #[command(flatten)]
        options: TestOptions,
        #[command(flatten)]
        request: Request,
    },
    /// Run any flash image in the emulator
    Emu {
        /// An image of the whole flash
        image: PathBuf,
        /// Its ELF file, for names in crash reports [default: one beside the image that matches]
        #[arg(long, value_name = "FILE")]
        elf: Option<PathBuf>,
        /// Save what the firmware writes to flash in the image
        #[arg(long)]
        persist: bool,
        #[command(flatten)]
        options: RunOptions,
        #[command(flatten)]
        profiling: ProfileOptions,
    },
    /// Show what takes up the chip's memory
    Size {
        /// Read this file, and build nothing
        #[arg(long, value_name = "FILE")]
        elf: Option<PathBuf>,
        /// How many symbols to list for each memory
        #[arg(long, value_name = "N", default_value_t = 10)]
        top: usize,
        #[command(flatten)]
        request: Request,
    },
    /// Name the function, file and line of each code address in a log
    Decode {
        /// Logs or addresses [default: standard input]
        #[arg(value_name = "FILE | ADDRESS")]
        inputs: Vec<PathBuf>,
        /// The firmware that wrote the log [default: its last build, or the project's latest]
        #[arg(long, value_name = "FILE")]
        elf: Option<PathBuf>,
        #[command(flatten)]
        request: Request,
    },
}

/// The whole of the `cargo-nonos` program, which is also the linker that its builds call.
pub fn main() -> ExitCode {
    if let Some(status) = esp8266_nonos_link::run_if_invoked_as_linker() {
        return status;
    }
    // Cargo passes an installed subcommand its own name; an alias does not.
    let words = env::args_os()
        .enumerate()
        .filter(|(index, word)| *index != 1 || word != "nonos");
    let arguments = Arguments::parse_from(words.map(|(_, word)| word));
    execute(arguments.command).unwrap_or_else(|error| {
        ui::line(format_args!("error: {error:#}"));
        ExitCode::FAILURE
    })
}

fn execute(command: Command) -> Result<ExitCode> {
    match command {
        Command::Doctor if doctor::examine()? => {}
        Command::Doctor => return Ok(ExitCode::FAILURE),
        Command::Sdk { from } => {
            let root = sdk::install(from.as_deref())?;
            ui::status("Ready", format_args!("the SDK is in {}", root.display()));
        }
        Command::Rom(rom) => return rom.execute(),
        Command::Selftest(selftest) => return selftest.execute(),
        Command::New {
            dir,
            template,
            from_c,
            path,
            git,
        } => {
            let origin = match (path, git) {
                (Some(path), _) => Origin::checkout(&path)?,
                (_, Some(url)) => Origin::git(&url),
                _ => Origin::of_this_tool(),
            };
            match (from_c, template) {
                (Some(c_dir), _) => new::create_from_c(&c_dir, dir.as_deref(), &origin)?,
                (None, Template::Hello) => new::create(&dir.unwrap_or_default(), &origin)?,
                (None, Template::Device) => new::create_device(&dir.unwrap_or_default(), &origin)?,
            }
        }
        Command::Build(request) => commands::build_for_esptool(&request)?,
        Command::Check { examples, request } => {
            ChipTools::find()?.check(&request, examples, &env::current_exe()?)?;
        }
        Command::Flash {
            port,
            options,
            request,
        } => drop(boards::flash(&request, port, &options, Then::Boot)?),
        Command::Upload { options, request } => {
            options.send(&commands::build(&ChipTools::find()?, &request)?)?;
        }
        Command::Keygen(keygen) => keygen.execute()?,
        Command::Monitor(monitor) => return monitor.execute(),
        Command::Board { board, options } => return board::serve(&board, &options),
        Command::Run {
            port: Some(port),
            request,
            options,
            flashing,
            monitoring,
            ..
        } => return boards::run(&request, port, &flashing, &monitoring, options.seconds),
        Command::Run {
            sim: true,
            request,
            options,
            ..
        } => return commands::simulate(&request, &options),
        Command::Run {
            emu,
            gdb,
            request,
            options,
            profiling,
            ..
        } => {
            let needs_emulator =
                emu || gdb.is_some() || profiling.profile.is_some() || options.chip.is_given();
            return commands::run(&request, &options, needs_emulator, gdb, &profiling);
        }
        Command::Test { options, request } => return test::run(&request, options),
        Command::Emu {
            image,
            elf,
            persist,
            options,
            profiling,
        } => {
            return commands::emulate(&image, elf.as_deref(), persist, &options, &profiling);
        }
        Command::Size { elf, top, request } => commands::size(&request, elf.as_deref(), top)?,
        Command::Decode {
            inputs,
            elf,
            request,
        } => commands::decode(&request, elf, &inputs)?,
    }
    Ok(ExitCode::SUCCESS)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_flags_do_not_collide() {
        <super::Arguments as clap::CommandFactory>::command().debug_assert();
    }
}
