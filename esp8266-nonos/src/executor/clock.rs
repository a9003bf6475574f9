//! embassy-time's driver: [`Instant`], and one SDK timer for the nearest deadline.

use core::cell::{Cell, RefCell, UnsafeCell};
use core::ffi::c_void;
use core::future::poll_fn;
use core::ptr;
use core::task::{Context, Poll, Waker};

use critical_section::Mutex;
use embassy_time_driver::Driver;
use embassy_time_queue_utils::Queue;

use crate::runtime::TaskLocal;
use crate::runtime::job::Job;
use crate::sys;
use crate::time::{Duration, IDLE_TIMER, Instant, LONGEST_SDK_WAIT_MS};

const NEVER: u64 = u64::MAX;

struct Clock {
    sleepers: Mutex<RefCell<Queue>>,
    /// The deadline that the timer is armed for.
    alarm: Mutex<Cell<u64>>,
}

embassy_time_driver::time_driver_impl!(static CLOCK: Clock = Clock {
    sleepers: Mutex::new(RefCell::new(Queue::new())),
    alarm: Mutex::new(Cell::new(NEVER)),
});
static TIMER: TaskLocal<UnsafeCell<sys::os_timer_t>> = TaskLocal::new(UnsafeCell::new(IDLE_TIMER));
/// An interrupt handler may ask for a wake, and must not touch the SDK's timers.
static REARM: Job = Job::new(wake_and_rearm);

impl Driver for Clock {
    fn now(&self) -> u64 {
        Instant::now().as_micros()
    }

    fn schedule_wake(&self, at: u64, waker: &Waker) {
        critical_section::with(|cs| {
            self.sleepers.borrow_ref_mut(cs).schedule_wake(at, waker);
            if at < self.alarm.borrow(cs).get() {
                REARM.schedule();
            }
        });
    }
}

fn wake_and_rearm() {
    extern "C" fn ring(_: *mut c_void) {
        wake_and_rearm();
    }
    let now = CLOCK.now();
    let next = critical_section::with(|cs| {
        let next = CLOCK.sleepers.borrow_ref_mut(cs).next_expiration(now);
        CLOCK.alarm.borrow(cs).set(next);
        next
    });
    // A timer that rings before the deadline wakes nobody, and is armed for the rest.
    let wait = next
        .saturating_sub(now)
        .min(u64::from(LONGEST_SDK_WAIT_MS) * 1000) as u32;
    let timer = TIMER.get().get();
    // SAFETY: the timer is static, and is disarmed before it is given its function.
    unsafe {
        sys::os_timer_disarm(timer);
        if next != NEVER {
            sys::os_timer_setfn(timer, Some(ring), ptr::null_mut());
            sys::os_timer_arm(timer, wait.div_ceil(1000).max(1), false);
        }
    }
}

/// Ready once `deadline` has come.
pub(crate) fn poll_deadline(deadline: Instant, context: &Context<'_>) -> Poll<()> {
    if Instant::now() >= deadline {
        return Poll::Ready(());
    }
    CLOCK.schedule_wake(deadline.as_micros(), context.waker());
    Poll::Pending
}

/// Waits for `duration`, and lets the SDK run even if that is zero.
pub(crate) async fn sleep(duration: Duration) {
    let deadline = Instant::now() + duration;
    super::wait::yield_now().await;
    poll_fn(|context| poll_deadline(deadline, context)).await;
}
