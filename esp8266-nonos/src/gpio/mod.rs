//! The pins. Each comes from [`Sdk::pins`](crate::Sdk::pins), and belongs to one driver at a time.

mod dispatch;
mod edge;
mod input;
mod open_drain;
mod output;
mod pad;
mod pins;
pub(crate) mod wake;

pub use edge::{EdgeInput, Trigger, Wait, Watch};
pub use input::Input;
pub use open_drain::OpenDrain;
pub use output::Output;
pub use pins::{AnyPin, Gpio, MainPin, Pins};

/// A pin's internal resistor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias("PIN_PULLUP_EN", "PIN_PULLUP_DIS"))]
pub enum Pull {
    /// None.
    None,
    /// A weak one to 3.3 V. GPIO 16 has none, and floats.
    Up,
}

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
