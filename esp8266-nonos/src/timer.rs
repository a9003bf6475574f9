//! Closures that run after a delay, once or again and again.
//!
//! ```
//! # #![no_main]
//! use esp8266_nonos::time::Duration;
//! use esp8266_nonos::timer::Timer;
//!
//! #[esp8266_nonos::main]
//! fn main(_: esp8266_nonos::Sdk) {
//!     let mut ticks = 0;
//!     let timer = Timer::every(Duration::from_millis(250), move |_| {
//!         ticks += 1;
//!         if ticks == 3 {
//!             esp8266_nonos::exit(0);
//!         }
//!     });
//!     timer.expect("the period is long enough").detach();
//! }
//! ```

use alloc::boxed::Box;
use alloc::rc::Rc;
use core::cell::{Cell, UnsafeCell};
use core::ffi::c_void;
use core::fmt;
use core::mem;

use crate::flash_str;
use crate::runtime::TaskLocal;
use crate::sys;
use crate::time::{self, Duration, IDLE_TIMER, Instant, LONGEST_SDK_WAIT_MS};

type Callback = Box<dyn FnMut(&Timer)>;

/// The shortest wait with microsecond timers.
const SHORTEST_MICROS: u32 = 100;

static IN_MICROSECONDS: TaskLocal<Cell<bool>> = TaskLocal::new(Cell::new(false));

/// # Safety
/// Called first in `user_init`: the SDK does not rescale the timers that are armed already.
#[doc(hidden)]
pub unsafe fn use_microseconds() {
    // SAFETY: by this function's contract.
    unsafe { sys::system_timer_reinit() };
    IN_MICROSECONDS.get().set(true);
}

/// A software timer. Dropping it cancels it; [`detach`](Self::detach) lets it run on alone.
///
/// Any delay works, to the millisecond, or with `#[main(microsecond_timers)]` to the microsecond
/// from 100 µs up. A timer is never early, and is late while another callback runs.
/// A repeating one does not drift, and skips the periods that it had no time for. Its
/// callback may stop it, start it again, replace itself or drop the handle.
#[must_use = "a timer is cancelled when it is dropped; keep it, or call `detach`"]
#[doc(alias("os_timer_t", "ETSTimer", "os_timer_arm_us", "system_timer_reinit"))]
pub struct Timer(Rc<Node>);

/// # Invariant
/// It never moves, and disarms `raw` before it is freed.
struct Node {
    raw: UnsafeCell<sys::os_timer_t>,
    /// In microseconds, as is `period`, which is 0 for one shot.
    deadline: Cell<u64>,
    period: Cell<u64>,
    armed: Cell<bool>,
    detached: Cell<bool>,
    /// Empty while it runs.
    callback: Cell<Option<Callback>>,
}

/// A period below [`Timer::SHORTEST_PERIOD`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PeriodTooShort;

impl fmt::Display for PeriodTooShort {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        flash_str!("the period is shorter than the timer's resolution").write_to(f)
    }
}

impl core::error::Error for PeriodTooShort {}

impl Timer {
    /// The shortest period of a repeating timer, unless microsecond timers make it 100 µs.
    pub const SHORTEST_PERIOD: Duration = Duration::from_millis(1);

    /// A timer that is not started yet.
    #[doc(alias = "os_timer_setfn")]
    pub fn new(callback: impl FnMut(&Timer) + 'static) -> Self {
        Self::boxed(Box::new(callback))
    }

    /// Runs `callback` once, after `delay`.
    #[inline]
    pub fn once(delay: Duration, callback: impl FnOnce() + 'static) -> Self {
        let mut callback = Some(callback);
        let timer = Self::new(move |_| {
            if let Some(callback) = callback.take() {
                callback();
            }
        });
        timer.start_once(delay);
        timer
    }

    /// Runs `callback` after each `period`.
    ///
    /// # Errors
    /// If `period` is below [`SHORTEST_PERIOD`](Self::SHORTEST_PERIOD).
    #[inline]
    pub fn every(
        period: Duration,
        callback: impl FnMut(&Timer) + 'static,
    ) -> Result<Self, PeriodTooShort> {
        let timer = Self::new(callback);
        timer.start_every(period)?;
        Ok(timer)
    }

    /// Fires once, after `delay`, in place of any earlier setting.
    #[doc(alias = "os_timer_arm")]
    #[inline]
    pub fn start_once(&self, delay: Duration) {
        self.0.start(time::micros(delay), 0);
    }

