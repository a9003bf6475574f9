//! Who has the radio. Every call that changes it is admitted here first.
//!
//! The station's part of the state, from joining to backing off, is in [`link`].

use core::cell::Cell;

use super::{Error, link};
use crate::runtime::TaskLocal;
use crate::sys;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Owner {
    /// Whoever has a [`Wifi`](super::Wifi).
    Firmware,
    /// The sniffer or smart config. They own the `Wifi`, but an event handler is lent another.
    #[allow(dead_code, reason = "it depends on features")]
    Listener,
    /// The AT library, for good.
    #[allow(dead_code, reason = "it depends on a feature")]
    At,
}

/// How far a restart or a deep sleep has got.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Power {
    Up,
    /// What was sent is still leaving.
    Draining,
    /// The SDK has freed both interfaces, though its mode says that they are on.
    Down,
}

/// What a call asks of the radio. Each asks all that those above it do.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Need {
    /// It only stores a choice.
    Setting,
    /// It uses the hardware.
    Tuning,
    /// It may start or stop an interface, or change its network.
    Change,
    /// It starts something that takes time.
    Air,
}

static OWNER: TaskLocal<Cell<Owner>> = TaskLocal::new(Cell::new(Owner::Firmware));
static POWER: TaskLocal<Cell<Power>> = TaskLocal::new(Cell::new(Power::Up));

pub fn owner() -> Owner {
    OWNER.get().get()
}

pub fn power() -> Power {
    POWER.get().get()
}

/// After `Ok`, and until the callback returns, the SDK acts on a call before it returns from it.
pub fn admit(need: Need) -> Result<(), Error> {
    match (power(), owner()) {
        (Power::Down, _) => Err(Error::ShuttingDown),
        (Power::Draining, _) if need == Need::Air => Err(Error::ShuttingDown),
        (_, Owner::At) => Err(Error::RadioInUse),
        (_, Owner::Listener) if need >= Need::Change => Err(Error::RadioInUse),
        _ if need == Need::Setting => Ok(()),
        _ if !sys::nonos_wifi_has_power() => Err(Error::RadioOff),
        _ => {
            wake();
            Ok(())
        }
    }
}

pub fn wake() {
    sys::nonos_task_context();
    // SAFETY: this is a task.
    unsafe { sys::nonos_wifi_wake() };
}

/// Moves a restart or a deep sleep on by a step.
pub fn go_down(power: Power) {
    POWER.get().set(power);
    if power == Power::Down {
        let_go();
        // SAFETY: no user code runs inside the network stack, and the modem is awake.
        unsafe { sys::nonos_wifi_leave() };
    }
}

/// The library's last use of the radio in this boot.
pub fn let_go() {
    link::hand_over();
    wake();
}

/// Leaves the radio as it is, for the AT library to go on from.
#[cfg(feature = "at")]
pub fn give_to_at() {
    link::hand_over();
    OWNER.get().set(Owner::At);
}

#[cfg(any(test, feature = "sniffer", feature = "smartconfig"))]
pub use listener::*;

#[cfg(any(test, feature = "sniffer", feature = "smartconfig"))]
mod listener {
    use core::fmt;

    use super::{Need, OWNER, Owner, admit};
    use crate::wifi::{Error, Mode, Wifi};

    /// Leaves the station on alone and idle, with no scan under way.
    pub fn lend(wifi: &Wifi) -> Result<(), Error> {
        admit(Need::Air)?;
        if wifi.mode() != Mode::Station {
            wifi.set_mode(Mode::Station)?;
        }
        wifi.station().disconnect()?;
        OWNER.get().set(Owner::Listener);
        Ok(())
    }

    pub fn take_back() {
        OWNER.get().set(Owner::Firmware);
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
