//! Deep sleep.

use core::cell::Cell;
use core::fmt;

use super::{countdown, shutdown};
use crate::flash_str;
use crate::runtime::TaskLocal;
use crate::sys;
use crate::time::{self, Duration};

static MICROSECONDS: TaskLocal<Cell<u64>> = TaskLocal::new(Cell::new(0));

/// What the radio does in the boot after a deep sleep.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias = "system_deep_sleep_set_option")]
pub enum RadioAtWake {
    /// It is calibrated as often as byte 108 of its init data says.
    #[default]
    Default = 0,
    /// It is calibrated.
    Calibrated = 1,
    /// It starts with its last calibration, which takes less current.
    Uncalibrated = 2,
    /// It stays off for that boot, in which using it is an [error](crate::wifi::Error::RadioOff).
    Off = 4,
}

/// A sleep beyond what the slow clock can count: about three and a half hours.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SleepTooLong;

impl fmt::Display for SleepTooLong {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        flash_str!("the sleep is too long: take several of at most three hours").write_to(f)
    }
}

impl core::error::Error for SleepTooLong {}

/// Powers the chip down for `duration`, or at least 1 ms. It then boots again, if GPIO16 is wired to
/// the reset pin. Only flash and [RTC memory](crate::rtc::Memory) are kept.
///
/// As with [`restart`](super::restart), what was sent leaves first, the caller must return, and the
/// first call decides.
///
/// # Errors
/// If `duration` is too long. The chip stays awake.
#[doc(alias = "system_deep_sleep")]
pub fn deep_sleep(duration: Duration, radio: RadioAtWake) -> Result<(), SleepTooLong> {
    checked(duration).map(|microseconds| sleep(microseconds, radio))
}

/// As [`deep_sleep`], but the chip powers down as soon as what was sent has left, some 120 ms sooner.
/// It does not tell the access point, which finds out by itself.
///
/// # Errors
/// If `duration` is too long. The chip stays awake.
#[doc(alias = "system_deep_sleep_instant")]
pub fn deep_sleep_instant(duration: Duration, radio: RadioAtWake) -> Result<(), SleepTooLong> {
    let microseconds = checked(duration)?;
    let last_step = || {
        power_down(|time| {
            // SAFETY: no user code runs inside the network stack, and nothing runs afterwards.
            unsafe { sys::system_deep_sleep_instant(time) }
        })
    };
    if shutdown::begin_hastily(last_step) {
        choose(microseconds, radio);
    }
    Ok(())
}

fn checked(duration: Duration) -> Result<u64, SleepTooLong> {
    // To the SDK 0 is for ever, and its own check overflows on a huge time.
    let microseconds = time::micros(duration).max(1000);
    let longest = crate::rtc::Calibration::measure().duration_of(i32::MAX as u32);
    let fits = microseconds < time::micros(longest);
    fits.then_some(microseconds).ok_or(SleepTooLong)
}

/// As [`deep_sleep`], until the reset pin is pulled low.
#[doc(alias = "system_deep_sleep")]
pub fn deep_sleep_until_reset(radio: RadioAtWake) {
    sleep(0, radio);
}

fn sleep(microseconds: u64, radio: RadioAtWake) {
    // SAFETY: no user code runs inside the network stack, and nothing uses the radio afterwards.
    if shutdown::begin(|| power_down(|time| unsafe { sys::system_deep_sleep(time) })) {
        choose(microseconds, radio);
    }
}

fn choose(microseconds: u64, radio: RadioAtWake) {
    MICROSECONDS.get().set(microseconds);
    // SAFETY: the option is one that the SDK defines, and is only stored.
    unsafe { sys::system_deep_sleep_set_option(radio as u8) };
}

fn power_down(sleep: impl Fn(u64) -> u8) {
    let mut microseconds = MICROSECONDS.get().get();
    countdown::before_sleep(microseconds);
    // The slow clock drifts, so the longest sleep may just have become too long.
    while sleep(microseconds) == 0 {
        microseconds -= microseconds / 256;
    }
}
