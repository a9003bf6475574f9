//! A connection's options.

use core::time::Duration;

use super::socket::Live;
use crate::sys;

/// Probes that find a peer which has gone without a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(alias("espconn_set_keepalive", "ESPCONN_KEEPALIVE"))]
pub struct KeepAlive {
    idle: u16,
    interval: u16,
    count: u8,
}

impl Default for KeepAlive {
    /// The SDK's: after 120 s of silence, 9 probes 10 s apart.
    fn default() -> Self {
        Self {
            idle: 120,
            interval: 10,
            count: 9,
        }
    }
}

impl KeepAlive {
    /// The silence before the first probe: whole seconds, rounded up and kept within 1 s to 18 h.
    #[must_use]
    pub fn with_idle(self, idle: Duration) -> Self {
        Self {
            idle: seconds(idle).min(u16::MAX.into()) as u16,
            ..self
        }
    }

    /// The time between probes: whole seconds, rounded up and kept within 1 s to 1 h.
    #[must_use]
    pub fn with_interval(self, interval: Duration) -> Self {
        Self {
            interval: seconds(interval).min(3600) as u16,
            ..self
        }
    }

    /// How many probes may go unanswered; at least 1.
    #[must_use]
    pub fn with_count(self, count: u8) -> Self {
        Self {
            count: count.max(1),
            ..self
        }
    }

    pub(super) fn levels(self) -> [(sys::espconn_level, i32); 3] {
        [
            (sys::ESPCONN_KEEPIDLE, self.idle.into()),
            (sys::ESPCONN_KEEPINTVL, self.interval.into()),
            (sys::ESPCONN_KEEPCNT, self.count.into()),
        ]
    }
}

/// Whole seconds, rounded up, and at least 1.
pub(super) fn seconds(duration: Duration) -> u32 {
    let seconds = duration
        .as_secs()
        .saturating_add((duration.subsec_nanos() > 0).into());
    seconds.clamp(1, u32::MAX.into()) as u32
}

/// What the user asked for. The SDK takes options only while a connection is open.
#[derive(Clone, Copy, Default)]
pub struct Options {
    pub nagle: bool,
    pub keep_alive: Option<KeepAlive>,
}

impl Options {
    pub fn apply(self, socket: &Live) {
        // Each `clear` also acts on the other option's flag, so no-delay has to be settled first.
        socket.set_option(sys::ESPCONN_NODELAY, !self.nagle);
        socket.set_option(sys::ESPCONN_KEEPALIVE, self.keep_alive.is_some());
        if let Some(keep_alive) = self.keep_alive {
            socket.set_keep_alive(keep_alive);
        }
    }
}
