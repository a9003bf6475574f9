//! The SDK's C API, with the names and types that bindgen gives it on the chip.
//!
//! Espressif's guide and headers describe each item, and what each function asks of its caller.
#![allow(non_camel_case_types, non_snake_case, non_upper_case_globals)]
#![allow(missing_docs, clippy::missing_safety_doc)]

mod at;
mod flash;
mod heap;
mod interrupts;
mod json;
mod net;
mod power;
mod pwm;
mod radio;
mod registers;
mod start;
mod system;
mod task;
mod timer;
mod timing;
mod tls;
mod types;
mod wifi;

pub use at::*;
pub use flash::*;
pub use heap::*;
pub use interrupts::*;
pub use json::*;
pub use net::*;
pub use power::*;
pub use pwm::*;
pub use radio::*;
pub use registers::*;
pub use start::*;
pub use system::*;
pub use task::*;
pub use timer::*;
pub use timing::*;
pub use tls::*;
pub use types::*;
pub use wifi::*;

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

/// Defines SDK functions whose bodies use their caller's pointers as the SDK would.
macro_rules! sdk_functions {
    ($($(#[$doc:meta])* fn $name:ident($($argument:ident: $ty:ty),*) $(-> $result:ty)? $body:block)*) => {$(
        $(#[$doc])*
        #[allow(unused_unsafe)]
        pub unsafe extern "C" fn $name($($argument: $ty),*) $(-> $result)? {
            let _sdk = $crate::machine::context::enter_sdk();
            // SAFETY: the caller passes what the SDK's function of this name requires.
            unsafe { $body }
        }
    )*};
}
use sdk_functions;
