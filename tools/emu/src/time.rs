//! Chip time, counted in cycles of the fastest CPU clock.

use std::time::Duration;

/// Cycles of 160 MHz since the first power-on.
pub type Ticks = u64;

pub const MICROSECOND: Ticks = 160;
pub const MILLISECOND: Ticks = 1000 * MICROSECOND;
pub const SECOND: Ticks = 1000 * MILLISECOND;
/// One cycle of the 80 MHz peripheral clock.
pub const BUS_CYCLE: Ticks = 2;
/// The due time of something that is not scheduled.
pub const NEVER: Ticks = Ticks::MAX;
/// Where time stops, some 900 years on, so that adding a delay to the present cannot overflow.
const END: Ticks = 1 << 62;

pub fn to_duration(ticks: Ticks) -> Duration {
    Duration::new(ticks / SECOND, (ticks % SECOND * 25 / 4) as u32)
}

/// The first tick that is not before `time`.
pub fn from_duration(time: Duration) -> Ticks {
    (time.as_nanos() * 4).div_ceil(25).min(END.into()) as Ticks
}
