//! Finding, checking and installing Espressif's SDK.

mod download;
mod pin;
mod source;

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::{env, io};

use anyhow::{Context, Result, bail, ensure};

use crate::{cache_dir, ui};
use source::Files;

/// The variable that names a copy of the SDK to use as it is.
const OVERRIDE: &str = "ESP8266_NONOS_SDK";

/// The radio's default calibration settings, relative to the SDK's root.
pub(crate) const INIT_DATA: &str = "bin/esp_init_data_default_v08.bin";

/// The release of the SDK that [`install`] installs, such as `3.0.6`.
pub fn version() -> &'static str {
    pin::field("version")
}

/// The root of the SDK: `ESP8266_NONOS_SDK` if that is set, or else the installed copy.
///
/// # Errors
///
/// If the SDK is absent or incomplete, or the installed copy fails its checksums. The message
/// gives the cure.
pub fn locate() -> Result<PathBuf> {
    match override_dir() {
        Some(root) => check_override(&root),
        None => check_installed(&cache_dir()?.join("sdk")),
    }
}

/// Installs the SDK in the cache, from a checkout, a bare git directory or an archive, or else by
/// download, and returns its root. Without `from`, an SDK that [`locate`] accepts is left alone.
///
/// # Errors
///
/// If the source cannot be read or is not the pinned release. The cache is then unchanged.
pub fn install(from: Option<&Path>) -> Result<PathBuf> {
    if from.is_none() {
        match locate() {
            Err(_) if override_dir().is_none() => {}
            found => return found,
        }
    }
    let (files, origin) = match from {
        Some(path) => (source::read(path)?, path.display().to_string()),
        None => (download::fetch()?, "the download".to_owned()),
    };
    let files = verified(files, &origin)?;
    let cache = cache_dir()?;
    let root = store(&files, &cache).with_context(|| {
        format!(
            "cannot write the SDK to {}. Make room there, or set XDG_CACHE_HOME to another folder",
            cache.display()
        )
    })?;
    if let Some(other) = override_dir() {
        let other = other.display();
        ui::line(format_args!(
            "note: builds use {other} while {OVERRIDE} is set"
        ));
    }
    Ok(root)
}

fn override_dir() -> Option<PathBuf> {
    env::var_os(OVERRIDE)
        .filter(|dir| !dir.is_empty())
        .map(PathBuf::from)
}

/// A user's own copy may be patched or pruned, so only what every build reads is asked for.
fn check_override(root: &Path) -> Result<PathBuf> {
    let essential = [
        "lib/libmain.a",
        "lib/libnet80211.a",
        "lib/libpp.a",
        "lib/libphy.a",
        "lib/libwpa.a",
        "lib/liblwip.a",
        "lib/libcrypto.a",
        "lib/libgcc.a",
        "include/user_interface.h",
        "ld/eagle.rom.addr.v6.ld",
        INIT_DATA,
    ];
    let missing: Vec<_> = essential
        .into_iter()
        .filter(|file| !root.join(file).is_file())
        .collect();
    ensure!(
        missing.is_empty(),
        "{OVERRIDE} names {}, which lacks {}. Point it at the root of ESP8266_NONOS_SDK {}, or \
         unset it and run `cargo nonos sdk`",
        root.display(),
        ui::some_of(&missing),
        version(),
    );
    Ok(std::path::absolute(root)?)
}

fn check_installed(root: &Path) -> Result<PathBuf> {
    ensure!(
        root.exists(),
        "the ESP8266 SDK is not installed. Run `cargo nonos sdk` to download it, or `cargo nonos \
         sdk --from PATH` if you have a copy"
    );
    if let Some(faults) = faults(&source::read_tree(root)?) {
        bail!(
            "the SDK in {} is damaged: {faults}. Run `cargo nonos sdk` (or `cargo nonos sdk --from \
             PATH`) to replace it. To build with a changed SDK, name it in {OVERRIDE}",
            root.display()
        );
    }
    Ok(root.to_owned())
}

