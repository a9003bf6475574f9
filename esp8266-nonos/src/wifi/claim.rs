//! Keeps the radio still for the sniffer and for smart config.
//!
//! They own the [`Wifi`](super::Wifi), but an event handler is lent another.

use core::cell::Cell;

use super::Error;
use crate::runtime::TaskLocal;

static CLAIMED: TaskLocal<Cell<bool>> = TaskLocal::new(Cell::new(false));

/// Comes before whatever would change the mode, scan or join.
pub fn require_free() -> Result<(), Error> {
    if CLAIMED.get().get() {
        Err(Error::RadioInUse)
    } else {
        Ok(())
    }
}

#[cfg(any(test, feature = "sniffer", feature = "smartconfig"))]
pub use owner::*;

#[cfg(any(test, feature = "sniffer", feature = "smartconfig"))]
mod owner {
    use core::fmt;

    use super::{CLAIMED, require_free};
    use crate::wifi::{Error, Mode, Wifi, mode};

    /// Leaves the station on alone and idle, with no scan under way.
    pub fn take(wifi: &Wifi) -> Result<(), Error> {
        require_free()?;
        if wifi.mode() != Mode::Station {
            wifi.set_mode(Mode::Station)?;
        }
        if mode::actual() != Mode::Station {
            return Err(Error::ModeChanging);
        }
        wifi.station().disconnect()?;
        CLAIMED.get().set(true);
        Ok(())
    }

    pub fn release() {
        CLAIMED.get().set(false);
    }

    /// Why something that takes the radio did not start.
    #[derive(Debug)]
    #[non_exhaustive]
    pub struct StartError {
        /// The cause.
        pub error: Error,
        /// The radio, given back.
        pub wifi: Wifi,
    }

    impl fmt::Display for StartError {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            self.error.fmt(f)
        }
    }

    impl core::error::Error for StartError {}
}
