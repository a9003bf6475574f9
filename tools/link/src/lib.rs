//! Builds and links ESP8266 firmware with a stock Rust compiler.
//!
//! [`Toolchain::cargo`] gives a child cargo whose rustc emits LLVM bitcode and names the calling
//! program as its linker. That program calls [`run_if_invoked_as_linker`], which joins the bitcode,
//! repairs what LLVM's experimental Xtensa back end gets wrong, and runs `llc`, GNU `as` and GNU
//! `ld`.

mod cargo;
mod driver;
mod files;
mod handlers;
mod plan;
mod profile;
// For tests/fuzz.
#[doc(hidden)]
pub mod repair;
mod toolchain;
#[doc(hidden)]
pub mod tune;

pub use cargo::{Build, TARGET};
pub use driver::run_if_invoked_as_linker;
pub use plan::{LinkPlan, Partition};
pub use toolchain::{FoundTool, MissingTool, MissingTools, Toolchain};
