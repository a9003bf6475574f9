//! The commands that take more than a line.

use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use esp8266_nonos_emu::Emulator;
use esp8266_nonos_link::Report;
use esp8266_nonos_sim::Simulator;

use crate::build::Overflow;
use crate::decode::Decoder;
use crate::defmt::Frames;
use crate::gdb::Debugged;
use crate::layout::FlashSize;
use crate::project::Scope;
use crate::run::{ProfileOptions, RunOptions, Session};
use crate::{ChipTools, Firmware, Request, decode, elf, files, flash, image, size, slots, ui};

pub fn build(tools: &ChipTools, request: &Request) -> Result<Firmware> {
    let firmware = tools.build(request, &env::current_exe()?)?;
    if !request.quiet {
        let here = env::current_dir()?;
        let path = firmware
            .flash_path
            .strip_prefix(here)
            .unwrap_or(&firmware.flash_path);
        ui::status("Image", path.display());
        ui::line(size::summary(
            &elf::parse(&firmware.elf)?,
            &firmware.layout,
        )?);
    }
    let report = Report::of(&firmware.elf).unwrap_or_default();
    for note in report.notes.iter().filter(|_| !request.quiet) {
        ui::line(format_args!("note: {note}"));
    }
    warn(&report);
    Ok(firmware)
}

fn warn(report: &Report) {
    for warning in &report.warnings {
        ui::line(format_args!("warning: {warning}"));
    }
}

/// Builds, and says how to flash without this tool.
pub fn build_for_esptool(request: &Request) -> Result<()> {
    let firmware = build(&ChipTools::find()?, request)?;
    if !request.quiet {
        let dir = firmware.flash_path.with_file_name("");
        let dir = dir.strip_prefix(env::current_dir()?).unwrap_or(&dir);
        ui::status("Flash", "with `cargo nonos flash`, or with");
        ui::line(flash::plain_command(&firmware, dir));
    }
    Ok(())
}

/// Runs in the emulator, or else, unless that is `required`, in the simulator.
pub fn run(
    request: &Request,
    options: &RunOptions,
    required: bool,
    gdb: Option<u16>,
    profiling: &ProfileOptions,
) -> Result<ExitCode> {
    let tools = match ChipTools::find() {
        Ok(tools) => tools,
        Err(reason) if required => return Err(reason),
        Err(reason) => {
            ui::line(format_args!(
                "note: using the simulator, because {reason:#}"
            ));
            return simulate(request, options);
        }
    };
    let chip = options.chip.choose()?;
    let firmware = build(&tools, request)?;
    let settings = firmware.name_in(chip.options().with_seed(options.seed))?;
    let frames = Frames::of(&firmware.elf);
    let mut emulator = Emulator::new(firmware.flash, settings)?;
    profiling.start(&mut emulator)?;
    if !request.quiet {
        ui::status("Running", "in the emulator, on the SDK's real libraries");
    }
    chip.announce();
    if let Some(port) = gdb {
        return Session::new(Debugged::new(emulator, port)?, options)?
            .decoding(frames)
            .run();
    }
    let mut session = Session::new(emulator, options)?.decoding(frames);
    let (status, profiled) = (session.run(), profiling.finish(session.chip()));
    status.and_then(|status| profiled.map(|()| status))
}

pub fn simulate(request: &Request, options: &RunOptions) -> Result<ExitCode> {
    let program = request.build_for_simulator()?;
    if !request.quiet {
        ui::status("Running", "in the simulator, on a model of the SDK");
    }
    let simulator = Simulator::spawn(&program, options.seed)
        .with_context(|| format!("cannot start {}", program.display()))?;
    Session::new(simulator, options)?.run()
}

pub fn emulate(
    path: &Path,
    elf: Option<&Path>,
    persist: bool,
    options: &RunOptions,
    profiling: &ProfileOptions,
) -> Result<ExitCode> {
    let name = path.display();
    ensure!(
        !path.is_dir(),
        "{name} is a folder. Name the image in it, such as flash.bin"
    );
    let flash = fs::read(path).with_context(|| format!("cannot read {name}"))?;
    if persist {
        // Better to hear of it now than after the run.
        let writable = fs::OpenOptions::new().append(true).open(path);
        writable.with_context(|| format!("--persist cannot write to {name}"))?;
    }
    let elf = match elf {
        Some(file) => {
            let bytes = elf::read(file)?;
            if !image::holds(&flash, &elf::parse(&bytes)?) {
                let file = file.display();
                ui::line(format_args!(
                    "warning: {name} was not made from {file}; names may be wrong"
                ));
            }
            Some((file.to_owned(), bytes))
        }
        None => elf_beside(path, &flash),
    };
    let chip = options.chip.choose()?;
    // The flash may have, or come to have, the firmware's other link in slot 2.
    let second =
        (elf.as_ref()).and_then(|(file, _)| fs::read(file.with_file_name(slots::SECOND_ELF)).ok());
    let frames = (elf.as_ref()).map_or_else(Frames::default, |(_, bytes)| Frames::of(bytes));
    let links = elf.map(|(_, bytes)| bytes).into_iter().chain(second);
    let settings = elf::name_in(chip.options().with_seed(options.seed), links)?;
    let mut emulator =
        Emulator::new(flash, settings).with_context(|| format!("cannot boot {name}"))?;
    profiling.start(&mut emulator)?;
    chip.announce();
    let mut session = Session::new(emulator, options)?.decoding(frames);
    let (status, profiled) = (session.run(), profiling.finish(session.chip()));
    if persist {
        files::replace(path, session.chip().flash())
            .with_context(|| format!("cannot save {name}"))?;
    }
    status.and_then(|status| profiled.map(|()| status))
}

