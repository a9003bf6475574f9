//! A board's serial port.

pub mod monitor;
mod noise;
pub mod port;

pub use port::Port;
