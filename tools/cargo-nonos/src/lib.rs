//! The library behind `cargo nonos`: gets the SDK, builds firmware and makes flash images.

pub mod sdk;
mod ui;

use std::env;
use std::path::PathBuf;

use anyhow::{Context, Result};

/// The folder that holds the SDK and esptool: `${XDG_CACHE_HOME:-~/.cache}/esp8266-nonos`.
fn cache_dir() -> Result<PathBuf> {
    let base = env::var_os("XDG_CACHE_HOME")
        .filter(|dir| !dir.is_empty())
        .map(PathBuf::from)
        .or_else(|| Some(env::home_dir()?.join(".cache")))
        .context("there is no home folder to keep the SDK in. Set XDG_CACHE_HOME")?;
    Ok(std::path::absolute(base)?.join("esp8266-nonos"))
}
