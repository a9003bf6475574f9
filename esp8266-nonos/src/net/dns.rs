//! Looking up names.
//!
//! ```no_run
//! use esp8266_nonos::net::dns;
//!
//! let lookup = dns::resolve("example.com", |result| esp8266_nonos::println!("{result:?}"));
//! lookup.expect("the name is valid").detach();
//! ```
//!
//! Lookups run one at a time, in order, since the SDK's discard each other's answers. Nothing is
//! cached. The SDK ignores error replies, so an unknown name takes about 7 s for each server. It
//! also trusts the lengths in a reply: use a server that you trust.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::ffi::c_void;
use core::net::Ipv4Addr;
use core::{fmt, ptr};

use super::turns::{Ticket, Turns};
use super::{from_sdk, to_sdk};
use crate::flash_str;
use crate::runtime::job::Job;
use crate::runtime::{OutOfMemory, TaskLocal, try_box};
use crate::sys;

const LONGEST_NAME: usize = 253;
const LONGEST_LABEL: usize = 63;

type Outcome = Result<Ipv4Addr, Error>;

/// Each name has a NUL at its end.
static LOOKUPS: TaskLocal<Turns<Vec<u8>, Outcome>> = TaskLocal::new(Turns::new(&JOB));
static JOB: Job = Job::new(|| LOOKUPS.get().serve(|name| ask(name)));

/// Why a name has no address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// Not labels of 1 to 63 printable ASCII characters, between dots, and 253 at most in all.
    InvalidName,
    /// The name is unknown, or no server answered. The SDK does not say which.
    NotFound,
    /// Lookups made by C code or the SDK itself fill all four of its slots.
    Busy,
    /// The heap is down to its reserve.
    OutOfMemory,
    /// Any other of espconn's codes.
    Sdk(i8),
}

/// A lookup under way. Dropping it cancels it.
#[must_use = "a lookup is cancelled when it is dropped; keep it, or call `detach`"]
pub struct Lookup(Ticket<Vec<u8>, Outcome>);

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
    start(name, try_box(on_done)?)
}

fn start(name: &str, on_done: Box<dyn FnOnce(Outcome)>) -> Result<Lookup, Error> {
    let name = checked(name).ok_or(Error::InvalidName)?;
    let mut terminated = Vec::new();
    terminated
        .try_reserve_exact(name.len() + 1)
        .map_err(|_| OutOfMemory)?;
    terminated.extend_from_slice(name);
    terminated.push(0);
    Ok(Lookup(LOOKUPS.get().add(terminated, on_done)?))
}

/// The name without a final dot, if the SDK can take it.
pub(super) fn checked(name: &str) -> Option<&[u8]> {
    let name = name.as_bytes();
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
    pub fn detach(self) {
        self.0.detach();
    }
}

impl fmt::Debug for Lookup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Lookup").finish_non_exhaustive()
    }
}

fn ask(name: &[u8]) {
    let mut address = sys::ip_addr::default();
    // SAFETY: the name is a short enough C string, which the SDK copies. It writes `address` only
    // before it returns, and only passes the first argument on.
    let code = unsafe {
        sys::espconn_gethostbyname(
            ptr::null_mut(),
            name.as_ptr(),
            &raw mut address,
            Some(on_found),
        )
    };
    match code {
        sys::ESPCONN_INPROGRESS => {}
        sys::ESPCONN_OK => answer(Ok(from_sdk(address))),
        sys::ESPCONN_MEM => answer(Err(Error::Busy)),
        other => answer(Err(Error::Sdk(other))),
    }
}

unsafe extern "C" fn on_found(_name: *const u8, address: *mut sys::ip_addr, _: *mut c_void) {
    // SAFETY: the SDK lends the address, or passes null.
    answer(
        unsafe { address.as_ref() }
            .copied()
            .map(from_sdk)
            .ok_or(Error::NotFound),
    );
}

fn answer(outcome: Outcome) {
    LOOKUPS.get().answer(outcome);
}

/// The two servers, in the order that they are asked. An unused one is 0.0.0.0.
#[doc(alias = "espconn_dns_getserver")]
pub fn servers() -> [Ipv4Addr; 2] {
    sys::nonos_task_context();
    // SAFETY: both slots exist.
    [0, 1].map(|slot| from_sdk(unsafe { sys::espconn_dns_getserver(slot) }))
}

/// Uses these servers from now on, in place of those that DHCP names.
#[doc(alias = "espconn_dns_setserver")]
pub fn set_servers(first: Ipv4Addr, second: Ipv4Addr) {
    sys::nonos_task_context();
    for (slot, server) in [(0, first), (1, second)] {
        // SAFETY: the slot exists, and the address is copied.
        unsafe { sys::espconn_dns_setserver(slot, &mut to_sdk(server)) };
    }
}

impl From<OutOfMemory> for Error {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::InvalidName => flash_str!("not a valid host name"),
            Self::NotFound => flash_str!("host not found"),
            Self::Busy => flash_str!("too many lookups at once"),
            Self::OutOfMemory => flash_str!("out of memory"),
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
    fn names_that_would_overrun_or_mislead_the_sdk_are_invalid() {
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
