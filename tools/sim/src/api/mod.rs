//! The SDK's C API, with the names and types that bindgen gives it on the chip.
//!
//! Espressif's guide and headers describe each item, and what each function asks of its caller.
#![allow(non_camel_case_types, non_snake_case, non_upper_case_globals)]
#![allow(missing_docs, clippy::missing_safety_doc)]

mod heap;
mod interrupts;
mod registers;
mod start;
mod system;
mod task;
mod timer;
mod types;
mod unmodelled;

pub use heap::*;
pub use interrupts::*;
pub use registers::*;
pub use start::*;
pub use system::*;
pub use task::*;
pub use timer::*;
pub use types::*;
pub use unmodelled::*;

/// Declares SDK functions that the model lacks. Each ends the run, and never pretends to succeed.
macro_rules! not_simulated {
    ($(fn $name:ident($($argument:ty),*) $(-> $result:ty)?;)*) => {$(
        pub unsafe extern "C" fn $name($(_: $argument),*) $(-> $result)? {
            let _sdk = $crate::machine::context::enter_sdk();
            $crate::machine::outside::not_simulated(stringify!($name))
        }
    )*};
}
use not_simulated;
