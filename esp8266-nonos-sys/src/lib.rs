//! The raw API of Espressif's ESP8266 NONOS SDK 3.0.6, under its C names.
//!
//! On the chip this is bindgen's reading of the SDK's headers, made at build time. On the host it
//! is the simulator's model of the same calls, so host documentation lists only those.
//!
//! - C's `bool` and `char` are `u8`, and its enums are `u32` constants.
//! - Results narrower than a word are truncated here, since the SDK does not extend them as rustc
//!   expects: `espconn_send` gives -12, not 244.
//! - The SDK's macros are inline functions of the same names.
//! - Each cargo feature links the archive of that name. `at` and `driver` define some of the same
//!   symbols, and `driver` replaces the ROM's `gpio_init`.
//!
//! A dependent's build script finds the SDK in `DEP_ESP8266_NONOS_ROOT`, and its header folders,
//! joined like `PATH`, in `DEP_ESP8266_NONOS_INCLUDE`. Both are set only in builds for the chip.
#![no_std]
#![allow(non_camel_case_types, non_snake_case)]

#[cfg(target_arch = "xtensa")]
#[path = "chip.rs"]
mod backend;
#[cfg(not(target_arch = "xtensa"))]
use esp8266_nonos_sim::api as backend;
mod macros;

pub use backend::*;
pub use macros::*;

/// C's types as the lx106 GCC has them, on the host too.
pub mod ctypes {
    pub use cty::{
        c_double, c_float, c_int, c_longlong, c_schar, c_short, c_uchar, c_uint, c_ulonglong,
        c_ushort, c_void,
    };

    /// `char`, which is unsigned.
    pub type c_char = u8;
    /// `long`.
    pub type c_long = i32;
    /// `unsigned long`.
    pub type c_ulong = u32;
}

/// Makes `$init`, an `unsafe extern "C" fn()`, the firmware's `user_init`, on the chip and in the
/// simulator. `#[esp8266_nonos::main]` does this for you.
///
/// Write `entry!(unsafe init)`, by which you vouch that `init` may be called once, at start-up.
#[macro_export]
macro_rules! entry {
    (unsafe $init:path) => {
        const _: () = {
            #[cfg(target_arch = "xtensa")]
            #[unsafe(export_name = "user_init")]
            unsafe extern "C" fn __nonos_user_init() {
                // SAFETY: the SDK calls `user_init` once, and that is what `$init` is for.
                unsafe { $init() }
            }

            #[cfg(not(target_arch = "xtensa"))]
            #[unsafe(export_name = "main")]
            unsafe extern "C" fn __nonos_main() -> ::core::ffi::c_int {
                // A constant, so that nothing which calls the missing C is linked.
                if const { ::core::option_env!("ESP8266_NONOS_HAS_C").is_some() } {
                    $crate::nonos_refuse_c()
                }
                $crate::nonos_read_manifest(
                    ::core::include_str!(::core::concat!(
                        ::core::env!("CARGO_MANIFEST_DIR"),
                        "/Cargo.toml"
                    )),
                    ::core::env!("CARGO_CRATE_NAME"),
                );
                // SAFETY: the C runtime calls `main` once.
                unsafe { $crate::nonos_simulate($init) }
            }
        };
    };
}
