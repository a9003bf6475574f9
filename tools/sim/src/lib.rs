//! The NONOS SDK's C functions, modelled on the host. It needs no SDK and no cross compiler.
//!
//! Firmware built for the host links [`api`] in place of the SDK and is an ordinary program. A
//! [`Simulator`] steps that program through chip time from outside; run directly, the program
//! starts one for itself.
//!
//! The model copies the SDK's awkward behaviour, and ends the run, naming the rule, on a call that
//! would corrupt the real one. It proves nothing about the SDK: the emulator does.

pub mod api;
mod link;
mod machine;
mod radio;
mod simulator;
mod standalone;

pub use simulator::Simulator;
