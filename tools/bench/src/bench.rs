//! A chip and its LAN, as a script sees them.

use std::sync::LazyLock;
use std::time::Duration;
use std::{env, mem, thread};

use esp8266_nonos_chip::{Chip, Drive, Event, Fault, Input, ResetCause};
use esp8266_nonos_emu::{Emulator, Options};
use esp8266_nonos_lan::{Config, Lan};
use esp8266_nonos_runner::Runner;

use crate::board::PINS;
use crate::{Backend, Image, Target, ms, secs};

/// A change in how the chip drives a pin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PinChange {
    /// When, in chip time.
    pub time: Duration,
    /// The GPIO number.
    pub pin: u8,
    /// What the chip does to it from then on.
    pub drive: Drive,
}

/// A chip and all that is around it.
///
/// Chip time passes only while a method waits. A wait fails the test if it outlasts
/// [`patience`](Self::patience), or meets an exit, a panic, a crash or a report of the memory checker
/// that it is not waiting for. A failed test prints the last lines that the firmware said.
pub struct Bench {
    pub(crate) runner: Runner<Backend>,
    case: String,
    /// How long each wait may take. At first it is 60 s.
    pub patience: Duration,
    /// Every byte from UART0.
    pub output: Vec<u8>,
    /// Every whole line from UART0, without its ending.
    pub lines: Vec<String>,
    /// Every change in how the chip drives a pin.
    pub pin_changes: Vec<PinChange>,
    /// The cause of every restart.
    pub resets: Vec<ResetCause>,
    unfinished_line: Vec<u8>,
    next_line: usize,
    end: Option<Result<u8, Fault>>,
    pub(crate) drives: [Drive; PINS],
}

impl Bench {
    /// Builds the package's binary, once for all tests, and powers up a newly flashed chip.
    ///
    /// It has the default LAN in range, and runs on the [chosen](Target::chosen) target. [`Image`]
    /// starts other firmware.
    #[track_caller]
    pub fn start() -> Self {
        Self::start_on(Config::default())
    }

    /// As [`start`](Self::start), on a LAN of your own.
    #[track_caller]
    pub fn start_on(lan: Config) -> Self {
        static BINARY: LazyLock<Image> = LazyLock::new(Image::default);
        BINARY.start_on(lan)
    }

    /// Powers up `image` on `target`. See [`around`](Self::around) for `case`.
    #[track_caller]
    pub fn new(image: &Image, target: Target, case: &str, lan: Config) -> Self {
        Self::around(Backend::start(image, target, Options::default()), case, lan)
    }

    /// Takes over a chip that was set up some other way, such as from a saved flash.
    ///
    /// Unless `case` is empty, it is the answer to each line that ends in `case?`. That lets one
    /// image hold the firmware of many tests.
    #[track_caller]
    pub fn around(backend: Backend, case: &str, mut lan: Config) -> Self {
        if let Some(path) = env::var_os("NONOS_PCAP") {
            lan = lan.with_pcap(path);
        }
        let lan = match Lan::new(lan) {
            Ok(lan) => lan,
            Err(error) => panic!("cannot set up the LAN: {error}"),
        };
        Self {
            runner: Runner::new(backend, lan),
            case: case.to_owned(),
            patience: secs(60),
            output: Vec::new(),
            lines: Vec::new(),
            pin_changes: Vec::new(),
            resets: Vec::new(),
            unfinished_line: Vec::new(),
            next_line: 0,
            end: None,
            drives: [Drive::Floating; PINS],
        }
    }

    /// The chip time since the bench started.
    pub fn now(&self) -> Duration {
        self.runner.now()
    }

    /// The network: its access points, its servers and its faults.
    pub fn lan(&mut self) -> &mut Lan {
        self.runner.lan()
    }

    /// The emulator, for its flash, its memory checker and its counters. `None` on the simulator.
    pub fn emulator(&mut self) -> Option<&mut Emulator> {
        match self.runner.chip() {
            Backend::Emulator(emulator) => Some(emulator),
            Backend::Simulator(_) => None,
        }
    }

    #[track_caller]
    pub(crate) fn need_emulator(&mut self) -> &mut Emulator {
        (self.emulator()).expect("this needs the emulator, and the test is on the simulator")
    }

    /// The next warning about what the firmware does, as `cargo nonos run` prints them.
    pub fn take_warning(&mut self) -> Option<String> {
        self.runner.chip().take_warning()
    }

    /// Runs to the next event or to `deadline`, and records the event.
    #[track_caller]
    pub fn step(&mut self, deadline: Duration) -> Option<Event> {
        match self.end.take() {
            Some(Ok(status)) => panic!("the firmware exited with status {status}"),
            Some(Err(fault)) => panic!("{fault}"),
            None => {}
        }
        let event = self.runner.run(deadline)?;
        match &event {
            Event::Uart { port: 0, bytes } => self.hear(bytes),
            &Event::Pin { pin, drive } => {
                let time = self.now();
                self.drives[usize::from(pin)] = drive;
                self.pin_changes.push(PinChange { time, pin, drive });
            }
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
            if line.ends_with("case?") && !self.case.is_empty() {
                self.say(&self.case.clone());
            }
            self.lines.push(line);
        }
    }

    /// Lets `duration` pass.
    #[track_caller]
    pub fn wait(&mut self, duration: Duration) {
        let end = self.now() + duration;
        while self.step(end).is_some() {}
    }

    /// Runs until `poll` gives a value, which it is asked for after each event and each 2 ms.
    #[track_caller]
    pub fn wait_for<T>(&mut self, what: &str, poll: impl FnMut(&mut Self) -> Option<T>) -> T {
        self.poll_every(ms(2), what, poll)
    }

    /// Runs until `holds`. `what` names it in the failure: "waited 60s for WHAT".
    #[track_caller]
    pub fn until(&mut self, what: &str, mut holds: impl FnMut(&mut Self) -> bool) {
        self.wait_for(what, |bench| holds(bench).then_some(()));
    }

    #[track_caller]
    pub(crate) fn poll_every<T>(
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

    /// Passes over the lines so far, so that [`expect`](Self::expect) waits for a new one.
    pub fn skip_lines(&mut self) {
        self.next_line = self.lines.len();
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

    /// Waits for a line that holds `question`, and sends `answer`.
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

    /// Waits for the firmware to end the run, and returns the status. A panic gives 101.
    #[track_caller]
    pub fn exit_status(&mut self) -> u8 {
        self.ending().unwrap_or_else(|fault| panic!("{fault}"))
    }

    /// Waits for a crash, or a report of the memory checker.
    #[track_caller]
    pub fn fault(&mut self) -> Fault {
        self.ending().expect_err("the firmware exited")
    }
}

impl Drop for Bench {
    fn drop(&mut self) {
        if let Some(emulator) = self.emulator() {
            crate::calls::note(emulator);
        }
        if thread::panicking() {
            let mut lines = self.lines.clone();
            lines.dedup();
            let tail = lines[lines.len().saturating_sub(25)..].join("\n  | ");
            let name = match &*self.case {
                "" => "the test",
                case => case,
            };
            eprintln!("{name} failed at {:?}, after:\n  | {tail}", self.now());
        }
    }
}
