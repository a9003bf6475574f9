//! The pins. Each comes from [`Sdk::pins`](crate::Sdk::pins), and belongs to one driver at a time.

mod output;
mod pad;
mod pins;

pub use output::Output;
pub use pins::{AnyPin, Gpio, Pins};

/// A pin's level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    /// 0 V.
    Low,
    /// 3.3 V.
    High,
}

impl From<bool> for Level {
    fn from(high: bool) -> Self {
        if high { Self::High } else { Self::Low }
    }
}

impl From<Level> for bool {
    fn from(level: Level) -> Self {
        level == Level::High
    }
}
