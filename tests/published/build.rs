//! Builds C and its bindings with no setting for the chip, as a crate that has never heard of it does.

use std::env;
use std::path::Path;

fn main() {
    println!("cargo::rerun-if-changed=c");
    if env::var("CARGO_CFG_TARGET_OS").as_deref() != Ok("none") {
        return;
    }
    let built = cmake::build("c");
    println!("cargo::rustc-link-search={}/lib", built.display());
    println!("cargo::rustc-link-lib=static=record");

    let folder = env::var_os("OUT_DIR").expect("cargo sets it");
    let builder = bindgen::builder().header("c/record.h").use_core();
    let bindings = builder.allowlist_function("record_.*").generate();
    (bindings.expect("the headers are found"))
        .write_to_file(Path::new(&folder).join("record.rs"))
        .expect("the folder is writable");
}
