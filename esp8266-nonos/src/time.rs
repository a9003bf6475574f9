//! A 64-bit microsecond clock that never wraps or goes back, and local time.

mod calendar;
mod rule;
mod zone;

use core::cell::{Cell, UnsafeCell};
use core::ffi::c_void;
use core::ops::{Add, AddAssign, Sub};
use core::ptr;
pub use core::time::Duration;

pub use calendar::{LocalTime, Weekday};
use critical_section::Mutex;
pub use rule::RuleError;
pub use zone::TimeZone;

use crate::runtime::TaskLocal;
use crate::sys;

/// The longest wait that the SDK's timers take in either of their modes, rounded down.
pub(crate) const LONGEST_SDK_WAIT_MS: u32 = 400_000;

/// The latest reading. Its low word is the SDK's clock, which wraps every 71.6 minutes.
static LATEST: Mutex<Cell<u64>> = Mutex::new(Cell::new(0));
/// Reads the clock often enough to see each wrap.
static KEEPER: TaskLocal<UnsafeCell<sys::os_timer_t>> = TaskLocal::new(UnsafeCell::new(IDLE_TIMER));

pub(crate) const IDLE_TIMER: sys::os_timer_t = sys::os_timer_t {
    timer_next: ptr::null_mut(),
    timer_expire: 0,
    timer_period: 0,
    timer_func: None,
    timer_arg: ptr::null_mut(),
};

/// A moment, in microseconds since the chip started. Arithmetic on it saturates.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Instant(u64);

impl Instant {
    /// The present moment.
    #[doc(alias = "system_get_time")]
    pub fn now() -> Self {
        Self(critical_section::with(|cs| {
            let latest = LATEST.borrow(cs);
            // SAFETY: it only reads a counter.
            latest.set(widen(latest.get(), unsafe { sys::system_get_time() }));
            latest.get()
        }))
    }

    /// The moment this many microseconds after the chip started.
    pub const fn from_micros(microseconds: u64) -> Self {
        Self(microseconds)
    }

    /// The microseconds from the chip's start to this moment.
    pub const fn as_micros(self) -> u64 {
        self.0
    }

    /// The time since this moment; zero if it is still to come.
    pub fn elapsed(self) -> Duration {
        Self::now() - self
    }

    /// The time from `earlier` to this moment; zero if `earlier` is later.
    pub fn duration_since(self, earlier: Self) -> Duration {
        Duration::from_micros(self.0.saturating_sub(earlier.0))
    }
}

impl Add<Duration> for Instant {
    type Output = Self;

    #[inline]
    fn add(self, duration: Duration) -> Self {
        Self(self.0.saturating_add(micros(duration)))
    }
}

impl AddAssign<Duration> for Instant {
    fn add_assign(&mut self, duration: Duration) {
        *self = *self + duration;
    }
}

impl Sub<Duration> for Instant {
    type Output = Self;

    fn sub(self, duration: Duration) -> Self {
        Self(self.0.saturating_sub(micros(duration)))
    }
}

impl Sub for Instant {
    type Output = Duration;

    fn sub(self, earlier: Self) -> Duration {
        self.duration_since(earlier)
    }
}

/// Rounds up, so that no wait is short. Inlined, a constant duration costs nothing.
#[inline(always)]
pub(crate) const fn micros(duration: Duration) -> u64 {
    if duration.as_secs() >= u64::MAX / 1_000_000 {
        return u64::MAX;
    }
    duration.as_secs() * 1_000_000 + duration.subsec_nanos().div_ceil(1000) as u64
}

fn widen(latest: u64, reading: u32) -> u64 {
    // The SDK corrects its clock after a sleep. A step back is not a wrap, and is waited out.
    let step = reading.wrapping_sub(latest as u32) as i32;
    latest + step.max(0) as u64
}

/// # Safety
/// Called once, during start-up.
pub(crate) unsafe fn start() {
    extern "C" fn keep(_: *mut c_void) {
        Instant::now();
        // SAFETY: the timer is static and has its function. It is armed anew each time, as a
        // repeating one would not follow a change of the SDK's timer mode.
        unsafe { sys::os_timer_arm(KEEPER.get().get(), LONGEST_SDK_WAIT_MS, false) };
    }
    // SAFETY: the timer is static, and not yet armed.
    unsafe {
        critical_section::with(|cs| LATEST.borrow(cs).set(sys::system_get_time().into()));
        sys::os_timer_setfn(KEEPER.get().get(), Some(keep), ptr::null_mut());
    }
    keep(ptr::null_mut());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_clock_carries_over_a_wrap() {
        assert_eq!(widen(0xFFFF_FFF0, 0x10), 0x1_0000_0010);
        assert_eq!(widen(0x5_FFFF_FFFF, 0), 0x6_0000_0000);
    }

    #[test]
    fn a_step_back_is_not_a_wrap() {
        assert_eq!(widen(1000, 990), 1000);
        assert_eq!(widen(0x1_0000_0005, 0xFFFF_FFFE), 0x1_0000_0005);
    }

    #[test]
    fn durations_round_up_and_saturate() {
        assert_eq!(micros(Duration::from_nanos(1)), 1);
        assert_eq!(micros(Duration::new(3, 999_999_999)), 4_000_000);
        assert_eq!(Instant(7) + Duration::MAX, Instant(u64::MAX));
        assert_eq!(Instant(7) - Instant(9), Duration::ZERO);
    }
}
