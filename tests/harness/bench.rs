//! A chip and its LAN, as a script sees them.
//!
//! Waiting is in chip time. An exit or a fault that the script is not waiting for fails the test,
//! and a failure prints the end of what the firmware said.

use std::time::Duration;
use std::{env, mem, thread};

use esp8266_nonos_chip::{Chip, Drive, Event, Fault, Input, ResetCause};
use esp8266_nonos_emu::{Emulator, Options};
use esp8266_nonos_lan::{Config, Lan};
use esp8266_nonos_runner::Runner;
use esp8266_nonos_runner::devices::{Attached, Device};

use super::{Backend, Image, Target, ms, secs};

/// A change in how the chip drives a pin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PinChange {
    pub time: Duration,
    pub pin: u8,
    pub drive: Drive,
}

pub struct Bench {
    runner: Runner<Backend>,
    case: String,
    /// How long each wait may take.
    pub patience: Duration,
    /// Every byte from UART0.
    pub output: Vec<u8>,
    /// Every whole line from UART0, without its ending.
    pub lines: Vec<String>,
    pub pin_changes: Vec<PinChange>,
    pub resets: Vec<ResetCause>,
    unfinished_line: Vec<u8>,
    next_line: usize,
    end: Option<Result<u8, Fault>>,
    pub(super) heap_level: Option<String>,
}

impl Bench {
    pub fn new(image: &Image, target: Target, case: &str, lan: Config) -> Self {
        Self::around(Backend::start(image, target, Options::default()), case, lan)
    }

    pub fn around(backend: Backend, case: &str, mut lan: Config) -> Self {
        if let Some(path) = env::var_os("NONOS_PCAP") {
            lan = lan.with_pcap(path);
        }
        Self {
            runner: Runner::new(backend, Lan::new(lan).unwrap()),
            case: case.to_owned(),
            patience: secs(60),
            output: Vec::new(),
            lines: Vec::new(),
            pin_changes: Vec::new(),
            resets: Vec::new(),
            unfinished_line: Vec::new(),
            next_line: 0,
            end: None,
            heap_level: None,
        }
    }

    pub fn now(&self) -> Duration {
        self.runner.now()
    }

    pub fn lan(&mut self) -> &mut Lan {
        self.runner.lan()
    }

    pub fn emulator(&mut self) -> Option<&mut Emulator> {
        match self.runner.chip() {
            Backend::Emulator(emulator) => Some(emulator),
            Backend::Simulator(_) => None,
        }
    }

    pub fn apply(&mut self, input: Input) {
        self.runner.chip().apply(input);
    }

    pub fn take_warning(&mut self) -> Option<String> {
        self.runner.chip().take_warning()
    }

