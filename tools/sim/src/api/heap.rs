//! The allocator. These calls alone may come from any thread: Rust's global allocator makes them.

use std::ffi::c_void;

use crate::machine::{context, heap};

/// Allocates as `os_malloc` does, but gives null rather than leave under `reserve` bytes free.
pub fn nonos_malloc_above(size: usize, reserve: usize) -> *mut c_void {
    // A panic's message is formatted on the heap, which may be why there is a panic.
    if !context::in_firmware() || std::thread::panicking() {
        heap::allocate_for_host(size)
    } else if size > heap::free_bytes().saturating_sub(reserve) {
        std::ptr::null_mut()
    } else {
        heap::allocate(size)
    }
}

pub unsafe extern "C" fn pvPortMalloc(
    size: usize,
    _file: *const u8,
    _line: u32,
    _use_iram: u8,
) -> *mut c_void {
    nonos_malloc_above(size, 0)
}

pub unsafe extern "C" fn pvPortZalloc(size: usize, _file: *const u8, _line: u32) -> *mut c_void {
    heap::allocate_zeroed(size)
}

pub unsafe extern "C" fn pvPortRealloc(
    old: *mut c_void,
    size: usize,
    _file: *const u8,
    _line: u32,
) -> *mut c_void {
    let new = heap::allocate(size);
    if !old.is_null() && (size == 0 || !new.is_null()) {
        // SAFETY: the caller gives up a live block, and the copy fits both.
        unsafe {
            new.copy_from_nonoverlapping(old, size.min(heap::size_of(old)));
            heap::free(old);
        }
    }
    new
}

pub unsafe extern "C" fn vPortFree(block: *mut c_void, _file: *const u8, _line: u32) {
    // SAFETY: the caller gives up a live block, or passes null.
    unsafe { heap::free(block) }
}

pub unsafe extern "C" fn system_get_free_heap_size() -> u32 {
    heap::free_bytes() as u32
}
