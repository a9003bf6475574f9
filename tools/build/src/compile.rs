//! Runs the lx106 GCC, and tells cargo what to link and what to watch.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

use crate::{Result, Settings, Sources};

/// The link driver knows a package's C by these prefixes, and places it as their names say.
const AS_MARKED: &str = "nonos_c_marked";
const ALL_IN_FLASH: &str = "nonos_c_flash";

/// The language that the SDK's GCC 4.8 took, where a later one has other defaults.
const DIALECT: [&str; 9] = [
    "-std=gnu11",
    "-fgnu89-inline",
    "-fcommon",
    "-fno-strict-aliasing",
    "-fno-builtin-printf",
    "-Wno-error=implicit-function-declaration",
    "-Wno-error=implicit-int",
    "-Wno-error=incompatible-pointer-types",
    "-Wno-error=int-conversion",
];

/// These declare structs and calls that changed between releases of the SDK.
const VERSIONED_HEADERS: [&str; 2] = ["user_interface.h", "espconn.h"];

pub fn for_chip(settings: &Settings, sources: &Sources, out: &Path) -> Result<()> {
    let sdk = PathBuf::from(from_cargo_nonos("ESP8266_NONOS_SDK")?);
    let own_headers = write_own_headers(out).map_err(|e| format!("{}: {e}", out.display()))?;
    warn_of_copied_headers(&sources.include, &sdk);

    let mut gcc = cc::Build::new();
    gcc.includes(&sources.include)
        .include(own_headers)
        .include(sdk.join("include"))
        .include(sdk.join("driver_lib/include"))
        .define("ICACHE_FLASH", None)
        .force_frame_pointer(false)
        .cargo_metadata(false)
        .flags(DIALECT)
        .flag("-MMD");
    let size_map = from_cargo_nonos("ESP8266_NONOS_SIZE_MAP")?;
    if !(settings.defines.iter()).any(|define| define.starts_with("SPI_FLASH_SIZE_MAP=")) {
        gcc.define("SPI_FLASH_SIZE_MAP", &*size_map);
    }
    gcc.flags(settings.defines.iter().map(|define| format!("-D{define}")))
        .flags(&settings.flags);
    println!("cargo::rerun-if-env-changed=CFLAGS_xtensa_esp8266_none_elf");

    let package = env::var("CARGO_PKG_NAME").unwrap_or_default();
    println!("cargo::rustc-link-search=native={}", out.display());
    for (prefix, files) in [
        (AS_MARKED, &sources.plain),
        (ALL_IN_FLASH, &sources.in_flash),
    ] {
        if !files.is_empty() {
            compile(gcc.clone(), files, &format!("{prefix}_{package}"), out)?;
        }
    }
    for (number, archive) in sources.archives.iter().enumerate() {
        let name = format!("{AS_MARKED}_{package}_{number}");
        fs::copy(archive, out.join(format!("lib{name}.a")))
            .map_err(|error| format!("cannot copy {}: {error}", archive.display()))?;
        println!("cargo::rerun-if-changed={}", archive.display());
        link(&name);
    }
    let sdk_libraries = sdk.join("lib");
    println!(
        "cargo::rustc-link-search=native={}",
        sdk_libraries.display()
    );
    settings.sdk_libraries.iter().for_each(|name| link(name));
    Ok(())
}

fn from_cargo_nonos(name: &str) -> Result<String> {
    println!("cargo::rerun-if-env-changed={name}");
    env::var(name)
        .map_err(|_| format!("{name} is not set. Build for the chip with `cargo nonos build`"))
}

/// Unbundled, so that the archive reaches the linker under its own name.
fn link(name: &str) {
    println!("cargo::rustc-link-lib=static:-bundle={name}");
}

fn write_own_headers(out: &Path) -> io::Result<PathBuf> {
    let folder = out.join("include");
    fs::create_dir_all(folder.join("driver"))?;
    for (name, text) in [
        ("user_config.h", include_str!("headers/user_config.h")),
        (
            "driver/spi_interface.h",
            include_str!("headers/spi_interface.h"),
        ),
    ] {
        fs::write(folder.join(name), text)?;
    }
    Ok(folder)
}

fn warn_of_copied_headers(include: &[PathBuf], sdk: &Path) {
    for name in VERSIONED_HEADERS {
        let current = fs::read(sdk.join("include").join(name)).ok();
        for copy in include.iter().map(|folder| folder.join(name)) {
            if copy.is_file() && fs::read(&copy).ok() != current {
                println!(
                    "cargo::warning={} hides the SDK's header of that name, and differs from it. \
                     An older one does not match the libraries: take it off the include path",
                    copy.display()
                );
            }
        }
    }
}

fn compile(mut gcc: cc::Build, files: &BTreeSet<PathBuf>, name: &str, out: &Path) -> Result<()> {
    // Starts empty, so that it holds no list of a file that is no longer compiled.
    let objects = out.join(name);
    let _ = fs::remove_dir_all(&objects);
    gcc.files(files).out_dir(&objects);
    gcc.try_compile(name).map_err(|error| {
        let errors = first_errors(&gcc, files, &objects).unwrap_or_else(|| error.to_string());
        format!("the C did not compile:\n{errors}")
    })?;
    println!("cargo::rustc-link-search=native={}", objects.display());
    link(name);

    let lists = (fs::read_dir(&objects).into_iter().flatten().flatten())
        .filter(|entry| entry.path().extension().is_some_and(|kind| kind == "d"))
        .filter_map(|entry| fs::read_to_string(entry.path()).ok());
    let mut read: BTreeSet<_> = lists.flat_map(|list| prerequisites(&list)).collect();
    read.extend(files.iter().cloned());
    for path in read.iter().filter(|path| !path.starts_with(out)) {
        println!("cargo::rerun-if-changed={}", path.display());
    }
    Ok(())
}

/// `cc` passes GCC's messages on as warnings, which bury the errors, and which `--quiet` hides.
fn first_errors(gcc: &cc::Build, files: &BTreeSet<PathBuf>, scratch: &Path) -> Option<String> {
    let compiler = gcc.try_get_compiler().ok()?;
    files.iter().find_map(|file| {
        let mut command = compiler.to_command();
        command.args(["-w", "-c"]).arg(file);
        let output = command
            .arg("-o")
            .arg(scratch.join("retry.o"))
            .output()
            .ok()?;
        (!output.status.success()).then(|| String::from_utf8_lossy(&output.stderr).into_owned())
    })
}

/// The files in the rule that GCC writes for make.
fn prerequisites(rule: &str) -> Vec<PathBuf> {
    let rule = rule.replace("\\\n", " ").replace("\\ ", "\0");
    let files = rule.split_once(": ").unwrap_or_default().1;
    let unescape = |word: &str| {
        (word
            .replace('\0', " ")
            .replace("\\#", "#")
            .replace("$$", "$"))
        .into()
    };
    files.split_ascii_whitespace().map(unescape).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rule_gives_its_files_whatever_their_names() {
        let rule = "/my\\ out/a.o: /mes\\ projets/é.c \\\n /x/\\#1$$.h\n";
        let expected = ["/mes projets/é.c", "/x/#1$.h"].map(PathBuf::from);
        assert_eq!(prerequisites(rule), expected);
    }
}
