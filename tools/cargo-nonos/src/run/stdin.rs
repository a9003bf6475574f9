//! Standard input, as bytes for UART0.

use std::io::{self, IsTerminal, Read};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use rustix::termios::{self, LocalModes, OptionalActions, SpecialCodeIndex, Termios};

use super::feeder::Feeder;

/// How long the chip is held for a pipe's first bytes, and then for each further line. Waiting in
/// the host's time keeps the host's scheduling out of chip time, so the run is repeatable.
const FIRST_PATIENCE: Duration = Duration::from_secs(2);
const LATER_PATIENCE: Duration = Duration::from_millis(300);

pub struct Stdin {
    /// `None` after the end of the input.
    chunks: Option<Receiver<Vec<u8>>>,
    /// The settings to restore, if the input is a terminal.
    terminal: Option<Termios>,
    feeder: Feeder,
    /// Zero once a pipe has kept the chip waiting in vain.
    patience: Duration,
    has_spoken: bool,
}

impl Stdin {
    pub fn open() -> Self {
        let terminal = take_terminal();
        // A background job that reads its terminal is stopped.
        let readable = terminal.is_some() || !io::stdin().is_terminal();
        Self {
            chunks: readable.then(read_in_background),
            terminal,
            feeder: Feeder::new(),
            patience: FIRST_PATIENCE,
            has_spoken: false,
        }
    }

    /// For a real board, which cannot be held while a pipe is silent.
    pub fn open_without_waiting() -> Self {
        let mut stdin = Self::open();
        stdin.patience = Duration::ZERO;
        stdin
    }

    /// Whether a person or a program is at the other end, reacting in the host's time.
    pub fn is_live(&self) -> bool {
        let conversing = self.has_spoken && self.patience.is_zero();
        self.chunks.is_some() && (self.terminal.is_some() || conversing)
    }

    pub fn saw_output(&mut self, now: Duration, bytes: &[u8]) {
        self.feeder.saw_output(now, bytes);
    }

    pub fn saw_reset(&mut self, now: Duration) {
        self.feeder.saw_reset(now);
    }

    /// The bytes to send at chip time `now`.
    pub fn next(&mut self, now: Duration) -> Option<Vec<u8>> {
        if self.terminal.is_some() {
            let keys = self.chunks.as_ref()?.try_recv().ok()?;
            let lines: Vec<_> = keys.split(|&key| key == b'\n').collect();
            return Some(lines.join(&b"\r\n"[..]));
        }
        while let (Some(chunks), true) = (&self.chunks, self.feeder.wants_more(now)) {
            match chunks.recv_timeout(self.patience) {
                Ok(chunk) => {
                    self.feeder.push(&chunk);
                    self.has_spoken = true;
                    self.patience = self.patience.min(LATER_PATIENCE);
                }
                Err(RecvTimeoutError::Timeout) => {
                    self.patience = Duration::ZERO;
                    break;
                }
                Err(RecvTimeoutError::Disconnected) => self.chunks = None,
            }
        }
        self.feeder.take(now)
    }
}

impl Drop for Stdin {
    fn drop(&mut self) {
        if let Some(settings) = &self.terminal {
            let _ = termios::tcsetattr(io::stdin(), OptionalActions::Now, settings);
        }
    }
}

/// Makes a terminal pass on each key without echo, as a serial one does; Ctrl-C still works.
fn take_terminal() -> Option<Termios> {
    let before = termios::tcgetattr(io::stdin()).ok()?;
    if termios::tcgetpgrp(io::stdin()).is_ok_and(|group| group != rustix::process::getpgrp()) {
        return None;
    }
    let mut settings = before.clone();
    settings.local_modes -= LocalModes::ICANON | LocalModes::ECHO;
    settings.special_codes[SpecialCodeIndex::VMIN] = 1;
    settings.special_codes[SpecialCodeIndex::VTIME] = 0;
    termios::tcsetattr(io::stdin(), OptionalActions::Now, &settings).ok()?;
    Some(before)
}

fn read_in_background() -> Receiver<Vec<u8>> {
    let (sender, receiver) = mpsc::sync_channel(4);
    thread::spawn(move || {
        let mut buffer = [0; 4096];
        while let Ok(length @ 1..) = io::stdin().read(&mut buffer) {
            if sender.send(buffer[..length].to_vec()).is_err() {
                break;
            }
        }
    });
    receiver
}
