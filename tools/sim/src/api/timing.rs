//! Exact waits, and the pin changes that the chip's NMI makes.

use std::time::Duration;

use super::system_get_cpu_freq;
use crate::machine::context::enter_sdk;
use crate::machine::hardware::IN_HANDLER;
use crate::machine::{hold, outside, watchdog, waveform};

#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct nonos_step {
    pub ticks: u32,
    pub pins: u16,
    pub register: u8,
    pub stride: u8,
}

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct nonos_cursor {
    pub step: *const nonos_step,
    pub first: *const nonos_step,
    pub due: u32,
}

/// It counts as if the CPU had always had its present clock.
pub fn nonos_cycle_count() -> u32 {
    let _sdk = enter_sdk();
    // Time must pass in a loop that polls the counter.
    outside::spend(Duration::from_nanos(100));
    // SAFETY: it only reads a setting.
    let megahertz = unsafe { system_get_cpu_freq() };
    (outside::uptime().as_nanos() * u128::from(megahertz) / 1000) as u32
}

pub fn nonos_delay(ticks: u32) {
    const BETWEEN_FEEDS: Duration = Duration::from_millis(1);
    let _sdk = enter_sdk();
    let end = outside::now() + waveform::duration_of(ticks.into());
    while end.saturating_sub(outside::now()) >= BETWEEN_FEEDS {
        if !IN_HANDLER.get() {
            watchdog::feed();
            hold::check();
        }
        outside::spend(BETWEEN_FEEDS);
    }
    outside::spend(end.saturating_sub(outside::now()));
}

pub unsafe extern "C" fn nonos_waveform_play(cursors: *mut [nonos_cursor; 2]) {
    let _sdk = enter_sdk();
    // SAFETY: the caller keeps the tracks until it calls this again.
    unsafe { waveform::play(cursors) }
}
