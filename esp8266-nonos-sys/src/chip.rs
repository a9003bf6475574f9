//! The chip's side of the raw API: the bindings, and what the simulator has to supply otherwise.

use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::Relaxed;

#[allow(
    missing_docs,
    non_upper_case_globals,
    unsafe_op_in_unsafe_fn,
    unnecessary_transmutes
)]
#[allow(clippy::all, clippy::undocumented_unsafe_blocks)]
mod bindings {
    include!(concat!(env!("OUT_DIR"), "/bindings.rs"));
}

#[path = "lwip/mod.rs"]
mod lwip;
#[cfg(feature = "mbedtls")]
#[path = "mbedtls.rs"]
mod mbedtls;
#[path = "radio.rs"]
mod radio;
#[path = "services.rs"]
mod services;
#[path = "sleep.rs"]
mod sleep;
#[path = "timing.rs"]
mod timing;
#[cfg(feature = "upgrade")]
#[path = "upgrade.rs"]
mod upgrade;

pub use bindings::*;
pub use lwip::*;
#[cfg(feature = "mbedtls")]
pub use mbedtls::*;
pub use radio::*;
pub use services::*;
pub use sleep::*;
pub use timing::*;

unsafe extern "C" {
    /// Masks interrupts until [`nonos_critical_exit`] is given the result. It nests, and unlike
    /// `ets_intr_lock` it holds through exceptions and through every call of the SDK and the ROM.
    pub fn nonos_critical_enter() -> u32;

    /// Ends the innermost critical section.
    pub fn nonos_critical_exit(saved: u32);

    /// Reads a byte by way of its word, which in flash spares an exception.
    pub fn nonos_load_byte(place: *const u8) -> u32;

    /// Feeds the watchdogs, from a task, a critical section or a handler.
    pub fn nonos_feed_watchdog();

    /// Stops the CPU for good. The hardware watchdog still runs, unless it was switched off.
    pub fn nonos_halt() -> !;

    /// Runs an interrupt handler inside a critical section. `routine` points to the handler's
    /// address, and is also its argument; null does nothing. The handler must call
    /// [`nonos_handler_context`], since the link step trusts this call to be harmless.
    pub fn nonos_call_handler(routine: *mut core::ffi::c_void);

    // The link step removes each call but those from a handler that may read flash.
    fn nonos_hold_handler(routine: *mut core::ffi::c_void) -> u32;

    // The link step looks for reads of these, then removes them.
    safe static nonos_task_marker: u8;
    safe static nonos_handler_marker: u8;

    /// The name and type of the user's partition number `index`; null after the last.
    pub fn nonos_partition_name(index: u32, kind: *mut u32) -> *const u8;

    /// The flash offset that the code was linked for.
    pub fn nonos_code_offset() -> u32;
}

/// Marks code that may run only in task context. It costs nothing, and the link step refuses an
/// interrupt handler that reaches it.
#[inline(always)]
pub fn nonos_task_context() {
    // SAFETY: it is a byte that nothing writes.
    unsafe { (&raw const nonos_task_marker).read_volatile() };
}

/// Marks code that reads a constant in flash, which the link step refuses to an interrupt handler.
#[inline(always)]
pub fn nonos_flash_context() {
    nonos_task_context();
}

/// Marks the calling function as an interrupt handler. The link step moves it to IRAM with all that
/// it calls, or refuses it.
#[inline(always)]
pub fn nonos_handler_context() {
    // SAFETY: it is a byte that nothing writes.
    unsafe { (&raw const nonos_handler_marker).read_volatile() };
}

/// Whether the calling handler must return at once, since it may read a constant in flash and the
/// flash is busy. It is called again, once, when the flash is free.
///
/// # Safety
/// `routine` is what [`nonos_call_handler`] gave the handler. After the handler's address it has two
/// words: the interrupts to mask during the wait, and one that is 0 at first and left to this function.
#[inline(always)]
pub unsafe fn nonos_handler_must_wait(routine: *mut core::ffi::c_void) -> bool {
    // SAFETY: by this function's contract.
    unsafe { nonos_hold_handler(routine) != 0 }
}

static MORE_RESERVE: AtomicUsize = AtomicUsize::new(0);

/// Has [`nonos_malloc_above`] add `bytes` to any reserve but 0, in place of what it added before.
pub fn nonos_add_to_reserve(bytes: usize) {
    MORE_RESERVE.store(bytes, Relaxed);
}

/// Allocates as `os_malloc` does, but gives null rather than leave under `reserve` bytes free.
///
/// Free bytes in small holes are no use to the SDK, so up to 4,096 of them are the heap's last.
#[inline(never)]
pub fn nonos_malloc_above(size: usize, reserve: usize) -> *mut core::ffi::c_void {
    const HEAP_END: usize = 0x3FFF_C000;
    let more = if reserve == 0 {
        0
    } else {
        MORE_RESERVE.load(Relaxed)
    };
    // SAFETY: the SDK adds its header to the size unchecked, but this one is below the heap's.
    unsafe {
        if size > (system_get_free_heap_size() as usize).saturating_sub(reserve + more) {
            return core::ptr::null_mut();
        }
        // The allocator takes the first block that fits, so there is none lower than this.
        let block = crate::os_malloc(size);
        if block.addr() + size > HEAP_END - reserve.min(4096) - more {
            crate::os_free(block);
            return core::ptr::null_mut();
        }
        block
    }
}

/// Reads a hardware register.
///
/// # Safety
/// `address` is a register's, and reading it disturbs nothing that other code relies on.
#[inline(always)]
pub unsafe fn READ_PERI_REG(address: u32) -> u32 {
    // SAFETY: the caller vouches for the address.
    unsafe { core::ptr::with_exposed_provenance::<u32>(address as usize).read_volatile() }
}

/// Writes a hardware register.
///
/// # Safety
/// `address` is a register's, and writing it disturbs nothing that other code relies on.
#[inline(always)]
pub unsafe fn WRITE_PERI_REG(address: u32, value: u32) {
    // SAFETY: the caller vouches for the address.
    unsafe { core::ptr::with_exposed_provenance_mut::<u32>(address as usize).write_volatile(value) }
}

pub use bindings::{
    ets_bzero as os_bzero, ets_install_putc1 as os_install_putc1, ets_memcmp as os_memcmp,
    ets_memcpy as os_memcpy, ets_memmove as os_memmove, ets_memset as os_memset,
    ets_snprintf as os_snprintf, ets_sprintf as os_sprintf, ets_strcmp as os_strcmp,
    ets_strcpy as os_strcpy, ets_strlen as os_strlen, ets_strncmp as os_strncmp,
    ets_strncpy as os_strncpy, ets_strstr as os_strstr, os_printf_plus as os_printf,
};
