//! The `critical-section` crate's implementation.

use crate::sys;

struct Interrupts;

critical_section::set_impl!(Interrupts);

// SAFETY: there is one core, and all that can pre-empt it is masked, but for the NMI, on which no
// Rust runs. The calls are opaque to the compiler, so no access moves across them.
unsafe impl critical_section::Impl for Interrupts {
    #[inline(always)]
    unsafe fn acquire() -> u32 {
        // SAFETY: the caller releases it.
        unsafe { sys::nonos_critical_enter() }
    }

    #[inline(always)]
    unsafe fn release(saved: u32) {
        // SAFETY: `saved` is from the matching `acquire`.
        unsafe { sys::nonos_critical_exit(saved) }
    }
}
