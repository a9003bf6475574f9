//! Makes a project of the user's own.

mod device;
mod from_c;
mod origin;

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use crate::ui;
pub use device::create as create_device;
use from_c::Application;
pub use origin::Origin;

/// What a new project starts as.
#[derive(Clone, Copy, Debug, Default, clap::ValueEnum)]
pub enum Template {
    /// Prints a line, and starts a timer
    #[default]
    Hello,
    /// A switch and a sensor for Home Assistant, with a set-up portal and signed updates
    Device,
}

/// Fills `dir`, which must be absent or empty, with a project that depends on `origin`.
pub fn create(dir: &Path, origin: &Origin) -> Result<()> {
    let name = package_name_in(&empty_folder(dir)?);
    let manifest = include_str!("manifest.toml.in")
        .replace("@NAME@", &name)
        .replace("@DEPENDENCY@", &origin.dependency());
    let files = [
        ("Cargo.toml", &*manifest),
        ("src/main.rs", include_str!("main.rs.in")),
        ("tests/firmware.rs", include_str!("tests.rs.in")),
    ];
    write(dir, &files, origin)?;
    ui::status("Created", format_args!("`{name}` in {}", dir.display()));
    ui::line("In that folder, `cargo nonos run` uses the emulator, and `cargo run` the simulator.");
    Ok(())
}

/// Makes a project that builds the C application in `c_dir`: in `dir`, or else beside the C.
pub fn create_from_c(c_dir: &Path, dir: Option<&Path>, origin: &Origin) -> Result<()> {
    let app = Application::survey(c_dir)?;
    let is_elsewhere = |dir: &&Path| !dir.canonicalize().is_ok_and(|dir| dir == app.root);
    let project = dir
        .filter(is_elsewhere)
        .map_or(Ok(app.root.clone()), empty_folder)?;
    let (name, settings) = (package_name_in(&project), app.settings(&project));
    let manifest = format!(
        include_str!("from_c/manifest.toml.in"),
        name = name,
        settings = settings,
        dependency = origin.dependency(),
        build_dependency = origin.build_dependency(),
    );
    let main = match app.has_user_init {
        true => include_str!("from_c/main.rs.in"),
        false => include_str!("main.rs.in"),
    };
    let files = [
        ("Cargo.toml", &*manifest),
        ("build.rs", include_str!("from_c/build.rs.in")),
        ("src/main.rs", main),
    ];
    let shown = dir.unwrap_or(c_dir).display();
    for (file, _) in files {
        ensure!(
            project.join(file).symlink_metadata().is_err(),
            "{shown} has a {file} already, and was left as it is. \
             To make the project elsewhere: cargo nonos new NEW_DIR --from-c C_DIR"
        );
    }
    write(&project, &files, origin)?;
    ui::status(
        "Created",
        format_args!("`{name}` in {shown}, with this in its Cargo.toml:"),
    );
    ui::line(format_args!("\n{settings}"));
    if !app.has_user_init {
        ui::line("note: the C has no `user_init`, so Rust's `main` starts the firmware");
    }
    for note in &app.notes {
        ui::line(format_args!("note: {note}"));
    }
    ui::line("In that folder, `cargo nonos run --emu` builds and runs it.");
    Ok(())
}

/// Makes `dir` if it is absent, and gives its real path.
fn empty_folder(dir: &Path) -> Result<PathBuf> {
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
    let made = fs::create_dir_all(dir).and_then(|()| dir.canonicalize());
    made.with_context(|| format!("cannot write to {shown}"))
}

/// Writes `files`, and those that every project has unless it has its own.
fn write(dir: &Path, files: &[(&str, &str)], origin: &Origin) -> Result<()> {
    let ignore = (".gitignore", "/target\n");
    let ignore = (!dir.join(ignore.0).exists()).then_some(&ignore);
    for (name, text) in files.iter().chain(ignore) {
        let path = dir.join(name);
        fs::create_dir_all(path.parent().unwrap_or(dir))
            .and_then(|()| fs::write(&path, text))
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    origin.lend_lock_file(dir);
    Ok(())
}

fn package_name_in(dir: &Path) -> String {
    package_name(&dir.file_name().unwrap_or_default().to_string_lossy())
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
        && !["esp8266-nonos", "esp8266-nonos-build"].contains(&&*name.replace('_', "-"));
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
