//! Holds chip time back to the host's clock.

use std::thread;
use std::time::{Duration, Instant};

use esp8266_nonos_lan::Lan;

/// The longest step of a paced run, and so the longest that a host socket goes unserved.
pub const SLICE: Duration = Duration::from_millis(5);

/// A moment in both clocks.
pub struct Pace {
    chip: Duration,
    host: Instant,
}

impl Pace {
    pub fn starting_at(chip: Duration) -> Self {
        Self {
            chip,
            host: Instant::now(),
        }
    }

    /// Returns once the host's clock has reached `now`, or nearly so if a socket needs serving.
    pub fn wait(&mut self, now: Duration, lan: &mut Lan) {
        let (chip, host) = (now.saturating_sub(self.chip), self.host.elapsed());
        if host > chip + 10 * SLICE {
            // Catching up after a slow stretch would fire the firmware's time-outs early.
            *self = Self::starting_at(now);
        } else if chip > host + 2 * SLICE {
            thread::sleep(chip - host - SLICE);
        } else if chip > host + Duration::from_millis(1) {
            lan.wait(chip - host);
        }
    }
}
