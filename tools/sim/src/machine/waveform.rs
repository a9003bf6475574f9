//! The tracks of pin changes that the chip plays from its NMI. Here each step is on time.

use std::cell::Cell;
use std::ptr;
use std::time::Duration;

use super::{gpio, outside};
use crate::api::{PERIPHS_GPIO_BASEADDR, nonos_cursor, nonos_step};

#[derive(Clone, Copy)]
struct Player {
    cursors: *mut [nonos_cursor; 2],
    start: Duration,
    /// The ticks from the start to when FRC1 runs out.
    alarm: u64,
}

thread_local! {
    static PLAYER: Cell<Option<Player>> = const { Cell::new(None) };
}

pub fn duration_of(ticks: u64) -> Duration {
    Duration::from_nanos(ticks * 25 / 2)
}

/// # Safety
/// `cursors` is null, or it and its steps are valid until the next call.
pub unsafe fn play(cursors: *mut [nonos_cursor; 2]) {
    PLAYER.set((!cursors.is_null()).then(|| Player {
        cursors,
        start: outside::now(),
        alarm: 0,
    }));
}

pub fn due() -> Option<Duration> {
    let player = PLAYER.get()?;
    Some(player.start + duration_of(player.alarm))
}

pub fn advance() {
    while due().is_some_and(|time| time <= outside::now())
        && let Some(mut player) = PLAYER.get()
    {
        // SAFETY: by the contract of `play`. No firmware runs meanwhile.
        let cursors = unsafe { &mut *player.cursors };
        let cursor = cursors.iter_mut().find(|cursor| cursor.due == 0);
        // SAFETY: as above.
        let step = cursor.map(|cursor| unsafe { take_step(cursor) });
        let wait = cursors[0].due.min(cursors[1].due);
        cursors.iter_mut().for_each(|cursor| cursor.due -= wait);
        player.alarm += u64::from(wait);
        PLAYER.set(Some(player));
        if let Some(step) = step {
            let register = PERIPHS_GPIO_BASEADDR + u32::from(step.register);
            gpio::write(register, step.pins.into());
        }
    }
}

/// # Safety
/// The cursor's steps are valid.
unsafe fn take_step(cursor: &mut nonos_cursor) -> nonos_step {
    let is_between_periods = cursor.step.is_null();
    let place = if is_between_periods {
        cursor.first
    } else {
        cursor.step
    };
    // SAFETY: by this function's contract.
    let step = unsafe { *place };
    cursor.due = step.ticks;
    cursor.step = match step.stride {
        0 => ptr::null(),
        stride => place.wrapping_byte_add(stride.into()),
    };
    step
}
