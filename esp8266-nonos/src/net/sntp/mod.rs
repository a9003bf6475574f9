//! The time of day, from time servers.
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
//! This is written on [UDP](super::udp), since the SDK's client believes any reply. It asks once an
//! hour, allows for the round trip, and counts from [`Instant`](crate::time::Instant) between.
//!
//! A reply counts if it comes within 16 s from the server that was asked, repeats the request's
//! random stamp, and gives a time from 2020 to 2099 by a clock that claims to be set. One that would
//! move the time by over a minute needs a second that agrees. A correction is a step, which may be
//! backwards. A server's kiss of death spares it for two minutes, or for an hour if it denies access.

mod client;
mod clock;
mod message;

use core::fmt;

use super::dns;
use crate::flash_str;
use crate::runtime::OutOfMemory;
use crate::sys;
use crate::time::{Duration, LocalTime, TimeZone};

/// How many servers the client holds.
pub const MAX_SERVERS: usize = 3;
/// The most bytes in a server's name.
pub const MAX_NAME: usize = 31;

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
/// called before there is a network: the client tries again, at most half a minute apart, and
/// within a second of the station's getting an address. A time that is known already is kept.
///
/// # Errors
/// If the servers cannot be used, or the heap is full. A running client is then left as it was.
#[doc(alias("sntp_init", "sntp_setservername", "sntp_setserver"))]
pub fn start(servers: &[&str]) -> Result<(), Error> {
    if !(1..=MAX_SERVERS).contains(&servers.len()) {
        return Err(Error::ServerCount);
    }
    for server in servers {
        if dns::checked(server.as_bytes())
            .ok_or(Error::InvalidName)?
            .len()
            > MAX_NAME
        {
            return Err(Error::NameTooLong);
        }
    }
    client::start(servers).map_err(|_| Error::OutOfMemory)?;
    // SAFETY: this is a task, as is whatever reads the SDK's clock.
    unsafe { sys::nonos_sntp_share_clock(seconds_for_c) };
    Ok(())
}

extern "C" fn seconds_for_c() -> u32 {
    clock::now().map_or(0, |micros| (micros / 1_000_000) as u32)
}

/// Stops asking, and forgets the time.
#[doc(alias = "sntp_stop")]
pub fn stop() {
    client::stop();
    clock::forget();
}

/// The time since 1970 in UTC, once a server has answered: this client, or else the SDK's, if C code
/// or an AT command has started that.
pub fn since_epoch() -> Option<Duration> {
    clock::now().map(Duration::from_micros).or_else(|| {
        // SAFETY: it only reads the SDK's clock, if that is linked.
        let seconds = unsafe { sys::nonos_sntp_sdk_time() };
        (seconds != 0).then(|| Duration::from_secs(seconds.into()))
    })
}

/// The whole seconds of [`since_epoch`].
#[doc(alias = "sntp_get_current_timestamp")]
pub fn unix_time() -> Option<u64> {
    since_epoch().map(|time| time.as_secs())
}

/// The date and the time of day in `zone`, once a server has answered.
#[doc(alias("sntp_set_timezone", "sntp_get_real_time", "getLocalTime"))]
pub fn local_time(zone: &TimeZone) -> Option<LocalTime> {
    unix_time().map(|time| zone.at(time))
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::ServerCount => flash_str!("give one to three time servers"),
            Self::InvalidName => flash_str!("not a valid host name"),
            Self::NameTooLong => {
                flash_str!("a time server's name has at most 31 bytes: give its address")
            }
            Self::OutOfMemory => OutOfMemory::MESSAGE,
        };
        message.write_to(f)
    }
}

impl core::error::Error for Error {}
