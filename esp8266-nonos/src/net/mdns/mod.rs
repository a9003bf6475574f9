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
//! host's address, and uses freed memory if it is closed early. It does not check that another
//! host has the same name: make yours unique, as with [`chip_id`](crate::system::chip_id).

mod message;
mod records;

use core::cell::RefCell;
use core::fmt;
use core::net::{Ipv4Addr, SocketAddrV4};

use message::Purpose;
use records::Records;

use super::{BindError, udp};
use crate::flash_str;
use crate::runtime::TaskLocal;
use crate::wifi::{Interface, IpConfig, Wifi};

const GROUP: SocketAddrV4 = SocketAddrV4::new(Ipv4Addr::new(224, 0, 0, 251), 5353);

/// Those of the responder that has the port. No user code runs while they are borrowed.
static RECORDS: TaskLocal<RefCell<Records>> = TaskLocal::new(RefCell::new(Records::NONE));

/// Something that the chip offers on a port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Service<'a> {
    name: &'a str,
    kind: &'a str,
    port: u16,
    text: &'a [&'a str],
}

impl<'a> Service<'a> {
    /// `name` is what people see: any 1 to 63 bytes. `kind` is such as `_http._tcp`.
    pub const fn new(name: &'a str, kind: &'a str, port: u16) -> Self {
        Self {
            name,
            kind,
            port,
            text: &[],
        }
    }

    /// Adds `key=value` entries, each of 1 to 255 bytes.
    #[must_use]
    #[doc(alias = "txt_data")]
    pub const fn with_text(self, text: &'a [&'a str]) -> Self {
        Self { text, ..self }
    }
}

/// Why the responder was not started, or could not announce itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The host's name is not 1 to 63 letters, digits and hyphens, with or without `.local`.
    InvalidHost,
    /// A service's name is empty, or has more than 63 bytes.
    InvalidServiceName,
    /// A service's kind is not `_NAME._tcp` or `_NAME._udp`.
    InvalidServiceKind,
    /// A text entry is empty, or has more than 255 bytes.
    InvalidText,
    /// The services do not fit in one datagram.
    TooLarge,
    /// The chip has no address yet.
    Offline,
    /// There is a responder already, or another socket has its port.
    AddressInUse,
    /// The heap is down to its reserve.
    OutOfMemory,
}

/// Answers for the chip. Dropping it withdraws its names from others' caches.
#[derive(Debug)]
#[must_use = "a responder stops when it is dropped; keep it, or call `detach`"]
#[doc(alias("mdns_info", "espconn_mdns_close"))]
pub struct Responder(udp::Socket);

impl Responder {
    /// Announces `host.local` and `services`, and answers queries for them.
    ///
    /// # Errors
    /// Names what is wrong with the arguments, the network or the heap.
    #[doc(alias(
        "espconn_mdns_init",
        "espconn_mdns_set_hostname",
        "espconn_mdns_set_servername"
    ))]
    pub fn start(host: &str, services: &[Service<'_>]) -> Result<Self, Error> {
        let records = Records::new(host, services)?;
        let socket = udp::Socket::bind(GROUP.port(), respond).map_err(|error| match error {
            BindError::AddressInUse => Error::AddressInUse,
            _ => Error::OutOfMemory,
        })?;
        RECORDS.get().replace(records);
        let responder = Self(socket);
        responder.announce()?;
        Ok(responder)
    }

    /// Listens on every interface that is up, and sends all the records unasked. Call it after a
    /// change of address or of Wi-Fi mode.
    ///
    /// # Errors
    /// If the chip has no address, or the heap is full.
    #[doc(alias = "espconn_mdns_server_register")]
    pub fn announce(&self) -> Result<(), Error> {
        let socket = &self.0;
        socket.join_multicast(*GROUP.ip(), Ipv4Addr::UNSPECIFIED)?;
        tell_all(socket, Purpose::Announce)
    }

    /// Keeps answering for good, without a handle.
    pub fn detach(self) {
        core::mem::forget(self);
    }
}

impl Drop for Responder {
    fn drop(&mut self) {
        // Without it, the records only time out.
        let _ = tell_all(&self.0, Purpose::Withdraw);
        RECORDS.get().replace(Records::NONE);
    }
}

fn interfaces() -> impl Iterator<Item = IpConfig> {
    let all = [Interface::Station, Interface::AccessPoint].into_iter();
    all.filter_map(|interface| Wifi::new().ip_config(interface))
}

fn tell_all(socket: &udp::Socket, purpose: Purpose<'_>) -> Result<(), Error> {
    let own = interfaces().next().ok_or(Error::Offline)?.address;
    let message = message::compose(&RECORDS.get().borrow(), own, purpose);
    Ok(socket.send_to(&message.ok_or(Error::OutOfMemory)?, GROUP)?)
}

fn respond(socket: &udp::Socket, query: &[u8], sender: SocketAddrV4) {
    let is_on_link = |own: &IpConfig| own.address & own.netmask == sender.ip() & own.netmask;
    let Some(own) = interfaces().find(is_on_link) else {
        return;
    };
    // A plain resolver asks from another port, and hears only there.
    let is_plain = sender.port() != GROUP.port();
    // With two interfaces the SDK sends to a group on only one, which may not be the asker's.
    let is_direct = is_plain || interfaces().count() > 1;
    let purpose = Purpose::Answer { query, is_plain };
    if let Some(reply) = message::compose(&RECORDS.get().borrow(), own.address, purpose) {
        // The asker tries again.
        let _ = socket.send_to(&reply, if is_direct { sender } else { GROUP });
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
            Self::OutOfMemory => flash_str!("out of memory"),
        };
        message.write_to(f)
    }
}

impl core::error::Error for Error {}
