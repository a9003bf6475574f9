//! defmt's output, where the tool is built to decode it.

#[cfg(feature = "defmt")]
mod frames;

use std::time::Duration;

#[cfg(feature = "defmt")]
pub use frames::Frames;

/// A pause that no frame has inside it, even at 300 baud.
pub const QUIET: Duration = Duration::from_millis(100);

/// Passes every byte on.
#[cfg(not(feature = "defmt"))]
#[derive(Default)]
pub struct Frames(());

#[cfg(not(feature = "defmt"))]
impl Frames {
    pub fn of(_elf: &[u8]) -> Self {
        Self(())
    }

    pub fn push(&mut self, bytes: &[u8]) -> Vec<u8> {
        bytes.to_vec()
    }
}
