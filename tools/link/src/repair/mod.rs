//! Rewrites of LLVM's IR and assembly, one a file, each for one fault of the Xtensa back end.
//!
//! They work on text as `opt -S` and `llc` print it: one instruction or declaration a line.

mod alignment;
mod debug_units;
mod directives;
pub mod emergency_slot;
pub mod ir;
mod narrow_integers;
pub mod panic_text;
pub mod scaled_sums;

mod split_structs;
mod stack_check;
mod wide_builtins;

pub use wide_builtins::wide_builtins;

/// Makes a module fit for `llc`.
pub fn module(module: &str) -> String {
    let module = debug_units::merge(module);
    let module = alignment::realign_locals(&module);
    let module = narrow_integers::distrust_upper_bits(&module);
    split_structs::keep_structs_whole(&module)
}

/// Makes `llc`'s output fit for GNU `as`.
pub fn assembly(assembly: &str) -> String {
    stack_check::add_checks(&directives::for_gnu_as(assembly))
}
