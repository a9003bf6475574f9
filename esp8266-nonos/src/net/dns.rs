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
use core::cell::Cell;
use core::ffi::c_void;
use core::net::Ipv4Addr;
use core::{fmt, ptr};

use super::{from_sdk, to_sdk};
use crate::runtime::job::Job;
use crate::runtime::registry::{Registry, Slot};
use crate::runtime::{OutOfMemory, TaskLocal, try_box};
use crate::sys;

const LONGEST_NAME: usize = 253;
const LONGEST_LABEL: usize = 63;

type Outcome = Result<Ipv4Addr, Error>;
type OnDone = Box<dyn FnOnce(Outcome)>;

struct Request {
    /// With a NUL at its end.
    name: Vec<u8>,
    /// Gone once it has been called, or the lookup is cancelled.
    on_done: Cell<Option<OnDone>>,
    finished: Cell<bool>,
}

struct Resolver {
    requests: Registry<Request>,
    /// The request that the SDK is working on. It cannot be called off.
    current: Cell<Option<Slot<Request>>>,
    answer: Cell<Option<Outcome>>,
}

static RESOLVER: TaskLocal<Resolver> = TaskLocal::new(Resolver {
    requests: Registry::new(),
    current: Cell::new(None),
    answer: Cell::new(None),
});
static JOB: Job = Job::new(serve);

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
pub struct Lookup(Option<Slot<Request>>);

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

fn start(name: &[u8], on_done: OnDone) -> Result<Lookup, Error> {
    let name = name.strip_suffix(b".").unwrap_or(name);
    if !is_valid(name) {
        return Err(Error::InvalidName);
    }
    let mut terminated = Vec::new();
    terminated
        .try_reserve_exact(name.len() + 1)
        .map_err(|_| OutOfMemory)?;
    terminated.extend_from_slice(name);
    terminated.push(0);
    let request = Request {
        name: terminated,
        on_done: Cell::new(Some(on_done)),
        finished: Cell::new(false),
    };
    let request = RESOLVER.get().requests.insert(request)?;
    JOB.schedule();
    Ok(Lookup(Some(request)))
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
        self.0 = None;
        JOB.schedule();
    }
}

impl Drop for Lookup {
    fn drop(&mut self) {
        if let Some(request) = self.0.take() {
            request.finished.set(true);
            request.on_done.take();
            JOB.schedule();
        }
    }
}

impl fmt::Debug for Lookup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Lookup").finish_non_exhaustive()
    }
}

fn serve() {
    let resolver = RESOLVER.get();
    match (resolver.current.take(), resolver.answer.take()) {
        (Some(request), Some(outcome)) => {
            JOB.schedule();
            request.finished.set(true);
            if let Some(on_done) = request.on_done.take() {
                on_done(outcome);
            }
        }
        (Some(request), None) => resolver.current.set(Some(request)),
        (None, _) => {
            if let Some(request) = resolver
                .requests
                .iter()
                .find(|request| !request.finished.get())
            {
                ask(&request.name);
                resolver.current.set(Some(request));
            }
        }
    }
    resolver.requests.sweep(|request| request.finished.get());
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
    RESOLVER.get().answer.set(Some(outcome));
    JOB.schedule();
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
        f.write_str(match self {
            Self::InvalidName => "not a valid host name",
            Self::NotFound => "host not found",
            Self::Busy => "too many lookups at once",
            Self::OutOfMemory => "out of memory",
            Self::Sdk(code) => return write!(f, "espconn error {code}"),
        })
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
