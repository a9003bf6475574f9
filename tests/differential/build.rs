//! Compiles the C that the program calls, with the target's own compiler, and writes its random part.

#[path = "generator.rs"]
mod generator;

use std::path::Path;
use std::{env, fs};

fn setting(name: &str, default: u64) -> u64 {
    println!("cargo::rerun-if-env-changed={name}");
    env::var(name).map_or(default, |text| {
        text.parse()
            .unwrap_or_else(|_| panic!("{name} must be a number"))
    })
}

fn main() {
    let first = setting("NONOS_PROGRAM_SEED", 0);
    let source = generator::programs(first..first + setting("NONOS_PROGRAMS", 24));
    let folder = env::var_os("OUT_DIR").expect("cargo sets it");
    fs::write(Path::new(&folder).join("programs.rs"), source).expect("the folder is writable");

    let mut build = cc::Build::new();
    // Optimised, since only then does GCC rely on all that the calling convention promises.
    build.opt_level(2).files(["src/abi.c", "src/narrow.c"]);
    if env::var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os == "none") {
        build.file("src/start.c");
    }
    build.compile("differential_c");
    for name in ["abi", "narrow", "start"] {
        println!("cargo::rerun-if-changed=src/{name}.c");
    }
}
