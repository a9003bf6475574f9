//! A console, a heap and a panic handler, over `start.c`.

use core::alloc::{GlobalAlloc, Layout};
use core::fmt::{self, Write};
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

unsafe extern "C" {
    static mut _heap_start: u8;
    fn chip_write(bytes: *const u8, length: usize);
    safe fn chip_exit(status: u32) -> !;
}

struct Console;

impl Write for Console {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        // SAFETY: the pointer and length are those of `text`.
        unsafe { chip_write(text.as_ptr(), text.len()) };
        Ok(())
    }
}

/// Hands out memory in order, and starts again whenever all of it is back.
struct Heap {
    used: AtomicUsize,
    blocks: AtomicUsize,
}

/// The stack grows down towards the heap. Cases that need much of one need little of the other.
const HEAP_SIZE: usize = 24 * 1024;

#[global_allocator]
static HEAP: Heap = Heap {
    used: AtomicUsize::new(0),
    blocks: AtomicUsize::new(0),
};

// SAFETY: blocks are aligned, and never overlap while any is in use. There is only one thread.
unsafe impl GlobalAlloc for Heap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let start = &raw mut _heap_start;
        let address = (start.addr() + self.used.load(Relaxed)).next_multiple_of(layout.align());
        let used = address - start.addr() + layout.size();
        if used > HEAP_SIZE {
            return core::ptr::null_mut();
        }
        self.used.store(used, Relaxed);
        self.blocks.fetch_add(1, Relaxed);
        core::ptr::with_exposed_provenance_mut(address)
    }

    unsafe fn dealloc(&self, _: *mut u8, _: Layout) {
        if self.blocks.fetch_sub(1, Relaxed) == 1 {
            self.used.store(0, Relaxed);
        }
    }
}

#[unsafe(no_mangle)]
extern "C" fn run_on_chip() -> ! {
    differential::run(&mut Console);
    chip_exit(0)
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    let _ = writeln!(Console, "{info}");
    chip_exit(101)
}
