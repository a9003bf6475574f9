//! Which functions a test reaches.

use std::cell::RefCell;

use esp8266_nonos_emu::Emulator;

thread_local! {
    /// The functions that no chip of this thread's test has called yet.
    static AWAITED: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
}

/// Runs `test`, and returns those of `functions` that none of its emulated chips called.
///
/// The names are the ELF file's symbols. A bench counts if `test` drops it on this thread.
pub fn uncalled(functions: Vec<String>, test: impl FnOnce()) -> Vec<String> {
    AWAITED.set(functions);
    test();
    AWAITED.take()
}

pub(crate) fn note(emulator: &Emulator) {
    AWAITED.with_borrow_mut(|awaited| awaited.retain(|name| !emulator.has_called(name)));
}
