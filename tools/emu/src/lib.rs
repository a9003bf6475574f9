//! An emulated ESP8266 that runs any flash image, Espressif's NONOS SDK libraries included.
//!
//! It models the lx106 CPU and its timing, the memory map, the peripherals' registers and the
//! radio's DMA. It runs the chip's own [`MaskRom`] where that is installed, and a model of it
//! elsewhere. With [`Symbols`] it names the function, file and line of a crash, and checks the use
//! of the heap, the stack and critical sections.
//!
//! ```no_run
//! use esp8266_nonos_chip::{Chip, Event};
//! use esp8266_nonos_emu::{Emulator, Options};
//! use std::time::Duration;
//!
//! let mut chip = Emulator::new(std::fs::read("flash.bin")?, Options::default())?;
//! while let Some(event) = chip.run(Duration::from_secs(5)) {
//!     if let Event::Uart { port: 0, bytes } = event {
//!         print!("{}", String::from_utf8_lossy(&bytes));
//!     }
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]

mod adc;
mod bus;
mod checker;
mod cpu;
pub mod debug;
mod emulator;
mod flash_bus;
mod flash_cache;
mod flash_chip;
mod hold;
mod identity;
mod image;
mod loader;
mod mask_rom;
mod memory;
mod options;
mod outbox;
mod peripherals;
mod power;
mod power_cut;
mod profile;
mod report;
mod rom;
mod symbols;
mod time;

pub use checker::{LiveBlock, MemoryChecker};
pub use emulator::Emulator;
pub use flash_chip::FlashChip;
pub use image::ImageError;
pub use mask_rom::{MaskRom, MaskRomError};
pub use options::Options;
pub use symbols::{SymbolError, Symbols};
