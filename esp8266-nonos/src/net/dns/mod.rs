//! Looking up names.
//!
//! ```no_run
//! use esp8266_nonos::net::dns;
//!
//! let lookup = dns::resolve("example.com", |result| esp8266_nonos::println!("{result:?}"));
//! lookup.expect("the name is valid").detach();
//! ```
//!
//! This is written on [UDP](super::udp), since the SDK's client trusts the lengths in a reply.
//!
//! Eight lookups run at once, each with a random port and number, and more wait their turn. An
//! unknown name fails as soon as a server says so. Otherwise the two [`servers`] are asked in turn,
//! six times in 15 s. Four answers, for names of up to 58 bytes, are kept for as long as the server
//! allows, an hour at most, or until the servers or the station's address change.

mod cache;
mod message;
pub(super) mod name;
mod resolver;
mod servers;

use alloc::vec::Vec;
use core::fmt;
use core::net::Ipv4Addr;

pub use cache::clear_cache;
use resolver::{OnDone, Request};
pub use servers::{servers, set_servers, use_dhcp_servers};

use super::from_sdk;
use crate::flash_str;
use crate::runtime::registry::Slot;
use crate::runtime::{OutOfMemory, from_out_of_memory, try_box};
use crate::sys;

const LONGEST_NAME: usize = name::LONGEST - 2;
const LONGEST_LABEL: usize = 63;

/// Why a name has no address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// Not labels of 1 to 63 printable ASCII characters, between dots, and 253 at most in all.
    InvalidName,
    /// The name is unknown, or no server answered.
    NotFound,
    /// No lookup gives this: one that finds no room waits its turn.
    Busy,
    /// The heap is down to its reserve.
    OutOfMemory,
    /// One of espconn's codes. No lookup gives this.
    Sdk(i8),
}

/// A lookup under way. Dropping it cancels it.
#[must_use = "a lookup is cancelled when it is dropped; keep it, or call `detach`"]
pub struct Lookup {
    request: Slot<Request>,
    cancels_on_drop: bool,
}

/// Looks up `name`, which may also be a numeric address. `on_done` runs once, and never before
/// this returns.
///
/// # Errors
/// If the name is invalid or the heap is full. `on_done` is then never called.
#[doc(alias = "espconn_gethostbyname")]
pub fn resolve(
    name: &str,
    on_done: impl FnOnce(Result<Ipv4Addr, Error>) + 'static,
) -> Result<Lookup, Error> {
    start(name.as_bytes(), try_box(on_done)?)
}

pub(super) fn start(name: &[u8], on_done: OnDone) -> Result<Lookup, Error> {
    let name = checked(name).ok_or(Error::InvalidName)?;
    let mut bytes = Vec::new();
    bytes
        .try_reserve_exact(name.len() + 2)
        .map_err(|_| OutOfMemory)?;
    for part in [b".", name, b"\0"] {
        bytes.extend_from_slice(part);
    }
    // SAFETY: after the dot is a C string, which it only reads.
    let addr = unsafe { sys::ipaddr_addr(bytes.as_ptr().add(1)) };
    // All ones also stands for "not a number".
    let is_numeric = addr != u32::MAX || name == b"255.255.255.255";
    let known = is_numeric.then(|| from_sdk(sys::ip_addr { addr }));

    // Each dot becomes the length of the label after it.
    let mut length = 0;
    for byte in bytes.iter_mut().rev().skip(1) {
        match *byte {
            b'.' => *byte = core::mem::take(&mut length),
            _ => length += 1,
        }
    }
    Ok(Lookup {
        request: resolver::add(bytes, known, on_done)?,
        cancels_on_drop: true,
    })
}

/// The name without a final dot, if it is valid.
pub(super) fn checked(name: &[u8]) -> Option<&[u8]> {
    Some(name.strip_suffix(b".").unwrap_or(name)).filter(|name| is_valid(name))
}

fn is_valid(name: &[u8]) -> bool {
    name.len() <= LONGEST_NAME
        && name.iter().all(u8::is_ascii_graphic)
        && name
            .split(|&byte| byte == b'.')
            .all(|label| (1..=LONGEST_LABEL).contains(&label.len()))
}

impl Lookup {
    /// Lets the lookup finish without a handle.
    pub fn detach(mut self) {
        self.cancels_on_drop = false;
    }
}

impl Drop for Lookup {
    fn drop(&mut self) {
        if self.cancels_on_drop {
            self.request.end();
        }
        resolver::tidy();
    }
}

impl fmt::Debug for Lookup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Lookup").finish_non_exhaustive()
    }
}

from_out_of_memory!(Error);

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::InvalidName => flash_str!("not a valid host name"),
            Self::NotFound => flash_str!("host not found"),
            Self::Busy => flash_str!("too many lookups at once"),
            Self::OutOfMemory => OutOfMemory::MESSAGE,
            Self::Sdk(code) => return write!(f, "espconn error {code}"),
        };
        message.write_to(f)
    }
}

impl core::error::Error for Error {}

#[cfg(test)]
mod tests {
    use alloc::vec;

    use super::is_valid;

    #[test]
    fn names_that_a_query_cannot_hold_are_invalid() {
        let labels = |count| vec!["a"; count].join(".");
        for name in [
            "a",
            "192.0.2.1",
            "_x-y.example",
            &"a".repeat(63),
            &labels(127),
        ] {
            assert!(is_valid(name.as_bytes()), "{name}");
        }
        for name in [
            "",
            ".a",
            "a..b",
            "a b",
            "a\0b",
            "bücher.de",
            &"a".repeat(64),
            &labels(128),
        ] {
            assert!(!is_valid(name.as_bytes()), "{name}");
        }
    }
}
