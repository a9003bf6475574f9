//! What `cargo package` makes. `scripts/try-install` goes on to install and run it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use super::{Case, Needs, run};
use crate::harness::cargo_nonos;

pub const CASES: &[Case] = cases!["packages";
    Nothing each_package_has_the_files_it_needs,
    ChipTools the_bench_is_empty_on_the_chip,
];

/// Cargo builds a dev-dependency for the chip along with a package's examples and firmware tests.
fn the_bench_is_empty_on_the_chip() {
    run(cargo_nonos().args(["check", "--package", "esp8266-nonos-bench"])).expect(0, &[]);
}

fn cargo(words: &str) -> Command {
    let mut command = Command::new(env!("CARGO"));
    command
        .args(words.split(' '))
        .current_dir(env!("CARGO_MANIFEST_DIR"));
    command
}

fn each_package_has_the_files_it_needs() {
    let metadata = run(&mut cargo("metadata --no-deps --format-version 1")).expect(0, &[]);
    let metadata: Value = serde_json::from_str(&metadata.stdout).unwrap();
    let packages = metadata["packages"].as_array().unwrap().iter();
    let (public, private): (Vec<_>, Vec<_>) =
        packages.partition(|package| package["publish"].is_null());
    for name in ["cargo-nonos", "esp8266-nonos-bench"] {
        assert!(
            public.iter().any(|package| package["name"] == name),
            "{name}"
        );
    }
    let text = |package: &Value, key: &str| package[key].as_str().unwrap().to_owned();

    let dir = tempfile::tempdir().unwrap();
    let mut command = cargo("package --offline --no-verify --allow-dirty --exclude-lockfile");
    command.args(
        public
            .iter()
            .map(|package| format!("--package={}", text(package, "name"))),
    );
    run(command.arg("--target-dir").arg(dir.path())).expect(0, &[]);

    for package in public {
        let name = format!("{}-{}", text(package, "name"), text(package, "version"));
        let mut tar = Command::new("tar");
        run(tar
            .args(["-xzf", &format!("package/{name}.crate")])
            .current_dir(&dir))
        .expect(0, &[]);
        let unpacked = dir.path().join(&name).canonicalize().unwrap();
        let source = PathBuf::from(text(package, "manifest_path")).with_file_name("");

        let licences = ["LICENSE-MIT", "LICENSE-APACHE"].map(|file| source.join(file));
        for file in files(&source).iter().chain(&licences) {
            let copy = unpacked.join(file.strip_prefix(&source).unwrap());
            assert!(copy.is_file(), "{name} lacks {}", file.display());
            for path in included(&copy) {
                let found = copy.with_file_name("").join(&path).canonicalize();
                let is_inside = found.is_ok_and(|found| found.starts_with(&unpacked));
                assert!(
                    is_inside,
                    "{} needs {path}, which is not in {name}",
                    file.display()
                );
            }
        }
        for dependency in package["dependencies"].as_array().unwrap() {
            let is_private = private
                .iter()
                .any(|other| other["name"] == dependency["name"]);
            assert!(
                !is_private || dependency["kind"] == "dev",
                "{name} needs {}",
                dependency["name"]
            );
        }
    }
}

/// All under `dir`, but for hidden files and the packages inside it.
fn files(dir: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(dir).unwrap().map(Result::unwrap);
    let shown = entries.filter(|entry| !entry.file_name().to_string_lossy().starts_with('.'));
    let below = |path: PathBuf| match path.is_dir() {
        true if path.join("Cargo.toml").exists() => Vec::new(),
        true => files(&path),
        false => vec![path],
    };
    shown.flat_map(|entry| below(entry.path())).collect()
}

/// The paths that a Rust file has the compiler read.
fn included(file: &Path) -> Vec<String> {
    if file.extension().is_none_or(|extension| extension != "rs") {
        return Vec::new();
    }
    let code: String = fs::read_to_string(file)
        .unwrap()
        .split_whitespace()
        .collect();
    let starts = [
        "include!(\"",
        "include_str!(\"",
        "include_bytes!(\"",
        "#[path=\"",
    ];
    let rests = starts
        .into_iter()
        .flat_map(|start| code.split(start).skip(1));
    rests
        .map(|rest| rest.split('"').next().unwrap().into())
        .collect()
}
