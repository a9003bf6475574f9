//! Prints the cases' results, on the host or on a chip with no SDK.

#![cfg_attr(target_os = "none", no_std, no_main)]

#[cfg(target_os = "none")]
mod chip;

#[cfg(not(target_os = "none"))]
fn main() {
    let mut text = String::new();
    differential::run(&mut text);
    print!("{text}");
}
