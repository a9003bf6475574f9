//! The time of day, from the SDK's SNTP client.
//!
//! ```no_run
//! use esp8266_nonos::net::sntp;
//!
//! sntp::start(&["pool.ntp.org"]).expect("the name is valid");
//! // Later:
//! if let Some(seconds) = sntp::unix_time() {
//!     esp8266_nonos::println!("{seconds} s since 1970");
//! }
//! ```
//!
//! The client asks once an hour and counts whole seconds between, so its time can be up to a
//! second behind. It believes a reply from anyone.

use core::{fmt, ptr};

use super::{dns, heap_has};
use crate::flash_str;
use crate::sys;

/// How many servers the SDK holds.
pub const MAX_SERVERS: usize = 3;
/// The most bytes in a server's name. The SDK copies it unchecked.
pub const MAX_NAME: usize = 31;

const SDK_COST: usize = 512;

/// Why the client was not started.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// There must be one to [`MAX_SERVERS`] servers.
    ServerCount,
    /// A server is neither a host name nor a numeric address.
    InvalidName,
    /// A name has more than [`MAX_NAME`] bytes.
    NameTooLong,
    /// The heap is down to its reserve.
    OutOfMemory,
}

/// Starts asking `servers`, names or numeric addresses, each in turn until one answers. It may be
/// called before there is a network: the client tries again, at most half a minute apart.
///
/// # Errors
/// If the servers cannot be used, or the heap is full. A running client is then left as it was.
#[doc(alias(
    "sntp_init",
    "sntp_setservername",
    "sntp_setserver",
    "sntp_set_timezone"
))]
pub fn start(servers: &[&str]) -> Result<(), Error> {
    if !(1..=MAX_SERVERS).contains(&servers.len()) {
        return Err(Error::ServerCount);
    }
    let mut names = [[0; MAX_NAME + 1]; MAX_SERVERS];
    for (server, terminated) in servers.iter().zip(&mut names) {
        let name = dns::checked(server).ok_or(Error::InvalidName)?;
        let place = terminated[..MAX_NAME].get_mut(..name.len());
        place.ok_or(Error::NameTooLong)?.copy_from_slice(name);
    }
    if !heap_has(SDK_COST) {
        return Err(Error::OutOfMemory);
    }
    stop();
    // SAFETY: each name is a C string that fits the SDK's copy.
    unsafe {
        for (index, name) in (0..).zip(&mut names) {
            sys::sntp_setservername(index, name.as_mut_ptr());
        }
        // The SDK's own zone is eight hours ahead.
        sys::sntp_set_timezone(0);
        sys::sntp_init();
    }
    Ok(())
}

/// Stops asking, and forgets the time.
#[doc(alias = "sntp_stop")]
pub fn stop() {
    let has_answer = unix_time().is_some();
    // SAFETY: `sntp_stop` leaves the time-out of an unanswered request, which would send on the
    // freed socket. With no server it sends nothing.
    unsafe {
        for index in 0..MAX_SERVERS as u8 {
            sys::sntp_setserver(index, ptr::null_mut());
        }
        // Otherwise it idles, or each stop would leave one more such time-out.
        if has_answer {
            sys::sntp_stop();
        }
    }
}

/// The seconds since 1970 in UTC, once a server has answered.
#[doc(alias = "sntp_get_current_timestamp")]
pub fn unix_time() -> Option<u64> {
    sys::nonos_task_context();
    // SAFETY: it only reads a counter.
    let seconds = unsafe { sys::sntp_get_current_timestamp() };
    (seconds != 0).then_some(seconds.into())
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::ServerCount => flash_str!("give one to three time servers"),
            Self::InvalidName => flash_str!("not a valid host name"),
            Self::NameTooLong => {
                flash_str!("a time server's name has at most 31 bytes: give its address")
            }
            Self::OutOfMemory => flash_str!("out of memory"),
        };
        message.write_to(f)
    }
}

impl core::error::Error for Error {}
