//! File operations that stay correct when several builds run at once.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::SystemTime;
use std::{fs, io, process};

/// A short file name for `value`.
pub fn digest(value: impl Hash) -> String {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    format!("{:016x}", hasher.finish())
}

/// A value that changes when the file at `path` does.
pub fn stamp(path: &Path) -> (PathBuf, Option<(u64, SystemTime)>) {
    let state = fs::metadata(path).and_then(|file| Ok((file.len(), file.modified()?)));
    (path.to_owned(), state.ok())
}

/// Has `make` write a file under another name, then moves it to `path` in one step.
pub fn replace<E: From<io::Error>>(
    path: &Path,
    make: impl FnOnce(&Path) -> Result<(), E>,
) -> Result<(), E> {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    let count = COUNT.fetch_add(1, Ordering::Relaxed);
    let draft = path.with_added_extension(format!("{}-{count}.draft", process::id()));
    if let Some(folder) = path.parent() {
        fs::create_dir_all(folder)?;
    }
    let result = make(&draft).and_then(|()| Ok(fs::rename(&draft, path)?));
    if result.is_err() {
        let _ = fs::remove_file(&draft);
    }
    result
}

/// Writes `text` to `path`, but leaves the file's time alone if it holds `text` already.
pub fn write_if_changed(path: &Path, text: &str) -> io::Result<()> {
    if fs::read(path).is_ok_and(|old| old == text.as_bytes()) {
        return Ok(());
    }
    replace(path, |draft| fs::write(draft, text))
}
