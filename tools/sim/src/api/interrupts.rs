//! Interrupt masks and critical sections.

use std::cell::Cell;
use std::ffi::c_void;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use super::{ets_isr_t, not_simulated};
use crate::machine::context::enter_sdk;

/// Firmware on the host can start threads, so a critical section must keep those out too.
static TAKEN: AtomicBool = AtomicBool::new(false);

thread_local! {
    static IN_CRITICAL_SECTION: Cell<bool> = const { Cell::new(false) };
    static LOCKED: Cell<bool> = const { Cell::new(false) };
}

/// Masks interrupts until [`nonos_critical_exit`] is given the result. It nests, and unlike
/// `ets_intr_lock` it holds through the SDK's allocator, timer and post calls.
pub unsafe extern "C" fn nonos_critical_enter() -> u32 {
    if IN_CRITICAL_SECTION.replace(true) {
        return CRITICAL_LEVEL;
    }
    while TAKEN.swap(true, Ordering::Acquire) {
        thread::yield_now();
    }
    if LOCKED.get() { SDK_LOCK_LEVEL } else { 0 }
}

/// Ends the innermost critical section.
pub unsafe extern "C" fn nonos_critical_exit(saved: u32) {
    if saved != CRITICAL_LEVEL {
        LOCKED.set(saved == SDK_LOCK_LEVEL);
        IN_CRITICAL_SECTION.set(false);
        TAKEN.store(false, Ordering::Release);
    }
}

const SDK_LOCK_LEVEL: u32 = 3;
const CRITICAL_LEVEL: u32 = 15;

pub unsafe extern "C" fn ets_intr_lock() {
    let _sdk = enter_sdk();
    LOCKED.set(true);
}

pub unsafe extern "C" fn ets_intr_unlock() {
    let _sdk = enter_sdk();
    LOCKED.set(false);
}

not_simulated! {
    fn ets_isr_attach(i32, ets_isr_t, *mut c_void);
    fn ets_isr_mask(u32);
    fn ets_isr_unmask(u32);
}