    /// Wires a device to the pins.
    pub fn attach<D: Device + 'static>(&mut self, device: D) -> Attached<D> {
        self.runner.attach(device)
    }

    /// Drives a pin that no device does.
    pub fn drive(&mut self, pin: u8, drive: Drive) {
        self.apply(Input::Pin { pin, drive });
    }

    /// Runs to the next event or to `deadline`, and records the event.
    pub fn step(&mut self, deadline: Duration) -> Option<Event> {
        match self.end.take() {
            Some(Ok(status)) => panic!("the firmware exited with status {status}"),
            Some(Err(fault)) => panic!("{fault}"),
            None => {}
        }
        let event = self.runner.run(deadline)?;
        match &event {
            Event::Uart { port: 0, bytes } => self.hear(bytes),
            &Event::Pin { pin, drive } => self.pin_changes.push(PinChange {
                time: self.now(),
                pin,
                drive,
            }),
            Event::Reset(cause) => self.resets.push(*cause),
            Event::Exit(status) => self.end = Some(Ok(*status)),
            Event::Fault(fault) => self.end = Some(Err(fault.clone())),
            _ => {}
        }
        Some(event)
    }

    fn hear(&mut self, bytes: &[u8]) {
        self.output.extend(bytes);
        for &byte in bytes {
            if byte != b'\n' {
                self.unfinished_line.push(byte);
                continue;
            }
            let line = String::from_utf8_lossy(&mem::take(&mut self.unfinished_line))
                .trim_end_matches('\r')
                .to_owned();
            if env::var_os("NONOS_TRACE").is_some() {
                eprintln!("{:12.6} {line}", self.now().as_secs_f64());
            }
            if line.ends_with("case?") {
                self.say(&self.case.clone());
            }
            self.lines.push(line);
        }
    }

    /// Lets `duration` pass.
    pub fn wait(&mut self, duration: Duration) {
        let end = self.now() + duration;
        while self.step(end).is_some() {}
    }

    /// Runs until `poll` gives a value, which it is asked for after each event and each 2 ms.
    #[track_caller]
    pub fn wait_for<T>(&mut self, what: &str, poll: impl FnMut(&mut Self) -> Option<T>) -> T {
        self.poll_every(ms(2), what, poll)
    }

    #[track_caller]
    pub fn until(&mut self, what: &str, mut holds: impl FnMut(&mut Self) -> bool) {
        self.wait_for(what, |bench| holds(bench).then_some(()));
    }

    #[track_caller]
    fn poll_every<T>(
        &mut self,
        period: Duration,
        what: &str,
        mut poll: impl FnMut(&mut Self) -> Option<T>,
    ) -> T {
        let end = self.now() + self.patience;
        loop {
            if let Some(value) = poll(self) {
                return value;
            }
            assert!(self.now() < end, "waited {:?} for {what}", self.patience);
            self.step(end.min(self.now() + period));
        }
    }

    /// The next line that the script has not seen, if one has come.
    pub fn take_line(&mut self) -> Option<String> {
        let line = self.lines.get(self.next_line)?.clone();
        self.next_line += 1;
        Some(line)
    }

    /// Skips to the next line that holds `text`, and returns what follows it there.
    #[track_caller]
    pub fn expect(&mut self, text: &str) -> String {
        self.poll_every(self.patience, &format!("a line with {text:?}"), |bench| {
            std::iter::from_fn(|| bench.take_line())
                .find_map(|line| Some(line.split_once(text)?.1.trim().to_owned()))
        })
    }

    /// What follows `prefix` in each line so far that starts with it.
    pub fn all(&self, prefix: &str) -> Vec<&str> {
        self.lines
            .iter()
            .filter_map(|line| Some(line.strip_prefix(prefix)?.trim()))
            .collect()
    }

    /// Sends a line to UART0.
    pub fn say(&mut self, line: &str) {
        self.apply(Input::Uart(format!("{line}\n").into()));
    }

    /// Answers the firmware's `ask`.
    #[track_caller]
    pub fn answer(&mut self, question: &str, answer: &str) {
        self.expect(question);
        self.say(answer);
    }

    #[track_caller]
    fn ending(&mut self) -> Result<u8, Fault> {
        self.poll_every(self.patience, "the firmware to end", |bench| {
            bench.end.take()
        })
    }

    #[track_caller]
    pub fn exit_status(&mut self) -> u8 {
        self.ending().unwrap_or_else(|fault| panic!("{fault}"))
    }

    #[track_caller]
    pub fn fault(&mut self) -> Fault {
        self.ending().expect_err("the firmware exited")
    }
}

impl Drop for Bench {
    fn drop(&mut self) {
        if let Some(emulator) = self.emulator() {
            super::calls::note(emulator);
        }
        if thread::panicking() {
            let mut lines = self.lines.clone();
            lines.dedup();
            let tail = lines[lines.len().saturating_sub(25)..].join("\n  | ");
            eprintln!(
                "{} failed at {:?}, after:\n  | {tail}",
                self.case,
                self.now()
            );
        }
    }
}
