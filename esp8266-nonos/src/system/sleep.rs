//! Deep sleep.

use core::fmt;

use crate::flash_str;
use crate::sys;
use crate::time::{self, Duration};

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
    /// It stays off until after the next deep sleep.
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

/// Stops Wi-Fi, and 100 ms from now powers the chip down for `duration`, or at least 1 ms. It then
/// boots again, if GPIO16 is wired to the reset pin.
///
/// This returns, and so must the caller. Only flash and [RTC memory](crate::rtc::Memory) are kept.
///
/// # Errors
/// If `duration` is too long. The chip stays awake.
#[doc(alias = "system_deep_sleep")]
pub fn deep_sleep(duration: Duration, radio: RadioAtWake) -> Result<(), SleepTooLong> {
    // To the SDK 0 is for ever, and its own check overflows on a huge time.
    let microseconds = time::micros(duration).max(1000);
    let longest = crate::rtc::Calibration::measure().duration_of(i32::MAX as u32);
    let accepted = microseconds < time::micros(longest) && sleep(microseconds, radio);
    accepted.then_some(()).ok_or(SleepTooLong)
}

/// As [`deep_sleep`], until the reset pin is pulled low.
#[doc(alias = "system_deep_sleep")]
pub fn deep_sleep_until_reset(radio: RadioAtWake) {
    sleep(0, radio);
}

fn sleep(microseconds: u64, radio: RadioAtWake) -> bool {
    sys::nonos_task_context();
    // SAFETY: the option is one that the SDK defines, and the sleep only arms the SDK's timer.
    unsafe {
        sys::system_deep_sleep_set_option(radio as u8);
        sys::system_deep_sleep(microseconds) != 0
    }
}
