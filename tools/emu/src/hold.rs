//! Warns of a callback that keeps the CPU to itself, and the watchdog quiet.

use std::collections::VecDeque;

use esp8266_nonos_chip::{LONG_CALLBACK_WARNING, LONGEST_CALLBACK};

use crate::Emulator;
use crate::time::{self, MILLISECOND, NEVER, Ticks};

/// How often a callback that is still running is looked at.
const PERIOD: Ticks = 100 * MILLISECOND;
/// A callback that is slow each time that it runs would drown the firmware's output.
const MOST_WARNINGS: usize = 3;
/// The SDK's cryptography, which takes seconds whatever its caller does.
const EXCUSED: [&str; 2] = ["mbedtls_", "pbkdf2_sha1"];

/// The present callback's hold on the CPU.
pub struct Hold {
    pub next_look: Ticks,
    pub has_fed: bool,
    /// Its time outside of what is [`EXCUSED`].
    counted: Ticks,
    warned: usize,
    pub warnings: VecDeque<String>,
}

impl Hold {
    pub fn new() -> Self {
        Self {
            next_look: NEVER,
            has_fed: false,
            counted: 0,
            warned: 0,
            warnings: VecDeque::new(),
        }
    }

    pub fn begin(&mut self, now: Ticks) {
        (self.next_look, self.has_fed, self.counted) = (now + PERIOD, false, 0);
    }

    pub fn end(&mut self) {
        self.next_look = NEVER;
    }
}

impl Emulator {
    pub(crate) fn look_at_hold(&mut self) {
        self.hold.next_look = self.now + PERIOD;
        if self.is_in_cryptography() {
            return;
        }
        self.hold.counted += PERIOD;
        // One that does not feed the watchdog gets a fault instead.
        if self.hold.has_fed && self.hold.counted >= time::from_duration(LONGEST_CALLBACK) {
            self.hold.end();
            self.hold.warned += 1;
            if self.hold.warned <= MOST_WARNINGS {
                let place = self.describe_all(self.interrupted_backtrace());
                let warning = format!("{LONG_CALLBACK_WARNING}{place}");
                self.hold.warnings.push_back(warning);
            }
        }
    }

    fn is_in_cryptography(&self) -> bool {
        let is_excused = |frame: String| {
            let function = frame.split(" at ").next().unwrap_or_default();
            EXCUSED.iter().any(|name| function.contains(name))
        };
        self.symbols().is_some_and(|symbols| {
            let mut frames = self.backtrace().flat_map(|address| symbols.frames(address));
            frames.any(is_excused)
        })
    }
}
