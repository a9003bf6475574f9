//! Sets up a child cargo to build for the chip.

use std::env::{self, consts::EXE_SUFFIX};
use std::path::{self, Path, PathBuf};
use std::process::Command;
use std::{fs, io};

use crate::driver::{LINKER_NAME, Settings};
use crate::{Constants, LinkPlan, Toolchain, files, profile};

/// The target's name, and so its folder in cargo's target directory.
pub const TARGET: &str = "xtensa-esp8266-none-elf";

/// `-mlongcalls`, as IRAM, flash and ROM are too far apart for a direct call.
pub(crate) const C_FLAGS: [&str; 5] = [
    "-mlongcalls",
    "-mtext-section-literals",
    "-ffunction-sections",
    "-fdata-sections",
    "-fno-pic",
];

/// One firmware build.
#[derive(Clone, Debug)]
pub struct Build {
    /// The `Cargo.toml` at the root of the workspace, read for its profiles.
    pub workspace_manifest: PathBuf,
    /// Cargo's target directory. Do not share it with builds by another compiler.
    pub target_dir: PathBuf,
    /// A program that calls [`run_if_invoked_as_linker`](crate::run_if_invoked_as_linker).
    pub driver: PathBuf,
    /// Where the firmware goes in flash.
    pub plan: LinkPlan,
}

impl Toolchain {
    /// `cargo SUBCOMMAND` for the chip, to which the caller adds what to build.
    ///
    /// A changed plan or driver makes cargo link again, and leaves the dependencies alone.
    pub fn cargo(&self, subcommand: &str, build: &Build) -> io::Result<Command> {
        self.cargo_with(subcommand, build, Constants::Ram)
    }

    /// As [`cargo`](Self::cargo), with a choice of where Rust's constants go.
    pub fn cargo_with(
        &self,
        subcommand: &str,
        build: &Build,
        constants: Constants,
    ) -> io::Result<Command> {
        let target_dir = path::absolute(&build.target_dir)?;
        let ours = target_dir.join("nonos-link");
        let spec = ours.join(format!("{TARGET}.json"));
        files::write_if_changed(&spec, include_str!("target.json"))?;

        // The linker is found by a fixed name on the PATH: naming its path would make that a
        // reason for cargo to rebuild every crate.
        let driver = build.driver.canonicalize()?;
        let linker_folder = ours.join("bin").join(files::digest(&driver));
        install_linker(&driver, &linker_folder)?;
        let path = env::var_os("PATH").unwrap_or_default();
        let path = [linker_folder].into_iter().chain(env::split_paths(&path));

        let mut cargo = Command::new(&self.rust.cargo);
        for (name, _) in env::vars_os() {
            if name.to_str().is_some_and(leaks_from_outer_cargo) {
                cargo.env_remove(name);
            }
        }
        cargo
            .arg(subcommand)
            .arg("-Zbuild-std=core,alloc")
            // Above all, numbers are then printed without a table in RAM.
            .arg("-Zbuild-std-features=optimize_for_size")
            .args(["-Zjson-target-spec", "--target"])
            .arg(spec)
            .env("CARGO_TARGET_DIR", &target_dir)
            .env("PATH", env::join_paths(path).map_err(io::Error::other)?)
            .env("RUSTC", &self.rust.rustc)
            .env("RUSTC_BOOTSTRAP", "1")
            .env(
                "ESP8266_NONOS_WORKSPACE",
                path::absolute(&build.workspace_manifest)?,
            )
            .env("LIBCLANG_PATH", &self.libclang)
            .envs(profile::defaults(&path::absolute(
                &build.workspace_manifest,
            )?));
        let rustdoc = self
            .rust
            .rustc
            .with_file_name(format!("rustdoc{EXE_SUFFIX}"));
        if rustdoc.is_file() {
            cargo.env("RUSTDOC", rustdoc);
        }
        self.set_up_cc(&mut cargo);
        self.set_up_bindgen(&mut cargo);
        set_up_cmake(&mut cargo, &ours)?;

        let mut plan = build.plan.clone();
        plan.sdk = path::absolute(&plan.sdk)?;
        let settings = Settings {
            plan,
            constants,
            llvm_bin: self.rust.llvm_bin.clone(),
            gcc: self.gcc.clone(),
            libc: self.libc.clone(),
            cache: ours.join("cache"),
            driver: files::digest(files::stamp(&driver)),
        };
        settings.export(&mut cargo);
        Ok(cargo)
    }

    /// Tells the `cc` crate how to compile for the chip. The user's own flags come last, and win.
    fn set_up_cc(&self, cargo: &mut Command) {
        cargo
            .env(for_target("CC"), &self.gcc)
            .env(for_target("CXX"), self.gnu("g++"))
            .env(for_target("AR"), self.gnu("ar"));
        for name in ["CFLAGS", "CXXFLAGS"] {
            prepend(cargo, name, &C_FLAGS.join(" "));
        }
    }

