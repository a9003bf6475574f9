//! Finds Espressif's esptool.

use std::env;
use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::cache_dir;

/// The esptool in the cache's virtual environment, or else the one on the `PATH`.
///
/// # Errors
///
/// If there is none. The message gives the command that installs it.
pub fn locate() -> Result<PathBuf> {
    let environment = cache_dir()?.join("esptool");
    let path = env::var_os("PATH").unwrap_or_default();
    // A pyenv shim is there whether or not the selected Python has the tool.
    let dirs = env::split_paths(&path).filter(|dir| !dir.ends_with("shims"));
    std::iter::once(environment.join("bin"))
        .chain(dirs)
        .map(|dir| dir.join("esptool"))
        .find(|tool| tool.is_file())
        .with_context(|| {
            let dir = environment.display();
            format!(
                "esptool is not installed. Run `python3 -m venv '{dir}' && '{dir}/bin/pip' install \
                 'esptool>=5,<6'`"
            )
        })
}
