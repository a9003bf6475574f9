//! Compiles the C that the program calls, with the target's own compiler.

fn main() {
    let mut build = cc::Build::new();
    // Optimised, since only then does GCC rely on all that the calling convention promises.
    build.opt_level(2).file("src/abi.c");
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os == "none") {
        build.file("src/start.c");
    }
    build.compile("differential_c");
    println!("cargo::rerun-if-changed=src/abi.c");
    println!("cargo::rerun-if-changed=src/start.c");
}
