//! The name that the station gives to DHCP.

use alloc::string::String;
use core::cell::Cell;

use super::state::{Need, admit};
use super::{Error, Interface, Station, check, heap, mode};
use crate::runtime::{TaskLocal, c_string};
use crate::sys;

const LONGEST: usize = 32;

/// A C string.
type Name = [u8; LONGEST + 1];
type Delivery = fn();

/// The SDK takes a name only while the station is on.
static WAITING: TaskLocal<Cell<Option<Name>>> = TaskLocal::new(Cell::new(None));
/// A pointer, so that only firmware which sets a name has room for one.
static DELIVER: TaskLocal<Cell<Option<Delivery>>> = TaskLocal::new(Cell::new(None));

impl Station<'_> {
    /// The name that the DHCP client gives, if the heap has room for it. While the station is off,
    /// there is only one that was set since it went off.
    #[doc(alias = "wifi_station_get_hostname")]
    pub fn hostname(&self) -> Option<String> {
        let waiting = WAITING.get().get();
        let start = match &waiting {
            Some(name) => name.as_ptr(),
            // SAFETY: it only reads a setting.
            None if self.0.is_on(Interface::Station) => unsafe { sys::wifi_station_get_hostname() },
            None => return None,
        };
        // SAFETY: the string, if there is one, lives until the next change, and is copied first.
        let name = unsafe { c_string(start) };
        let name = str::from_utf8(name).ok().filter(|name| !name.is_empty())?;
        let mut copy = String::new();
        copy.try_reserve_exact(name.len()).ok()?;
        copy.push_str(name);
        Some(copy)
    }

    /// Sets the name that the DHCP client gives from its next request on, until the next boot. The
    /// station may be off, and then stays off.
    ///
    /// # Errors
    /// If `name` is not 1 to 32 letters, digits, `-`, `_` and `.`.
    #[doc(alias = "wifi_station_set_hostname")]
    pub fn set_hostname(&self, name: &str) -> Result<(), Error> {
        let is_on = self.0.is_on(Interface::Station);
        admit(if is_on { Need::Change } else { Need::Setting })?;
        let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
        if !(1..=LONGEST).contains(&name.len()) || !name.bytes().all(is_allowed) {
            return Err(Error::InvalidArgument);
        }
        let mut terminated = [0; LONGEST + 1];
        terminated[..name.len()].copy_from_slice(name.as_bytes());
        if is_on {
            heap::require_for_saving()?;
            return give(terminated);
        }
        WAITING.get().set(Some(terminated));
        DELIVER.get().set(Some(give_waiting));
        Ok(())
    }
}

/// Comes after a change of mode.
pub fn deliver() {
    if let Some(deliver) = DELIVER.get().get() {
        deliver();
    }
}

fn give_waiting() {
    if let Some(name) = WAITING.get().get()
        && mode::get().has(Interface::Station)
    {
        // A change of mode leaves room for a copy of the settings, so this does not fail.
        let _ = give(name);
    }
}

/// The heap must have room: the SDK frees the old name first, and goes on using it if there is none
/// for the new.
fn give(mut name: Name) -> Result<(), Error> {
    WAITING.get().set(None);
    // SAFETY: it is a short enough C string, which the SDK copies.
    check(unsafe { sys::wifi_station_set_hostname(name.as_mut_ptr()) })
}
