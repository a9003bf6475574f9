//! What `main` may return.

use core::convert::Infallible;
use core::fmt::Debug;

use crate::println;

/// A result of `main`.
#[diagnostic::on_unimplemented(
    message = "`main` returns `()` or `Result<(), impl Debug>`, not `{Self}`",
    note = "dropping a handle cancels its work: call `detach` on it, or keep it in a static"
)]
pub trait Ending {
    /// Returns if the firmware is to go on.
    fn end(self);
}

impl Ending for () {
    fn end(self) {}
}

impl Ending for Infallible {
    fn end(self) {}
}

impl<T: Ending, E: Debug> Ending for Result<T, E> {
    fn end(self) {
        match self {
            Ok(value) => value.end(),
            Err(error) => {
                println!("Error: {error:?}");
                // SAFETY: the section never ends, as the chip restarts.
                unsafe { crate::sys::nonos_critical_enter() };
                super::exit::fail(1)
            }
        }
    }
}