fn elf_files(dir: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let paths = fs::read_dir(dir)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path());
    paths.filter(|path| path.extension().is_some_and(|extension| extension == "elf"))
}

fn elf_beside(image: &Path, flash: &[u8]) -> Option<(PathBuf, Vec<u8>)> {
    elf_files(std::path::absolute(image).ok()?.parent()?)
        .filter_map(|path| fs::read(&path).ok().map(|bytes| (path, bytes)))
        .find(|(_, bytes)| elf::parse(bytes).is_ok_and(|elf| image::holds(flash, &elf)))
}

pub fn size(request: &Request, file: Option<&Path>, top: usize) -> Result<()> {
    let (bytes, layout) = match file {
        Some(file) => {
            let mut layout = esp8266_nonos_layout::Layout::default();
            layout.config.flash_size = flash_size_beside(file).unwrap_or(FlashSize::DEFAULT);
            (elf::read(file)?, layout)
        }
        None => match ChipTools::find()?.build(request, &env::current_exe()?) {
            Ok(firmware) => (firmware.elf, firmware.layout),
            Err(error) => {
                let Overflow(report) = error.downcast()?;
                return Ok(ui::result(size::of_overflow(&report, top).trim_end())?);
            }
        },
    };
    let (elf, report) = (elf::parse(&bytes)?, Report::of(&bytes));
    let tables = [
        report.as_ref().map(size::by_owner),
        Some(size::largest_symbols(&elf, &layout, top)),
        report
            .as_ref()
            .map(|report| size::largest_constants(report, top)),
        report.as_ref().map(size::deepest_chain),
        Some(size::largest_frames(&elf, top)),
    ];
    let tables: String = tables.into_iter().flatten().collect();
    ui::result(format_args!(
        "{}\n{}",
        size::summary(&elf, &layout)?,
        tables.trim_end()
    ))?;
    report.iter().for_each(warn);
    Ok(())
}

fn flash_size_beside(elf: &Path) -> Option<FlashSize> {
    let length = fs::metadata(elf.with_file_name("flash.bin")).ok()?.len();
    FlashSize::ALL
        .into_iter()
        .find(|size| u64::from(size.bytes()) == length)
}

pub fn decode(request: &Request, elf: Option<PathBuf>, inputs: &[PathBuf]) -> Result<()> {
    // People also name the ELF file without its flag.
    let (named, inputs): (Vec<_>, Vec<_>) = inputs
        .iter()
        .partition(|input| input.extension().is_some_and(|end| end == "elf"));
    let elf = match elf.or_else(|| named.first().map(PathBuf::from)) {
        Some(elf) => elf,
        None => last_build(request)
            .context("cannot tell which firmware wrote the log. Pass --elf FILE")?,
    };
    let decoder = announced(&elf)?;
    let mut texts = Vec::new();
    for input in &inputs {
        texts.push(match input.to_str().and_then(decode::address) {
            Some(address) if !input.exists() => format!("{address:#010x}"),
            _ => decode::text_of(&fs::read(input).with_context(|| {
                format!(
                    "{} is neither a readable file nor an address such as 0x40220010",
                    input.display()
                )
            })?),
        });
    }
    if inputs.is_empty() {
        if io::stdin().is_terminal() {
            ui::line("Paste the log, then press Ctrl-D.");
        }
        let mut bytes = Vec::new();
        io::stdin().read_to_end(&mut bytes)?;
        texts.push(decode::text_of(&bytes));
    }
    let mut any = false;
    for line in texts.iter().flat_map(|text| text.lines()) {
        // Noise on the line can hold sequences that would upset a terminal.
        ui::result(line.replace(|c: char| c.is_control() && c != '\t', "\u{fffd}"))?;
        decoder.explain(line).into_iter().try_for_each(ui::result)?;
        any |= decoder.places(line).next().is_some();
    }
    if !any {
        ui::line("note: no address of this firmware's code was found");
    }
    Ok(())
}

pub fn announced(elf: &Path) -> Result<Decoder> {
    let decoder = Decoder::for_file(elf)?;
    ui::status("Decoding", format_args!("with {}", elf.display()));
    Ok(decoder)
}

/// Never builds: a newer build would not match the log.
pub fn last_build(request: &Request) -> Result<PathBuf> {
    let scope = Scope::of(request)?;
    let builds = scope.target_dir.join("nonos");
    let dirs: Vec<_> = match request.example.as_ref().or(request.bin.as_ref()) {
        Some(name) => vec![builds.join(name)],
        None => fs::read_dir(&builds)
            .into_iter()
            .flatten()
            .flatten()
            .map(|dir| dir.path())
            .collect(),
    };
    let built = |path: &PathBuf| fs::metadata(path).and_then(|file| file.modified()).ok();
    let latest = dirs
        .iter()
        .flat_map(|dir| elf_files(dir))
        .filter(|path| !path.ends_with(slots::SECOND_ELF))
        .max_by_key(built);
    latest.with_context(|| format!("there is no such build in {}", builds.display()))
}
