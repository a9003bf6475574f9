//! Interrupt masks and critical sections.

use std::ffi::c_void;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use super::ets_isr_t;
use crate::machine::context::enter_sdk;
use crate::machine::hardware::{HANDLERS, IN_CRITICAL_SECTION, LOCKED, UNMASKED};
use crate::machine::outside;

/// Firmware on the host can start threads, so a critical section must keep those out too.
static TAKEN: AtomicBool = AtomicBool::new(false);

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

pub unsafe extern "C" fn ets_isr_attach(number: i32, handler: ets_isr_t, argument: *mut c_void) {
    let _sdk = enter_sdk();
    HANDLERS.with(|handlers| match handlers.get(number as usize) {
        Some(slot) => slot.set((handler, argument)),
        None => outside::misuse("interrupt numbers are 0 to 13"),
    });
}

pub unsafe extern "C" fn ets_isr_mask(mask: u32) {
    let _sdk = enter_sdk();
    UNMASKED.set(UNMASKED.get() & !mask);
}

pub unsafe extern "C" fn ets_isr_unmask(mask: u32) {
    let _sdk = enter_sdk();
    UNMASKED.set(UNMASKED.get() | mask);
}

/// Runs an interrupt handler inside a critical section. `routine` points to the handler's address,
/// and is also its argument; null does nothing.
pub unsafe extern "C" fn nonos_call_handler(routine: *mut c_void) {
    // SAFETY: by the caller's promise, as above.
    unsafe {
        if let Some(&Some(handler)) = routine.cast::<ets_isr_t>().as_ref() {
            let saved = nonos_critical_enter();
            handler(routine);
            nonos_critical_exit(saved);
        }
    }
}

/// Marks the calling function as an interrupt handler, for the chip's link step.
pub fn nonos_handler_context() {}

/// Never, since the host's constants can always be read.
pub unsafe fn nonos_handler_must_wait(_routine: *mut c_void) -> bool {
    false
}
