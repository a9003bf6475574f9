//! defmt's frames on UART0. `cargo nonos` decodes them among the firmware's plain text.

use core::cell::{Cell, RefCell};

use defmt::Encoder;

use crate::console;
use crate::runtime::TaskLocal;

// Tasks do not interrupt each other, and the link step refuses a handler that gets here.
static IS_TAKEN: TaskLocal<Cell<bool>> = TaskLocal::new(Cell::new(false));
static ENCODER: TaskLocal<RefCell<Encoder>> = TaskLocal::new(RefCell::new(Encoder::new()));

#[defmt::global_logger]
struct Logger;

// SAFETY: only tasks get here, and a frame inside another is a panic.
unsafe impl defmt::Logger for Logger {
    fn acquire() {
        assert!(!IS_TAKEN.get().replace(true), "a defmt::Format logged");
        let mut encoder = ENCODER.get().borrow_mut();
        // A new one starts with a zero, which parts its frame from any text before it.
        *encoder = Encoder::new();
        encoder.start_frame(console::write);
    }

    unsafe fn write(bytes: &[u8]) {
        ENCODER.get().borrow_mut().write(bytes, console::write);
    }

    unsafe fn release() {
        ENCODER.get().borrow_mut().end_frame(console::write);
        IS_TAKEN.get().set(false);
    }

    unsafe fn flush() {
        console::flush();
    }
}
