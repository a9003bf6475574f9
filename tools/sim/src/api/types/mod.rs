//! The SDK's C types and constants. Pointers are the host's, so sizes differ from the chip's.

/// Declares C structs that are all zeros by default, as bindgen does.
macro_rules! c_structs {
    ($($name:ident { $($field:ident: $ty:ty),* $(,)? })*) => {$(
        #[repr(C)]
        #[derive(Clone, Copy)]
        pub struct $name { $(pub $field: $ty),* }

        impl Default for $name {
            fn default() -> Self {
                // SAFETY: every field is an integer, a pointer, an optional function, or made of those.
                unsafe { std::mem::zeroed() }
            }
        }
    )*};
}

macro_rules! constants {
    ($ty:ty: $($name:ident = $value:expr),* $(,)?) => {$(pub const $name: $ty = $value;)*};
}

/// Declares C enums: a name for `u32`, and constants.
macro_rules! c_enums {
    ($($name:ident { $($variant:ident = $value:expr),* $(,)? })*) => {$(
        pub type $name = u32;
        constants!($name: $($variant = $value),*);
    )*};
}

mod at;
mod flash;
mod hardware;
mod json;
mod net;
mod system;
mod wifi;

pub use at::*;
pub use flash::*;
pub use hardware::*;
pub use json::*;
pub use net::*;
pub use system::*;
pub use wifi::*;
