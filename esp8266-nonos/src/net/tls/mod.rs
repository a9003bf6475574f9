//! TLS 1.2 with closures, over the SDK's libmbedtls.
//!
//! **That library is mbedTLS 2.2.1, of 2016.** It checks no host name and no date, sends no SNI,
//! and has no elliptic curves and no GCM, so most public servers refuse it. There is no forward
//! secrecy. It takes records of [`max_record`] bytes, where the standard allows 16,384. Use it with
//! peers and an authority of your own. docs/sdk-tls.md has the details. To reach an ordinary server,
//! use `net::tls_client`.
//!
//! A [`Connection`] is used as [TCP's](super::tcp::Connection) is, but is a type of its own.
//!
//! ```no_run
//! use esp8266_nonos::net::tls::{Connection, Event, Trust};
//!
//! # const CA: &[u8] = b"";
//! let trust = Trust::authority(CA).expect("an RSA certificate");
//! let server = "192.168.1.2:4433".parse().unwrap();
//! let client = Connection::connect(server, trust, |connection, event| match event {
//!     Event::Connected => connection.write_all(b"hello\n").unwrap(),
//!     Event::Closed(outcome) => esp8266_nonos::println!("{outcome:?}"),
//!     _ => {}
//! });
//! client.expect("the chip is online").detach();
//! ```
//!
//! ```compile_fail,E0308
//! use esp8266_nonos::net::{tcp, tls};
//!
//! fn as_plain(secure: tls::Connection) -> tcp::Connection {
//!     secure
//! }
//! ```
//!
//! With the `async` feature, `net` also has `TlsStream` and `TlsListener`.
//!
//! Not offered: client certificates, resumed sessions, and closing only one direction.

mod connection;
mod error;
mod keys;
mod listener;
mod machine;
mod service;
mod session;
mod sockets;
mod wire;

pub use connection::Connection;
pub use error::{Error, KeyError};
pub use keys::{Identity, Trust};
pub use listener::Listener;
pub use service::{max_record, set_max_record};
#[cfg(feature = "async")]
pub(super) use {listener::listen, machine::Machine};

pub use super::tcp::{LimitError, WriteError};

/// What a connection's handler is told. Events that came together are merged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// The handshake has succeeded. If it fails, there is only [`Closed`](Self::Closed).
    Connected,
    /// More bytes can be read.
    Received,
    /// There may be room to write again, or the peer has acknowledged all that was written.
    Sent,
    /// The connection has ended. This comes last, and once. `Ok` means that one side closed it
    /// properly, and that the peer acknowledged every byte written. Bytes that were decrypted
    /// earlier can still be read.
    Closed(Result<(), Error>),
}
