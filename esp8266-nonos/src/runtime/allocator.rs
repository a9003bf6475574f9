//! Rust's heap is the SDK's.

use core::alloc::{GlobalAlloc, Layout};

use crate::sys;
use crate::system::HEAP_RESERVE;

/// What the SDK aligns every block to.
const SDK_ALIGN: usize = 8;

struct SdkHeap;

#[global_allocator]
static HEAP: SdkHeap = SdkHeap;

// `realloc` keeps its default, since the SDK's reads past the old block.
//
// SAFETY: blocks are the SDK's, which are distinct and as large as asked. An over-aligned one lies
// inside a larger block, whose address is kept in the word before it.
unsafe impl GlobalAlloc for SdkHeap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if layout.align() <= SDK_ALIGN {
            return sys::nonos_malloc_above(layout.size(), HEAP_RESERVE).cast();
        }
        let block: *mut u8 =
            sys::nonos_malloc_above(layout.size() + layout.align(), HEAP_RESERVE).cast();
        if block.is_null() {
            return block;
        }
        // SAFETY: the step is 8 to `align` bytes, which leaves room for the pointer and the value.
        unsafe {
            let aligned = block.add(layout.align() - (block.addr() & (layout.align() - 1)));
            aligned.cast::<*mut u8>().sub(1).write(block);
            aligned
        }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: `alloc` gave `pointer` for this layout.
        unsafe {
            let block = match layout.align() {
                ..=SDK_ALIGN => pointer,
                _ => pointer.cast::<*mut u8>().sub(1).read(),
            };
            sys::os_free(block.cast());
        }
    }
}
