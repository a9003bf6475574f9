//! A name in `.local` for the chip, and services that others can browse for.
//!
//! ```no_run
//! use esp8266_nonos::net::mdns::{Responder, Service};
//!
//! // Once the chip has an address:
//! let web = Service::new("Kitchen plug", "_http._tcp", 80).with_text(&["path=/"]);
//! Responder::start("plug", &[web]).expect("the names are valid").detach();
//! ```
//!
//! This is written on [UDP](super::udp), since the SDK's responder never answers a query for the
//! host's address, and uses freed memory if it is closed early.
//!
//! The responder first spends a second making sure that no other host has its names. One that is
//! taken gets a number, as in `plug-2` or `Kitchen plug (2)`, and [`Responder::on_named`] tells the
//! result. It does so again whenever an interface gets an address. Each interface's network is
//! given the chip's address there, and an answer that the asker lists as known is left out.

mod incoming;
mod outgoing;
mod records;
mod responder;

use core::fmt;
use core::marker::PhantomData;

use records::Records;
pub use records::{Error, Service};

use super::udp;
use crate::flash_str;
use crate::runtime::{OutOfMemory, TaskOnly, try_box};

/// Answers for the chip. Dropping it withdraws its names from others' caches.
#[derive(Debug)]
#[must_use = "a responder stops when it is dropped; keep it, or call `detach`"]
#[doc(alias("mdns_info", "espconn_mdns_close"))]
pub struct Responder(TaskOnly);

impl Responder {
    /// Claims `host.local` and `services`, announces them, and answers queries for them.
    ///
    /// # Errors
    /// Names what is wrong with the arguments, the network or the heap.
    #[doc(alias(
        "espconn_mdns_init",
        "espconn_mdns_set_hostname",
        "espconn_mdns_set_servername"
    ))]
    pub fn start(host: &str, services: &[Service<'_>]) -> Result<Self, Error> {
        responder::start(Records::new(host, services)?)?;
        Ok(Self(PhantomData))
    }

    /// Has `on_named` told the host's name, without `.local`, each time that the responder has made
    /// sure of its names and begins to answer. It replaces any earlier closure.
    ///
    /// # Errors
    /// If the heap is full.
    #[doc(alias = "espconn_mdns_get_hostname")]
    pub fn on_named(&self, on_named: impl FnMut(&str) + 'static) -> Result<(), Error> {
        responder::ON_NAMED
            .get()
            .set(try_box(on_named).map_err(|_| Error::OutOfMemory)?);
        Ok(())
    }

    /// Sends all the records unasked: now, or once the responder has made sure of its names. It does
    /// so by itself after a change of address or of Wi-Fi mode.
    ///
    /// # Errors
    /// If the chip has no address, or the heap is full.
    #[doc(alias = "espconn_mdns_server_register")]
    pub fn announce(&self) -> Result<(), Error> {
        responder::announce()
    }

    /// Keeps answering for good, without a handle.
    pub fn detach(self) {
        core::mem::forget(self);
    }
}

impl Drop for Responder {
    fn drop(&mut self) {
        responder::stop();
    }
}

impl From<udp::Error> for Error {
    fn from(error: udp::Error) -> Self {
        match error {
            udp::Error::OutOfMemory => Self::OutOfMemory,
            _ => Self::Offline,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::InvalidHost => {
                flash_str!("a host's name has 1 to 63 letters, digits and hyphens")
            }
            Self::InvalidServiceName => flash_str!("a service's name has 1 to 63 bytes"),
            Self::InvalidServiceKind => flash_str!("a service's kind is _NAME._tcp or _NAME._udp"),
            Self::InvalidText => flash_str!("a text entry has 1 to 255 bytes"),
            Self::TooLarge => flash_str!("the services do not fit in one datagram"),
            Self::Offline => flash_str!("the chip has no address"),
            Self::AddressInUse => flash_str!("port 5353 is in use"),
            Self::OutOfMemory => OutOfMemory::MESSAGE,
        };
        message.write_to(f)
    }
}

impl core::error::Error for Error {}
