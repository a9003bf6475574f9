//! Rewrites of LLVM's IR and assembly, one a file, each for one fault of the Xtensa back end.

mod alignment;
mod debug_units;
mod directives;
pub mod emergency_slot;
mod narrow_integers;
pub mod odd_names;
pub mod scaled_sums;
mod split_structs;
mod wide_builtins;

pub use directives::for_gnu_as;
pub use wide_builtins::wide_builtins;

use crate::ir::Module;

/// Makes a module fit for `llc`.
pub fn module(module: &mut Module<'_>) {
    debug_units::merge(module);
    alignment::realign_locals(module);
    narrow_integers::distrust_upper_bits(module);
    split_structs::keep_structs_whole(module);
}

/// What `pass` makes of one instruction, declaration or function's first line.
#[cfg(test)]
fn line_after(line: &str, pass: fn(&mut Module<'_>)) -> String {
    match line.starts_with("  ") {
        true => crate::ir::body_after(line, pass),
        false => crate::ir::after(line, pass).lines().take(1).collect(),
    }
}
