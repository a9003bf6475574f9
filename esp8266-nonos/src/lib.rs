//! Safe Rust over Espressif's ESP8266 NONOS SDK.
//!
//! ```
//! #![no_std]
//! #![no_main]
//!
//! #[esp8266_nonos::main]
//! fn main(sdk: esp8266_nonos::Sdk) {
//!     esp8266_nonos::println!("hello");
//!     esp8266_nonos::exit(0);
//! }
//! ```
//!
//! The SDK has one stack and no threads. [`macro@main`] sets up callbacks and returns; each
//! callback then runs to its end, one at a time, and must return within about 3 s or the watchdog
//! restarts the chip. Callbacks own what they capture. Dropping a handle cancels its callbacks,
//! which is safe at any time, as is leaking it.
//!
//! Built for the host, the same source runs on a simulator. Search these pages for a C name to
//! find its counterpart.
//!
//! # Features
//!
//! An item that needs a cargo feature is marked with it on docs.rs. Two that add no item are on by
//! default: `global-allocator` makes Rust's heap the SDK's, and `panic-handler` prints a panic and
//! restarts. Turn either off to supply your own.
#![no_std]
#![cfg_attr(docsrs, feature(doc_cfg))]

extern crate alloc;

pub mod adc;
#[cfg(feature = "at")]
pub mod at;
pub mod console;
pub mod constant;
#[cfg(feature = "defmt")]
mod defmt_logger;
pub mod delay;
#[cfg(feature = "async")]
pub mod executor;
pub mod flash;
pub mod gpio;
pub mod hw_timer;
pub mod i2c;
pub mod interrupt;
#[cfg(feature = "json")]
pub mod json;
pub mod logger;
pub mod net;
#[cfg(feature = "ota")]
pub mod ota;
#[cfg(feature = "portal")]
pub mod portal;
pub mod pwm;
pub mod random;
pub mod rtc;
mod runtime;
pub mod spi;
pub mod system;
pub mod task;
pub mod time;
pub mod timer;
pub mod timing;
pub mod uart;
pub mod wifi;
#[cfg(feature = "ws2812")]
pub mod ws2812;

/// Masks interrupts around a closure. Sections nest, and hold through the SDK's own locking.
#[doc(alias("ets_intr_lock", "ets_intr_unlock", "ETS_INTR_LOCK"))]
pub use critical_section;
/// The community's bare-metal drivers. They know nothing of the SDK or of [`Sdk`], so this crate's
/// guarantees do not cover them.
#[cfg(all(feature = "hal", target_os = "none"))]
pub use esp8266_hal as hal;
/// The community's bare-metal drivers: [esp8266-hal](https://docs.rs/esp8266-hal/0.5.1), in a build for
/// the chip. They know nothing of the SDK or of [`Sdk`], so this crate's guarantees do not cover them.
#[cfg(all(doc, feature = "hal", not(target_os = "none")))]
#[cfg_attr(docsrs, doc(auto_cfg = false), doc(cfg(feature = "hal")))]
pub mod hal {}
pub use esp8266_nonos_macros::{main, tests};
/// The raw API.
pub use esp8266_nonos_sys as sys;
/// Atomics of every width, with compare-and-swap.
pub use portable_atomic as atomic;
pub use runtime::beside_c::AlreadyTaken;
pub use runtime::exit::{end_emulation, exit};

/// The chip's resources. Each can be moved out once.
#[derive(Debug)]
#[non_exhaustive]
pub struct Sdk {
    /// The pins.
    pub pins: gpio::Pins,
    /// The serial port that the console uses.
    pub uart0: uart::Uart0,
    /// The serial port that can only send.
    pub uart1: uart::Uart1,
    /// The SPI controller.
    pub hspi: spi::Hspi,
    /// The hardware timer, which PWM also needs.
    pub frc1: hw_timer::Frc1,
    /// The two task priorities that the library leaves free.
    pub tasks: task::Priorities,
    /// The flash chip, and its partitions.
    pub flash: flash::Flash,
    /// The memory that outlives a deep sleep.
    pub rtc_memory: rtc::Memory,
    /// The analogue converter.
    pub adc: adc::Adc,
    /// The radio.
    pub wifi: wifi::Wifi,
}

impl Sdk {
    /// # Safety
    /// Called once, after start-up.
    unsafe fn new() -> Self {
        Self {
            pins: gpio::Pins::new(),
            uart0: uart::Uart0(()),
            uart1: uart::Uart1(()),
            hspi: spi::Hspi(()),
            frc1: hw_timer::Frc1(()),
            tasks: task::Priorities::besides(runtime::job::priority()),
            flash: flash::Flash::new(),
            rtc_memory: rtc::Memory::new(),
            adc: adc::Adc::new(),
            wifi: wifi::Wifi::new(),
        }
    }
}

#[doc(hidden)]
pub mod __private {
    #[cfg(feature = "async")]
    pub use embassy_executor;

    pub use crate::constant::{flash_bytes, flash_str};
    pub use crate::runtime::ending::Ending;
    pub use crate::runtime::stack::Stack;
    pub use crate::runtime::start::start;
    pub use crate::runtime::testing::{Verdict, choose_test};
    pub use crate::timer::use_microseconds;
}

#[cfg(not(feature = "async"))]
#[doc(hidden)]
#[macro_export]
macro_rules! __spawn_main {
    ($($anything:tt)*) => {
        ::core::compile_error!(
            "an `async fn` here needs the `async` feature of esp8266-nonos: add it in Cargo.toml"
        )
    };
}
