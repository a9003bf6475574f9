//! Makes a project of the user's own.

mod origin;

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

use crate::ui;
pub use origin::Origin;

/// Fills `dir`, which must be absent or empty, with a project that depends on `origin`.
pub fn create(dir: &Path, origin: &Origin) -> Result<()> {
    let shown = dir.display();
    match fs::read_dir(dir) {
        // A repository that was just cloned or initialised has nothing to lose.
        Ok(entries) => ensure!(
            entries.flatten().all(|entry| entry.file_name() == ".git"),
            "{shown} is not empty, and was left as it is. Name a new or empty folder"
        ),
        Err(error) if error.kind() == ErrorKind::NotFound => {}
        Err(error) => bail!("cannot use {shown}: {error}. Name a new or empty folder"),
    }
    let write = || -> std::io::Result<String> {
        fs::create_dir_all(dir.join("src"))?;
        let name = package_name(
            &dir.canonicalize()?
                .file_name()
                .unwrap_or_default()
                .to_string_lossy(),
        );
        let manifest = include_str!("manifest.toml.in")
            .replace("@NAME@", &name)
            .replace("@DEPENDENCY@", &origin.dependency());
        fs::write(dir.join("Cargo.toml"), manifest)?;
        fs::write(dir.join("src/main.rs"), include_str!("main.rs.in"))?;
        fs::create_dir(dir.join("tests"))?;
        fs::write(dir.join("tests/firmware.rs"), include_str!("tests.rs.in"))?;
        fs::write(dir.join(".gitignore"), "/target\n")?;
        Ok(name)
    };
    let name = write().with_context(|| format!("cannot write to {shown}"))?;
    if let Origin::Checkout(root) = origin {
        // Start from the versions that the checkout is tested with; cargo drops those not needed.
        let _ = fs::copy(root.join("Cargo.lock"), dir.join("Cargo.lock"));
    }
    ui::status("Created", format_args!("`{name}` in {shown}"));
    ui::line("In that folder, `cargo nonos run` uses the emulator, and `cargo run` the simulator.");
    Ok(())
}

/// A name that cargo accepts, as near to the folder's as can be.
fn package_name(folder: &str) -> String {
    const TAKEN: [&str; 11] = [
        "alloc",
        "build",
        "core",
        "deps",
        "examples",
        "incremental",
        "std",
        "test",
        "self",
        "crate",
        "super",
    ];
    let ascii = deunicode::deunicode(folder).to_ascii_lowercase();
    let words = ascii.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let name = words
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join("-");
    let usable = name.starts_with(|c: char| c.is_ascii_alphabetic())
        && !TAKEN.contains(&name.as_str())
        && name.replace('_', "-") != "esp8266-nonos";
    match (usable, name.is_empty()) {
        (true, _) => name,
        (false, true) => "firmware".into(),
        (false, false) => format!("firmware-{name}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_folder_gives_a_valid_package_name() {
        for (folder, name) in [
            ("my_plug", "my_plug"),
            ("Prise de l'été (v2)", "prise-de-l-ete-v2"),
            ("cafe\u{301}", "cafe"),
            ("8266", "firmware-8266"),
            ("build", "firmware-build"),
            ("esp8266_nonos", "firmware-esp8266_nonos"),
            ("\"…\"", "firmware"),
        ] {
            assert_eq!(package_name(folder), name);
        }
    }

    #[test]
    fn a_folder_with_something_in_it_is_left_alone() {
        let dir = tempfile::tempdir().unwrap();
        fs::write(dir.path().join("Cargo.toml"), "mine").unwrap();
        let error = create(dir.path(), &Origin::Registry).unwrap_err();
        assert!(error.to_string().contains("is not empty"));
        assert_eq!(
            fs::read_to_string(dir.path().join("Cargo.toml")).unwrap(),
            "mine"
        );
        assert!(!dir.path().join("src").exists());
    }
}