    /// Fires after each `period`, in place of any earlier setting.
    ///
    /// # Errors
    /// If `period` is below [`SHORTEST_PERIOD`](Self::SHORTEST_PERIOD). The timer is left as it was.
    #[doc(alias = "os_timer_arm")]
    #[inline]
    pub fn start_every(&self, period: Duration) -> Result<(), PeriodTooShort> {
        let is_fine =
            IN_MICROSECONDS.get().get() && period >= Duration::from_micros(SHORTEST_MICROS.into());
        if period < Self::SHORTEST_PERIOD && !is_fine {
            return Err(PeriodTooShort);
        }
        let period = time::micros(period);
        self.0.start(period, period);
        Ok(())
    }

    /// Cancels the timer. It can be started again.
    #[doc(alias = "os_timer_disarm")]
    pub fn stop(&self) {
        self.0.disarm();
    }

    /// Whether the timer is going to fire.
    pub fn is_armed(&self) -> bool {
        self.0.armed.get()
    }

    /// Replaces the callback, and leaves the schedule as it is.
    #[doc(alias = "os_timer_setfn")]
    pub fn set_callback(&self, callback: impl FnMut(&Timer) + 'static) {
        self.0.callback.set(Some(Box::new(callback)));
    }

    /// Lets the timer run without a handle. It is freed once it is no longer armed.
    pub fn detach(self) {
        if self.is_armed() {
            self.0.detached.set(true);
            mem::forget(self);
        }
    }

    fn boxed(callback: Callback) -> Self {
        let node = Rc::new(Node {
            raw: UnsafeCell::new(IDLE_TIMER),
            deadline: Cell::new(0),
            period: Cell::new(0),
            armed: Cell::new(false),
            detached: Cell::new(false),
            callback: Cell::new(Some(callback)),
        });
        // SAFETY: the struct is idle, and stays in place inside the `Rc`. This is the only
        // `setfn` on it, which would break the SDK's list if it were armed.
        unsafe {
            sys::os_timer_setfn(
                node.raw.get(),
                Some(fire),
                Rc::as_ptr(&node).cast_mut().cast(),
            )
        };
        Self(node)
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        self.disarm();
    }
}

impl fmt::Debug for Timer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Timer")
            .field("armed", &self.is_armed())
            .finish_non_exhaustive()
    }
}

impl Node {
    fn disarm(&self) {
        self.armed.set(false);
        // SAFETY: the struct is in place; disarming an idle one is harmless.
        unsafe { sys::os_timer_disarm(self.raw.get()) };
    }

    fn start(&self, delay: u64, period: u64) {
        let now = Instant::now().as_micros();
        self.deadline.set(now.saturating_add(delay));
        self.period.set(period);
        self.arm(now);
    }

    /// Arms the SDK's timer for the deadline, or for as much of the way as it can go.
    fn arm(&self, now: u64) {
        let wait = self
            .deadline
            .get()
            .saturating_sub(now)
            .min(u64::from(LONGEST_SDK_WAIT_MS) * 1000) as u32;
        self.armed.set(true);
        // Never at once, or a timer that starts itself again would starve every task.
        // SAFETY: the struct has its function, and by the invariant outlives being armed.
        unsafe {
            if IN_MICROSECONDS.get().get() {
                sys::os_timer_arm_us(self.raw.get(), wait.max(SHORTEST_MICROS), false);
            } else {
                sys::os_timer_arm(self.raw.get(), wait.div_ceil(1000).max(1), false);
            }
        }
    }

    /// Ends a one-shot, or moves a repeating timer's deadline to the first that is still ahead.
    fn advance(&self, now: u64) {
        let period = self.period.get();
        match (now - self.deadline.get()).checked_rem(period) {
            Some(late) => self.deadline.set((now - late).saturating_add(period)),
            None => self.armed.set(false),
        }
    }
}

unsafe extern "C" fn fire(node: *mut c_void) {
    let pointer: *const Node = node.cast();
    // SAFETY: the timer was armed, so the node is alive. This second handle keeps it so, even if
    // the callback drops the first.
    let timer = Timer(unsafe {
        Rc::increment_strong_count(pointer);
        Rc::from_raw(pointer)
    });
    let node = &*timer.0;
    let now = Instant::now().as_micros();
    if now >= node.deadline.get() {
        node.advance(now);
        if let Some(mut callback) = node.callback.take() {
            callback(&timer);
            let replacement = node.callback.take();
            node.callback.set(replacement.or(Some(callback)));
        }
    }
    if node.armed.get() {
        // Only now, so that a callback slower than its period still leaves time for the rest.
        node.arm(Instant::now().as_micros());
    } else if node.detached.get() {
        // SAFETY: this is the count that `detach` left behind, and `timer` holds another.
        unsafe { Rc::decrement_strong_count(pointer) };
    }
}
