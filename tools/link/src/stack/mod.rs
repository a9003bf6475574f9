//! The chip has no guard below its stack, so the link step adds checks, and foresees what it can.

mod checks;
mod depth;

pub use checks::add_checks;
pub use depth::{Calls, Depth};

/// What `#[main(stack = N)]` defines.
pub const OWN_STACK: &str = "__nonos_stack_bottom";
