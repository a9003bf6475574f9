//! Tests ESP8266 firmware from ordinary `#[test]` functions.
//!
//! [`Bench::start`] builds the package's firmware and boots it on the emulator, with Espressif's
//! libraries, the memory checker and a virtual LAN. The test then plays all that is around the
//! chip. It waits in chip time, so hours pass in moments and each run is the same.
//!
//! ```no_run
//! use esp8266_nonos_bench::devices::I2cDevice;
//! use esp8266_nonos_bench::{Bench, Drive, ms, secs};
//!
//! let mut bench = Bench::start();
//! bench.attach(I2cDevice::new(4, 5, 0x48).with_register(0, &[21, 0x80]));
//! assert_eq!(bench.expect("temperature"), "21.5");
//!
//! bench.press(13, ms(100));
//! bench.expect_pin(12, Drive::High);
//!
//! bench.outage(secs(30));
//! bench.expect("online");
//!
//! bench.power_cycle();
//! bench.expect_pin(12, Drive::High);
//! ```
//!
//! Add this crate under `[dev-dependencies]`; in a build for the chip it is empty. The emulator is
//! too slow unless it is optimised, so add this to the workspace's `Cargo.toml`:
//!
//! ```toml
//! [profile.dev.package.esp8266-nonos-emu]
//! opt-level = 3
//! debug-assertions = false
//! overflow-checks = false
//! ```
//!
//! Without the SDK or the cross tools, tests run on the simulator and say so: see [`Target::chosen`].

#![cfg_attr(target_os = "none", no_std)]
#![cfg(not(target_os = "none"))]

mod backend;
mod bench;
mod board;
mod calls;
mod heap;
mod image;
mod linker;
mod network;

use std::time::Duration;

pub use backend::{Backend, Target};
pub use bench::{Bench, PinChange};
pub use calls::uncalled;
pub use cargo_nonos::{ChipTools, Constants, Firmware, Request};
pub use esp8266_nonos_chip::{Chip, Drive, Event, Fault, Input, ResetCause};
pub use esp8266_nonos_emu as emu;
pub use esp8266_nonos_lan as lan;
pub use esp8266_nonos_runner::devices;
pub use image::{Image, chip_tools};

/// Short for [`Duration::from_millis`].
pub const fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

/// Short for [`Duration::from_secs`].
pub const fn secs(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}
