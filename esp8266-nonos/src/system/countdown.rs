//! One deadline that outlives deep sleeps, which no clock of the chip does. It errs on the early side.

use core::cell::Cell;

use super::{ResetReason, reset_reason};
use crate::runtime::TaskLocal;
use crate::sys;
use crate::time::Instant;

/// It holds the time from this boot's start, in units of 65,536 µs.
const WORD: usize = 0;
const UNIT_SHIFT: u32 = 16;
/// Set in the word as a sleep is taken off it. A sleep of C's leaves it clear.
const HAS_SLEPT: u32 = 1 << 31;

static IS_OF_THIS_BOOT: TaskLocal<Cell<bool>> = TaskLocal::new(Cell::new(false));

fn units() -> u32 {
    let word = sys::nonos_kept_word(WORD);
    let is_known = IS_OF_THIS_BOOT.get().get()
        || word & HAS_SLEPT != 0 && reset_reason() == ResetReason::DeepSleepWake;
    if is_known { word & !HAS_SLEPT } else { 0 }
}

/// It is long past if time has gone by uncounted, as it does in a restart or without power.
pub fn deadline() -> Instant {
    Instant::from_micros(u64::from(units()) << UNIT_SHIFT)
}

pub fn set(deadline: Instant) {
    let units = (deadline.as_micros() >> UNIT_SHIFT).min((!HAS_SLEPT).into());
    sys::nonos_keep_word(WORD, units as u32);
    IS_OF_THIS_BOOT.get().set(true);
}

/// 0 is a sleep of unknown length.
pub fn before_sleep(microseconds: u64) {
    /// The SDK's wait, the ROM's boot, and rounding.
    const OVERHEAD: u32 = 4;
    // The slow clock may run an eighth slow.
    let spent = (Instant::now().as_micros() + microseconds + microseconds / 8) >> UNIT_SHIFT;
    let left = match microseconds {
        0 => 0,
        _ => units()
            .saturating_sub(spent as u32)
            .saturating_sub(OVERHEAD),
    };
    sys::nonos_keep_word(WORD, left | HAS_SLEPT);
}