/// Returns `files` as Espressif published them, or says how they differ.
fn verified(mut files: Files, origin: &str) -> Result<Files> {
    ensure!(
        !files.is_empty(),
        "{origin} holds no file of the SDK. Give the root of ESP8266_NONOS_SDK {}, the folder with \
         lib/ and include/ in it",
        version()
    );
    for file in pin::files() {
        if let Some(bytes) = files.get_mut(file.path) {
            file.restore_line_ends(bytes);
        }
    }
    if let Some(faults) = faults(&files) {
        let version = version();
        bail!(
            "{origin} is not ESP8266_NONOS_SDK {version} as published: {faults}. Nothing was \
             installed. Use an unchanged copy of that release (in a clone, `git checkout \
             v{version}`). To build with a changed SDK, name it in {OVERRIDE}"
        );
    }
    Ok(files)
}

/// Names the listed files that are missing from `files` or altered, if any are.
fn faults(files: &Files) -> Option<String> {
    let (mut missing, mut altered) = (Vec::new(), Vec::new());
    for file in pin::files() {
        match files.get(file.path) {
            None => missing.push(file.path),
            Some(bytes) if !file.matches(bytes) => altered.push(file.path),
            Some(_) => {}
        }
    }
    let faults: Vec<_> = [
        ("missing", missing),
        ("wrong SHA-256 checksum for", altered),
    ]
    .iter()
    .filter(|(_, names)| !names.is_empty())
    .map(|(fault, names)| format!("{fault} {}", ui::some_of(names)))
    .collect();
    (!faults.is_empty()).then(|| faults.join("; "))
}

/// Puts `files` in `cache/sdk` by a rename, so that the folder is either whole or absent.
fn store(files: &Files, cache: &Path) -> io::Result<PathBuf> {
    fs::create_dir_all(cache)?;
    // The system drops the lock if this process is killed.
    let lock = File::create(cache.join("sdk.lock"))?;
    lock.lock()?;
    let root = cache.join("sdk");
    if source::read_tree(&root).is_ok_and(|present| present == *files) {
        return Ok(root);
    }
    let scratch = cache.join("sdk.partial");
    let _ = fs::remove_dir_all(&scratch);
    let swap = || {
        let fresh = scratch.join("new");
        for (path, bytes) in files {
            let path = fresh.join(path);
            fs::create_dir_all(path.parent().unwrap_or(&fresh))?;
            fs::write(path, bytes)?;
        }
        if root.symlink_metadata().is_ok() {
            fs::rename(&root, scratch.join("old"))?;
        }
        fs::rename(fresh, &root)
    };
    let swapped = swap();
    let _ = fs::remove_dir_all(&scratch);
    swapped.map(|()| root)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn files(main: &[u8]) -> Files {
        Files::from([
            ("lib/libmain.a", main.to_vec()),
            ("include/mem.h", b"h".to_vec()),
        ])
    }

    #[test]
    fn a_refusal_names_what_is_missing_and_what_is_altered() {
        let message = verified(files(b"patched"), "here").unwrap_err().to_string();
        assert!(message.contains("missing License, "), "{message}");
        assert!(
            message.contains("checksum for include/mem.h, lib/libmain.a."),
            "{message}"
        );
    }

    #[test]
    fn installs_at_the_same_time_leave_one_whole_copy_and_no_scraps() {
        let cache = tempfile::tempdir().unwrap();
        let cache = cache.path();
        fs::create_dir_all(cache.join("sdk.partial/new/left-by-a-killed-run")).unwrap();
        std::thread::scope(|scope| {
            for n in 0..4 {
                scope.spawn(move || store(&files(&[n]), cache).unwrap());
            }
        });
        assert_eq!(source::read_tree(&cache.join("sdk")).unwrap().len(), 2);
        assert!(!cache.join("sdk/left-by-a-killed-run").exists());
        assert!(!cache.join("sdk.partial").exists());
    }
}
