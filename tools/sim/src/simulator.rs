//! Steps a firmware process from outside.

use std::collections::VecDeque;
use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::mem;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::{Child, Command};
use std::time::Duration;

use esp8266_nonos_chip::{Chip, Event, Fault, FaultKind, Input, ResetCause};

use crate::link::{self, Boot, Link, Pause, Reason, Run};
use crate::machine::Retained;

/// Chip time stands still in a loop that calls nothing, so only the host's clock can catch one.
const STUCK_AFTER: Duration = Duration::from_secs(30);

/// Firmware built for the host, as a [`Chip`]. Each boot is a process of its own.
pub struct Simulator {
    command: Vec<OsString>,
    /// `None` once the firmware has exited or crashed.
    link: Option<Link>,
    process: Option<Child>,
    now: Duration,
    inputs: Vec<Input>,
    warnings: VecDeque<String>,
}

impl Simulator {
    /// Powers on the firmware in `executable`, with blank flash. `seed` decides its random numbers.
    pub fn spawn(executable: impl AsRef<Path>, seed: u64) -> io::Result<Self> {
        Self::spawn_under(&[], executable, seed)
    }

    /// As [`spawn`](Self::spawn), under a tool: `wrapper` is, say, `["valgrind", "-q"]`.
    pub fn spawn_under(
        wrapper: &[&str],
        executable: impl AsRef<Path>,
        seed: u64,
    ) -> io::Result<Self> {
        let mut simulator = Self::unpowered(wrapper, executable.as_ref());
        simulator.boot_process(ResetCause::PowerOn, Retained::new(seed))?;
        Ok(simulator)
    }

    /// Drives firmware that waits at the other end of `stream`; later boots run `executable`.
    pub(crate) fn attach(stream: UnixStream, executable: &Path) -> io::Result<Self> {
        let mut simulator = Self::unpowered(&[], executable);
        simulator.boot(stream, ResetCause::PowerOn, Retained::new(0))?;
        Ok(simulator)
    }

    fn unpowered(wrapper: &[&str], executable: &Path) -> Self {
        Self {
            command: wrapper
                .iter()
                .map(OsString::from)
                .chain([executable.into()])
                .collect(),
            link: None,
            process: None,
            now: Duration::ZERO,
            inputs: Vec::new(),
            warnings: VecDeque::new(),
        }
    }

    fn boot_process(&mut self, cause: ResetCause, retained: Retained) -> io::Result<()> {
        self.end_process();
        let (ours, theirs) = UnixStream::pair()?;
        // A process of our own is not under a debugger, so a long silence means that it is stuck.
        ours.set_read_timeout(Some(STUCK_AFTER))?;
        self.process = Some(
            Command::new(&self.command[0])
                .args(&self.command[1..])
                .env(link::VARIABLE, link::VERSION)
                .stdin(OwnedFd::from(theirs))
                .spawn()?,
        );
        self.boot(ours, cause, retained)
    }

    fn boot(
        &mut self,
        stream: UnixStream,
        cause: ResetCause,
        retained: Retained,
    ) -> io::Result<()> {
        self.link.insert(Link::new(stream)).send(&Boot {
            now: self.now,
            cause,
            retained,
        })
    }

    fn end_process(&mut self) {
        if let Some(mut process) = self.process.take() {
            // Either fails only if the process has gone already.
            let _ = process.kill();
            let _ = process.wait();
        }
    }

    fn exchange(&mut self, mut link: Link, deadline: Duration) -> io::Result<Option<Event>> {
        link.send(&Run {
            inputs: mem::take(&mut self.inputs),
            deadline,
        })?;
        let Pause { now, reason } = link.receive()?;
        self.now = now;
        let event = match reason {
            Reason::Deadline => None,
            Reason::Event(event) => Some(event),
            Reason::Warning(warning) => {
                self.warnings.push_back(warning);
                return self.exchange(link, deadline);
            }
            Reason::Reset(cause, retained) => {
                self.boot_process(cause, *retained)?;
                return Ok(Some(Event::Reset(cause)));
            }
        };
        self.link = Some(link);
        Ok(event)
    }

    fn lost(&mut self, error: &io::Error) -> Fault {
        if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) {
            self.end_process();
            return Fault {
                kind: FaultKind::SoftwareWatchdog,
                report: "software watchdog: the firmware never returned to the SDK".into(),
            };
        }
        let status = self
            .process
            .take()
            .and_then(|mut process| process.wait().ok());
        let cause = status.map_or_else(|| error.to_string(), |status| status.to_string());
        Fault {
            kind: FaultKind::Misuse,
            report: format!("the firmware's process ended: {cause}"),
        }
    }
}

impl Chip for Simulator {
    fn now(&self) -> Duration {
        self.now
    }

    fn apply(&mut self, input: Input) {
        if self.link.is_some() {
            self.inputs.push(input);
        }
    }

    fn run(&mut self, deadline: Duration) -> Option<Event> {
        let Some(link) = self.link.take() else {
            self.now = self.now.max(deadline);
            return None;
        };
        self.exchange(link, deadline)
            .unwrap_or_else(|error| Some(Event::Fault(self.lost(&error))))
    }

    fn take_warning(&mut self) -> Option<String> {
        self.warnings.pop_front()
    }
}

impl Drop for Simulator {
    fn drop(&mut self) {
        self.end_process();
    }
}
