//! Writing files that others may be reading.

use std::io::{self, Write};
use std::path::Path;
use std::{fs, process};

/// Gives `path` the contents `bytes` in one step, so that nobody ever sees it half written.
pub fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    if fs::read(path).is_ok_and(|present| present == bytes) {
        return Ok(());
    }
    // A link keeps pointing at the file, and the file keeps its permissions.
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let scratch = path.with_added_extension(format!("{}.partial", process::id()));
    let replaced = fs::File::create(&scratch).and_then(|mut file| {
        if let Ok(present) = fs::metadata(&path) {
            file.set_permissions(present.permissions())?;
        }
        file.write_all(bytes)?;
        fs::rename(&scratch, &path)
    });
    if replaced.is_err() {
        let _ = fs::remove_file(&scratch);
    }
    replaced
}
