//! Builds and links ESP8266 firmware with a stock Rust compiler.
//!
//! [`Toolchain::cargo`] gives a child cargo whose rustc emits LLVM bitcode and names the calling
//! program as its linker. That program calls [`run_if_invoked_as_linker`], which joins the bitcode,
//! repairs what LLVM's experimental Xtensa back end gets wrong, and runs `llc`, GNU `as` and GNU
//! `ld`.

mod asm;
mod cargo;
mod constants;
mod driver;
mod files;
#[doc(hidden)]
pub mod fuzz;
mod handlers;
mod ir;
mod plan;
mod profile;
mod repair;
mod report;
mod stack;
mod toolchain;
mod tune;

pub use cargo::{Build, TARGET};
pub use constants::Constants;
pub use driver::run_if_invoked_as_linker;
pub use plan::{LinkPlan, Partition};
pub use report::{Part, PartKind, Report};
pub use toolchain::{FoundTool, MissingTool, MissingTools, Toolchain};
