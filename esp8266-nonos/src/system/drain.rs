//! Waiting for what was sent to leave, before the radio stops.

use crate::time::{Duration, Instant};
use crate::wifi::{Mode, Wifi};

/// Enough for a lost ARP request or segment to be sent again.
const LONGEST: Duration = Duration::from_secs(3);
/// An access point may keep a frame for its next beacon.
const BEACON_MS: u32 = 120;

#[derive(Clone, Copy)]
pub struct Drain {
    deadline: Instant,
    /// How long nothing has been waiting to leave.
    quiet_ms: u32,
}

impl Drain {
    pub fn begin() -> Self {
        Self {
            deadline: Instant::now() + LONGEST,
            quiet_ms: 0,
        }
    }

    /// To be asked every `period_ms`. A station must have been quiet for longer than `margin_ms`.
    pub fn is_over(&mut self, period_ms: u32, margin_ms: u32) -> bool {
        let enough_ms = match Wifi::new().mode() {
            Mode::Off => return true,
            Mode::Station => margin_ms,
            Mode::AccessPoint | Mode::Both => BEACON_MS,
        };
        self.quiet_ms = match crate::net::is_drained() {
            true => self.quiet_ms + period_ms,
            false => 0,
        };
        self.quiet_ms > enough_ms || self.is_late()
    }

    pub fn is_late(&self) -> bool {
        Instant::now() >= self.deadline
    }
}