    /// Gives bindgen the C library's headers, and a target that every libclang knows and that lays
    /// out C as the lx106 GCC does.
    fn set_up_bindgen(&self, cargo: &mut Command) {
        let mut flags = "--target=riscv32-unknown-elf -funsigned-char".to_owned();
        let folders = self.libc.ancestors().skip(1).map(|up| up.join("include"));
        if let Some(headers) = folders.take(4).find(|at| at.join("string.h").is_file()) {
            let quoted = headers.display().to_string().replace('\'', r"'\''");
            flags += &format!(" -idirafter '{quoted}'");
        }
        prepend(cargo, "BINDGEN_EXTRA_CLANG_ARGS", &flags);
    }
}

/// The name under which build scripts look for a setting for the chip.
fn for_target(name: &str) -> String {
    format!("{name}_{}", TARGET.replace('-', "_"))
}

/// Sets the chip's variable `name` to `flags`, and then the user's own.
fn prepend(cargo: &mut Command, name: &str, flags: &str) {
    let users = env::var(for_target(name)).or_else(|_| match name {
        // Unlike `cc`, bindgen reads this only if there is none for the target.
        "BINDGEN_EXTRA_CLANG_ARGS" => env::var(name),
        _ => Err(env::VarError::NotPresent),
    });
    let flags = format!("{flags} {}", users.unwrap_or_default());
    cargo.env(for_target(name), flags.trim_end());
}

/// The `cmake` crate takes the compiler from `cc`, but CMake would try to link a program with it.
fn set_up_cmake(cargo: &mut Command, folder: &Path) -> io::Result<()> {
    let (variable, file) = (
        for_target("CMAKE_TOOLCHAIN_FILE"),
        folder.join("toolchain.cmake"),
    );
    let text = format!(
        "set(CMAKE_SYSTEM_NAME Generic)\nset(CMAKE_SYSTEM_PROCESSOR xtensa)\n\
         set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)\n\
         set(CMAKE_C_COMPILER \"$ENV{{{}}}\")\nset(CMAKE_CXX_COMPILER \"$ENV{{{}}}\")\n",
        for_target("CC"),
        for_target("CXX")
    );
    if env::var_os(&variable).is_none() {
        files::write_if_changed(&file, &text)?;
        cargo.env(variable, file);
    }
    Ok(())
}

fn install_linker(driver: &Path, folder: &Path) -> io::Result<()> {
    let linker = folder.join(format!("{LINKER_NAME}{EXE_SUFFIX}"));
    if fs::read_link(&linker).is_ok_and(|target| target == driver) {
        return Ok(());
    }
    #[cfg(unix)]
    let make = |draft: &Path| std::os::unix::fs::symlink(driver, draft);
    #[cfg(not(unix))]
    let make = |draft: &Path| fs::copy(driver, draft).map(drop);
    files::replace(&linker, make)
}

/// Whether `cargo run`, `cargo test` or rustup sets this variable for the program that they start.
/// Left in place, it would mix two compilers or make cargo rebuild for no reason.
fn leaks_from_outer_cargo(name: &str) -> bool {
    const NAMES: [&str; 12] = [
        "CARGO",
        "CARGO_BIN_NAME",
        "CARGO_BUILD_TARGET",
        "CARGO_CRATE_NAME",
        "CARGO_PRIMARY_PACKAGE",
        "CARGO_TARGET_TMPDIR",
        "DYLD_FALLBACK_LIBRARY_PATH",
        "LD_LIBRARY_PATH",
        "OUT_DIR",
        "RUSTC_WORKSPACE_WRAPPER",
        "RUSTDOC",
        "RUST_RECURSION_COUNT",
    ];
    const PREFIXES: [&str; 4] = [
        "CARGO_BIN_EXE_",
        "CARGO_MANIFEST_",
        "CARGO_PKG_",
        "RUSTUP_TOOLCHAIN",
    ];
    NAMES.contains(&name) || PREFIXES.iter().any(|prefix| name.starts_with(prefix))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_users_own_cargo_settings_reach_the_child() {
        for leak in ["CARGO_PKG_NAME", "CARGO_MANIFEST_DIR", "LD_LIBRARY_PATH"] {
            assert!(leaks_from_outer_cargo(leak), "{leak}");
        }
        for own in ["CARGO_HOME", "CARGO_NET_OFFLINE", "RUSTFLAGS", "WIFI_SSID"] {
            assert!(!leaks_from_outer_cargo(own), "{own}");
        }
    }
}
