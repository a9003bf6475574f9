//! Sharing the CPU during work that has no interrupt to wait for.

use super::wait::yield_now;
use crate::sys;

const LENGTH_US: u32 = 1000;

/// The time for which a task has had the CPU.
pub struct Turn(u32);

impl Turn {
    /// Lets the others run first, so that a loop of short operations does not hold the CPU.
    pub async fn take() -> Self {
        yield_now().await;
        Self(micros())
    }

    /// Lets the others run, if this turn has lasted a millisecond.
    pub async fn share(&mut self) {
        if micros().wrapping_sub(self.0) >= LENGTH_US {
            *self = Self::take().await;
        }
    }
}

/// The SDK's clock, which wraps.
pub fn micros() -> u32 {
    // SAFETY: it only reads a counter.
    unsafe { sys::system_get_time() }
}
