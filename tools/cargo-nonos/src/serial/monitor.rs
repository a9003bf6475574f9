//! Shows what a board prints, with names for the addresses of a crash, and sends it what is typed.

use std::io::{self, ErrorKind, Write};
use std::process::ExitCode;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::noise::{self, Piece};
use super::{DEFAULT_BAUD, Line, Port};
use crate::decode::Decoder;
use crate::defmt::QUIET;
use crate::run::{Stdin, catch_signals};
use crate::ui;

/// A line that has not ended is shown after a quiet tick, or at the latest after this.
const LONGEST_HOLD: Duration = Duration::from_millis(250);
const LONGEST_LINE: usize = 4096;

#[derive(clap::Args)]
#[command(next_help_heading = "The monitor")]
pub struct MonitorOptions {
    /// The speed that the firmware prints at [default: 115200]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub baud: Option<u32>,
    /// Pass every byte on as it is, and decode nothing
    #[arg(long)]
    pub raw: bool,
}

pub struct Monitor<'a> {
    pub options: &'a MonitorOptions,
    pub decoder: Decoder,
    pub resets: bool,
    pub duration: Option<Duration>,
}

impl Monitor<'_> {
    /// Runs until a signal, the end of the duration or of standard output, or the loss of the port.
    pub fn run(self, port: &Port) -> Result<ExitCode> {
        let (name, baud) = (&port.name, self.options.baud.unwrap_or(DEFAULT_BAUD));
        let signal = catch_signals()?;
        let mut line = Line::open(port, baud)?;
        ui::status(
            "Monitoring",
            format_args!("{name} at {baud} baud. Ctrl-C ends it"),
        );
        if self.resets {
            line.reset()?;
        } else {
            line.release();
        }

        let mut screen = Screen::new(self.decoder, self.options.raw);
        let (mut stdin, mut unsent) = (Stdin::open_without_waiting(), Vec::new());
        let start = Instant::now();
        let outcome = loop {
            let now = start.elapsed();
            if let signal @ 1.. = signal.load(Ordering::Relaxed) {
                break Ok(ExitCode::from(128 + signal as u8));
            } else if self.duration.is_some_and(|duration| now >= duration) {
                break Ok(ExitCode::SUCCESS);
            }
            if unsent.is_empty() {
                unsent = stdin.next(now).unwrap_or_default();
            }
            if !unsent.is_empty() {
                unsent.drain(..line.offer(&unsent));
            }
            let bytes = &match line.read() {
                Ok(bytes) => bytes,
                Err(error) => break Err(error),
            };
            if !bytes.is_empty() {
                stdin.saw_output(now, bytes);
            }
            match screen.push(bytes) {
                Err(error) if error.kind() == ErrorKind::BrokenPipe => {
                    return Ok(ExitCode::SUCCESS);
                }
                shown => shown.context("cannot write the firmware's output")?,
            }
        };
        screen.held.extend(screen.decoder.1.push(&[]));
        let _ = screen.show(screen.held.len());
        screen.end_line();
        outcome
    }
}

/// The firmware's text goes to standard output, and what is said about it to standard error.
struct Screen {
    decoder: Decoder,
    is_raw: bool,
    /// Bytes that may yet prove to be part of some noise.
    held: Vec<u8>,
    held_since: Instant,
    heard: Instant,
    /// What has been shown of the present line.
    line: String,
}

impl Screen {
    fn new(decoder: Decoder, is_raw: bool) -> Self {
        Self {
            decoder,
            is_raw,
            held: Vec::new(),
            held_since: Instant::now(),
            heard: Instant::now(),
            line: String::new(),
        }
    }

    /// No `bytes` means that the port has been quiet for a tick.
    fn push(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.is_raw {
            return print(bytes);
        }
        if self.held.is_empty() {
            self.held_since = Instant::now();
        }
        if !bytes.is_empty() {
            self.heard = Instant::now();
        }
        if !bytes.is_empty() || self.heard.elapsed() > QUIET {
            self.held.extend(self.decoder.1.push(bytes));
        }
        let is_overdue = self.held_since.elapsed() > LONGEST_HOLD;
        self.show(match noise::settled(&self.held) {
            _ if bytes.is_empty() => self.held.len(),
            0 if is_overdue => self.held.len() - unfinished_character(&self.held),
            settled => settled,
        })
    }

    fn show(&mut self, length: usize) -> io::Result<()> {
        if length > 0 {
            self.held_since = Instant::now();
        }
        for piece in noise::sift(&Vec::from_iter(self.held.drain(..length))) {
            match piece {
                Piece::Text(text) => text
                    .split_inclusive('\n')
                    .try_for_each(|part| self.show_text(part))?,
                Piece::Noise(count) => {
                    self.end_line();
                    ui::line(format_args!(
                        "[{count} bytes at another speed, such as the ROM's boot messages at --baud 74880]"
                    ));
                }
            }
        }
        Ok(())
    }

    fn show_text(&mut self, text: &str) -> io::Result<()> {
        print(text.as_bytes())?;
        if self.line.len() < LONGEST_LINE {
            self.line += text;
        }
        if text.ends_with('\n') {
            self.explain_line();
        }
        Ok(())
    }

    fn end_line(&mut self) {
        if !self.line.is_empty() {
            ui::line("");
            self.explain_line();
        }
    }

    fn explain_line(&mut self) {
        let line = std::mem::take(&mut self.line);
        self.decoder.explain(&line).into_iter().for_each(ui::line);
    }
}

/// How many of the last bytes start a character whose rest is still to come.
fn unfinished_character(bytes: &[u8]) -> usize {
    let last = bytes.utf8_chunks().last();
    last.map_or(0, |chunk| chunk.invalid().len())
}

fn print(bytes: &[u8]) -> io::Result<()> {
    let mut stdout = io::stdout();
    stdout.write_all(bytes).and_then(|()| stdout.flush())
}
