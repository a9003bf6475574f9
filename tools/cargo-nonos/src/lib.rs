//! The library behind `cargo nonos`: gets the SDK, builds firmware and makes flash images.
//!
//! ```no_run
//! use cargo_nonos::{ChipTools, Request};
//!
//! let driver = std::path::Path::new("target/debug/cargo-nonos");
//! let firmware = ChipTools::find()?.build(&Request::example("hello"), driver)?;
//! println!("{}", firmware.flash_path.display());
//! # anyhow::Ok(())
//! ```

#![forbid(unsafe_code)]

mod board;
mod build;
mod cli;
mod console;
// For tests/fuzz.
#[doc(hidden)]
pub mod decode;
mod defmt;
mod doctor;
mod elf;
pub mod esptool;
mod files;
mod flash;
mod gdb;
mod image;
pub mod keys;
mod messages;
mod new;
mod project;
mod rom;
mod run;
pub mod sdk;
mod selftest;
mod serial;
mod size;
mod slots;
mod test;
mod ui;
pub mod upload;

use std::env;
use std::path::PathBuf;

use anyhow::{Context, Result};
use esp8266_nonos_layout::{config, layout};

pub use build::{ChipTools, Firmware, Request};
pub use cli::main;
pub use esp8266_nonos_link::Constants;

/// The folder that holds the SDK and esptool: `${XDG_CACHE_HOME:-~/.cache}/esp8266-nonos`.
fn cache_dir() -> Result<PathBuf> {
    let base = env::var_os("XDG_CACHE_HOME")
        .filter(|dir| !dir.is_empty())
        .map(PathBuf::from)
        .or_else(|| Some(env::home_dir()?.join(".cache")))
        .context("there is no home folder to keep the SDK in. Set XDG_CACHE_HOME")?;
    Ok(std::path::absolute(base)?.join("esp8266-nonos"))
}
