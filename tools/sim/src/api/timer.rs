//! Software timers. As in the SDK, the caller's struct is read again when the timer fires.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::ffi::c_void;
use std::time::Duration;

use super::{ETSTimer, ETSTimerFunc};
use crate::machine::context::{call_firmware, enter_sdk};
use crate::machine::outside;
use crate::machine::scheduler::{self, Alarm};

const LONGEST: Duration = Duration::from_millis(6_870_947);
const LONGEST_IN_MICROSECOND_MODE: Duration = Duration::from_micros(428_496_729);
/// Marks an armed timer's struct, so that a moved or overwritten one is noticed.
const ARMED_MARK: u32 = 0x7157_A2ED;

thread_local! {
    static ARMED: RefCell<BTreeMap<*mut ETSTimer, Alarm>> = const { RefCell::new(BTreeMap::new()) };
    static MICROSECOND_MODE: Cell<bool> = const { Cell::new(false) };
}

pub unsafe extern "C" fn system_timer_reinit() {
    let _sdk = enter_sdk();
    MICROSECOND_MODE.set(true);
}

pub unsafe extern "C" fn ets_timer_setfn(
    timer: *mut ETSTimer,
    function: ETSTimerFunc,
    argument: *mut c_void,
) {
    let _sdk = enter_sdk();
    if ARMED.with_borrow(|armed| armed.contains_key(&timer)) {
        outside::misuse("os_timer_setfn on an armed timer breaks the timer list; disarm it first");
    }
    // SAFETY: the caller passes a writable timer.
    unsafe {
        timer.write(ETSTimer {
            timer_func: function,
            timer_arg: argument,
            ..ETSTimer::default()
        })
    };
}

pub unsafe extern "C" fn ets_timer_disarm(timer: *mut ETSTimer) {
    let _sdk = enter_sdk();
    if let Some(alarm) = ARMED.with_borrow_mut(|armed| armed.remove(&timer)) {
        scheduler::cancel(alarm);
    }
    // SAFETY: the caller passes a writable timer.
    unsafe { (*timer).timer_expire = 0 };
}

pub unsafe extern "C" fn ets_timer_arm_new(
    timer: *mut ETSTimer,
    time: u32,
    repeat: u8,
    in_milliseconds: u8,
) {
    let _sdk = enter_sdk();
    let fine = MICROSECOND_MODE.get();
    let delay = if fine && in_milliseconds == 0 {
        Duration::from_micros(time.into())
    } else {
        Duration::from_millis(time.into())
    };
    let longest = if fine {
        LONGEST_IN_MICROSECOND_MODE
    } else {
        LONGEST
    };
    // SAFETY: the caller passes a timer that stays in place while it is armed.
    unsafe {
        ets_timer_disarm(timer);
        if delay <= longest && (*timer).timer_func.is_some() {
            arm(
                timer,
                outside::now() + delay,
                (repeat != 0 && time != 0).then_some(delay),
            );
        }
    }
}

/// # Safety
/// `timer` stays in place while it is armed.
unsafe fn arm(timer: *mut ETSTimer, time: Duration, period: Option<Duration>) {
    // SAFETY: by this function's contract.
    unsafe { (*timer).timer_expire = ARMED_MARK };
    let alarm = scheduler::at(time, scheduler::TIMERS, move || {
        ARMED.with_borrow_mut(|armed| armed.remove(&timer));
        // SAFETY: the timer was still armed, and its function is for this argument.
        unsafe {
            let ETSTimer {
                timer_expire: ARMED_MARK,
                timer_func: Some(function),
                timer_arg,
                ..
            } = *timer
            else {
                outside::misuse("an armed os_timer_t was moved, freed or overwritten");
            };
            if let Some(period) = period {
                arm(timer, time + period, Some(period));
            }
            call_firmware(|| function(timer_arg));
        }
    });
    ARMED.with_borrow_mut(|armed| armed.insert(timer, alarm));
}
