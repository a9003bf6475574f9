//! Compiles a package's C against the ESP8266 NONOS SDK. The whole of its `build.rs` is:
//!
//! ```no_run
//! fn main() {
//!     esp8266_nonos_build::compile_c();
//! }
//! ```
//!
//! What to compile is in its `Cargo.toml`, with paths that start from there:
//!
//! ```toml
//! [package.metadata.nonos.c]
//! sources = ["user", "driver/key.c"]
//! exclude = ["user/ported.c"]
//! include = ["include"]
//! defines = ["USE_DNS", "PORT=80"]
//! libraries = ["json", "driver"]
//! ```
//!
//! `flash-sources` are compiled so that all their code goes to flash, with or without
//! `ICACHE_FLASH_ATTR`, and `flags` are passed to GCC.
#![forbid(unsafe_code)]
#![allow(clippy::needless_doctest_main, reason = "the example is a whole file")]

mod compile;
mod settings;
mod sources;

use std::path::PathBuf;
use std::{env, fs};

use settings::Settings;
use sources::Sources;

type Result<T> = std::result::Result<T, String>;

/// Compiles and links what `[package.metadata.nonos.c]` lists, or tells cargo why it cannot.
///
/// For the host it only checks the settings: the simulator cannot run C, and firmware that has
/// some says so there.
pub fn compile_c() {
    if let Err(error) = run() {
        // Cargo shows this and fails the build. A panic would bury it in the script's output.
        for line in error.lines() {
            println!("cargo::error={line}");
        }
    }
}

fn run() -> Result<()> {
    let package = path_from_cargo("CARGO_MANIFEST_DIR")?;
    let out = path_from_cargo("OUT_DIR")?;
    println!("cargo::rerun-if-changed=Cargo.toml");
    let manifest = fs::read_to_string(package.join("Cargo.toml"))
        .map_err(|error| format!("cannot read Cargo.toml: {error}"))?;
    let in_table = |error| format!("[package.metadata.nonos.c]: {error}");
    let settings = Settings::from_manifest(&manifest).map_err(in_table)?;
    let sources = Sources::find(&package, &settings).map_err(in_table)?;
    // Cargo watches all that is below a folder, so one that holds the build would never be fresh.
    let out_itself = out.canonicalize().unwrap_or(out.clone());
    for folder in (sources.folders.iter()).filter(|folder| !out_itself.starts_with(folder)) {
        println!("cargo::rerun-if-changed={}", folder.display());
    }
    if sources.plain.is_empty() && sources.in_flash.is_empty() && sources.archives.is_empty() {
        return Ok(());
    }
    if env::var("CARGO_CFG_TARGET_ARCH").as_deref() != Ok("xtensa") {
        println!("cargo::rustc-env=ESP8266_NONOS_HAS_C=1");
        return Ok(());
    }
    if settings.has_firmware_tests {
        // A test brings its own `user_init`, which comes first and so replaces C's.
        println!("cargo::rustc-link-arg-tests=--allow-multiple-definition");
    }
    compile::for_chip(&settings, &sources, &out)
}

fn path_from_cargo(name: &str) -> Result<PathBuf> {
    let value = env::var_os(name).map(PathBuf::from);
    value.ok_or_else(|| format!("{name} is not set: call `compile_c` from build.rs"))
}
