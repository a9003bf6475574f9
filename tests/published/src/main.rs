//! tests/scenarios/cli/crates.rs reads what this prints.
#![cfg_attr(target_os = "none", no_std, no_main)]

#[cfg(target_os = "none")]
mod firmware;

#[cfg(not(target_os = "none"))]
fn main() {
    panic!("this has C for the chip: run it with `cargo nonos run --emu`");
}
