//! An emulated board behind a pseudo-terminal, for esptool and serial monitors.
//!
//! A pseudo-terminal has no DTR or RTS to reset the chip with. So the board enters the ROM's loader
//! when it hears esptool's first packet, and boots again when the port is closed or hung up.

mod banner;
mod cable;

use std::io::ErrorKind;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use esp8266_nonos_chip::{Chip, Event, Input};
use esp8266_nonos_emu::Emulator;

use crate::layout::FlashSize;
use crate::run::{RunOptions, Session};
use crate::{config, files, ui};
use cable::{Cable, Signal};

/// How esptool's SYNC packet starts.
const SYNC: &[u8] = b"\xc0\x00\x08\x24\x00\x00\x00\x00\x00\x07\x07\x12\x20";
/// The chip time that the loader gets between looks at the cable.
const LOADER_STEP: Duration = Duration::from_micros(100);
/// So that a board that is killed outright loses little.
const SAVE_PERIOD: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
pub struct BoardOptions {
    /// Keep the flash in this file, which starts blank if it is new
    #[arg(long, value_name = "FILE")]
    flash: Option<PathBuf>,
    /// The size of a blank flash [default: 4MiB]
    #[arg(long, value_name = "SIZE", value_parser = config::flash_size)]
    flash_size: Option<FlashSize>,
}

impl BoardOptions {
    fn contents(&self) -> Result<Vec<u8>> {
        let blank = || vec![0xFF; self.flash_size.unwrap_or(FlashSize::DEFAULT).bytes() as usize];
        let Some(path) = &self.flash else {
            return Ok(blank());
        };
        let name = path.display();
        let contents = match std::fs::read(path) {
            Ok(contents) if !contents.is_empty() => contents,
            Err(error) if error.kind() != ErrorKind::NotFound => {
                bail!("cannot read {name}: {error}")
            }
            _ => return Ok(blank()),
        };
        // The file is written to, so it had better not be something else.
        let size = (FlashSize::ALL.into_iter())
            .find(|size| size.bytes() as usize == contents.len())
            .with_context(|| {
                format!(
                    "{name} is not a whole flash of 1, 2, 4, 8 or 16 MiB. Name one, or a new file"
                )
            })?;
        ensure!(
            self.flash_size.is_none_or(|asked| asked == size),
            "{name} holds a flash of {size}. Leave --flash-size out, or name a new file"
        );
        Ok(contents)
    }

    fn save(&self, flash: &[u8]) -> Result<()> {
        self.flash.iter().try_for_each(|path| {
            files::replace(path, flash).with_context(|| format!("cannot save {}", path.display()))
        })
    }
}

/// Prints the port's path, then runs until it is stopped.
pub fn serve(board: &BoardOptions, options: &RunOptions) -> Result<ExitCode> {
    let chosen = options.chip.choose()?;
    let settings = chosen.options().with_seed(options.seed).ignoring_exit();
    let chip = Emulator::with_any_flash(board.contents()?, settings)?;
    board.save(chip.flash())?;
    chosen.announce();
    let cable = Cable::new().context("cannot make a pseudo-terminal")?;
    let path = cable.path.clone();
    let mut session = Session::new(Board::new(chip, cable, board), options)?;
    let status = session.run_unattended(|| {
        ui::status("Ready", format_args!("try `cargo nonos run --port {path}`"));
        ui::result(&path)
    });
    board.save(session.chip().chip.flash())?;
    status
}

struct Board<'a> {
    options: &'a BoardOptions,
    chip: Emulator,
    cable: Cable,
    /// The chip's own clock runs free while it is in the loader.
    now: Duration,
    /// The latest input, in which a SYNC may have begun.
    heard: Vec<u8>,
    next_save: Duration,
    /// The chip is held in reset, so that nothing of one boot is taken for the next.
    is_held: bool,
}

impl<'a> Board<'a> {
    fn new(chip: Emulator, cable: Cable, options: &'a BoardOptions) -> Self {
        Self {
            options,
            chip,
            cable,
            now: Duration::ZERO,
            heard: Vec::new(),
            next_save: SAVE_PERIOD,
            is_held: false,
        }
    }

    fn take(&mut self, signal: Signal) {
        self.is_held = matches!(signal, Signal::HungUp);
        match signal {
            Signal::Bytes(bytes) if self.chip.is_in_loader() => self.chip.apply(Input::Uart(bytes)),
            Signal::Bytes(bytes) => {
                self.heard.extend(&bytes);
                if let Some(start) = self
                    .heard
                    .windows(SYNC.len())
                    .position(|bytes| bytes == SYNC)
                {
                    self.chip.enter_loader();
                    self.chip.apply(Input::Uart(self.heard.split_off(start)));
                } else {
                    self.chip.apply(Input::Uart(bytes));
                }
                self.heard
                    .drain(..self.heard.len().saturating_sub(SYNC.len()));
            }
            Signal::HungUp => {}
            Signal::Closed if !self.chip.is_in_loader() => {}
            Signal::Closed | Signal::PickedUp => self.chip.apply(Input::PowerCycle),
        }
    }

    /// Runs the chip for `duration`, or up to an event that is not for the cable.
    fn run_chip(&mut self, duration: Duration) -> Option<Event> {
        let deadline = self.chip.now() + duration;
        loop {
            match self.chip.run(deadline)? {
                Event::Uart { port: 0, bytes } => self.cable.send(&bytes),
                Event::Reset(cause) if !self.chip.is_in_loader() => {
                    self.cable.send(&banner::heard_at(self.cable.baud(), cause));
                }
                event => return Some(event),
            }
        }
    }

    /// Serves esptool for `duration` of the host's time, as fast as the host can.
    fn run_loader(&mut self, duration: Duration) -> Option<Event> {
        let start = Instant::now();
        while self.chip.is_in_loader()
            && let Some(left) = duration.checked_sub(start.elapsed())
        {
            let patience = if self.chip.is_loader_idle() {
                left
            } else {
                Duration::ZERO
            };
            if let Some(signal) = self.cable.receive(patience) {
                self.take(signal);
            }
            if let Some(event) = self.run_chip(LOADER_STEP) {
                return Some(event);
            }
        }
        None
    }
}

impl Chip for Board<'_> {
    fn take_warning(&mut self) -> Option<String> {
        self.chip.take_warning()
    }

    fn now(&self) -> Duration {
        self.now
    }

    fn apply(&mut self, input: Input) {
        self.chip.apply(input);
    }

    fn run(&mut self, deadline: Duration) -> Option<Event> {
        while let Some(signal) = self.cable.receive(Duration::ZERO) {
            self.take(signal);
        }
        if self.now >= self.next_save {
            self.next_save = self.now + SAVE_PERIOD;
            // A lasting failure is reported by the last save.
            let _ = self.options.save(self.chip.flash());
        }
        let (duration, before) = (deadline.saturating_sub(self.now), self.chip.now());
        if self.is_held {
            self.now += duration;
            return None;
        }
        if self.chip.is_in_loader() {
            self.now += duration;
            return self.run_loader(duration);
        }
        let event = self.run_chip(duration);
        self.now += self.chip.now() - before;
        event
    }
}
