//! The SDK's heap: a budget over the host's allocator, so that sanitizers see every block.
//!
//! Firmware's global allocator leads here, and with it the model's own allocations and those of
//! other threads. Those are not charged. Fragmentation is not modelled.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::c_void;
use std::ptr;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// About what a small firmware has free on the chip.
const CAPACITY: usize = 52_000;
/// The SDK's block header, and the size of ours.
const HEADER: usize = 16;

static FREE: AtomicUsize = AtomicUsize::new(CAPACITY);

#[repr(C, align(16))]
struct Header {
    size: usize,
    charge: usize,
}

pub fn free_bytes() -> usize {
    FREE.load(Relaxed)
}

/// A block out of the chip's heap. Null for size 0 or a full heap.
pub fn allocate(size: usize) -> *mut c_void {
    if size == 0 || size > CAPACITY {
        return ptr::null_mut();
    }
    let charge = HEADER + size.next_multiple_of(8);
    match FREE.fetch_update(Relaxed, Relaxed, |free| free.checked_sub(charge)) {
        Ok(_) => allocate_charged(size, charge),
        Err(_) => ptr::null_mut(),
    }
}

/// As [`allocate`], and zeroed.
pub fn allocate_zeroed(size: usize) -> *mut c_void {
    let block = allocate(size);
    if !block.is_null() {
        // SAFETY: the block has `size` bytes.
        unsafe { block.write_bytes(0, size) };
    }
    block
}

/// `value` in a block out of the chip's heap, if there is room.
pub fn boxed<T: Copy>(value: T) -> Option<*mut T> {
    let block = ptr::NonNull::new(allocate(std::mem::size_of::<T>()).cast::<T>())?;
    // SAFETY: the block has room, and is aligned for any C type.
    unsafe { block.write(value) };
    Some(block.as_ptr())
}

/// A block that the chip's heap does not pay for.
pub fn allocate_for_host(size: usize) -> *mut c_void {
    allocate_charged(size, 0)
}

fn layout(size: usize) -> Option<Layout> {
    Layout::from_size_align(size.checked_add(HEADER)?, align_of::<Header>()).ok()
}

fn allocate_charged(size: usize, charge: usize) -> *mut c_void {
    let Some(layout) = layout(size) else {
        return ptr::null_mut();
    };
    // SAFETY: the layout is not empty, and starts with room for an aligned header.
    unsafe {
        let header = System.alloc(layout).cast::<Header>();
        if header.is_null() {
            return ptr::null_mut();
        }
        header.write(Header { size, charge });
        header.add(1).cast()
    }
}

/// # Safety
/// `block` is a live block from this module.
pub unsafe fn size_of(block: *mut c_void) -> usize {
    // SAFETY: a header precedes each block.
    unsafe { (*block.cast::<Header>().sub(1)).size }
}

/// # Safety
/// `block` is null, or a live block from this module that is not used again.
pub unsafe fn free(block: *mut c_void) {
    if block.is_null() {
        return;
    }
    // SAFETY: a header precedes each block, and gives the layout that it was allocated with.
    unsafe {
        let header = block.cast::<Header>().sub(1);
        FREE.fetch_add((*header).charge, Relaxed);
        System.dealloc(header.cast(), layout((*header).size).unwrap_unchecked());
    }
}
