//! Whose code is running: the firmware's, the model's, or another thread's.

use std::cell::Cell;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Context {
    OtherThread,
    Model,
    Firmware,
}

thread_local! {
    static CONTEXT: Cell<Context> = const { Cell::new(Context::OtherThread) };
}

/// Restores the earlier context when dropped.
#[must_use]
pub struct Guard(Context);

impl Drop for Guard {
    fn drop(&mut self) {
        CONTEXT.set(self.0);
    }
}

/// Makes this the chip's thread.
pub fn claim_thread() {
    CONTEXT.set(Context::Model);
}

pub fn on_chip_thread() -> bool {
    CONTEXT.get() != Context::OtherThread
}

/// Whether an allocation now is the firmware's, and so comes out of the chip's heap.
pub fn in_firmware() -> bool {
    CONTEXT.get() == Context::Firmware
}

/// Every SDK function starts with this, and holds the result until it returns.
#[track_caller]
pub fn enter_sdk() -> Guard {
    assert!(
        on_chip_thread(),
        "the SDK was called outside the firmware's thread; it runs only under #[esp8266_nonos::main]"
    );
    Guard(CONTEXT.replace(Context::Model))
}

/// Every call from the model into firmware goes through this.
pub fn call_firmware<T>(callback: impl FnOnce() -> T) -> T {
    let _guard = Guard(CONTEXT.replace(Context::Firmware));
    callback()
}
