//! TCP with closures.
//!
//! A [`Connection`] has one handler, which is told of each [`Event`]. Bytes wait in a bounded
//! buffer each way: what you do not read holds the peer back, and what does not fit is refused.
//!
//! ```no_run
//! use esp8266_nonos::net::tcp::{Event, Listener};
//!
//! let echo = Listener::bind(7, |connection| {
//!     connection.serve(|connection, event| {
//!         if let Event::Received | Event::Sent = event {
//!             connection.read_with(|bytes| connection.write(bytes).unwrap_or(0));
//!         }
//!     })
//! });
//! echo.expect("the port is free").detach();
//! ```
//!
//! Not offered: closing only our direction, which espconn cannot do.

mod connection;
mod error;
mod limits;
mod listener;
mod machine;
mod options;
mod service;
mod socket;

pub use connection::Connection;
pub use error::{Error, LimitError, WriteError};
pub(crate) use limits::keep_window;
pub use limits::{max_connections, receive_window, set_max_connections, set_receive_window};
pub use listener::Listener;
pub(super) use machine::Machine;
pub use options::KeepAlive;

/// What a connection's handler is told. Events that came together are merged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// The connection is open. This comes first, for an accepted one too.
    #[doc(alias("espconn_connect_callback", "espconn_regist_connectcb"))]
    Connected,
    /// More bytes can be read, or the peer has finished sending.
    #[doc(alias("espconn_recv_callback", "espconn_regist_recvcb"))]
    Received,
    /// The peer has acknowledged bytes, or memory has come free: try writing again.
    #[doc(alias(
        "espconn_sent_callback",
        "espconn_regist_sentcb",
        "espconn_regist_write_finish"
    ))]
    Sent,
    /// The connection has ended. This comes last, and once. `Ok` means that the peer acknowledged
    /// every byte written. Bytes that arrived earlier can still be read.
    #[doc(alias("espconn_regist_disconcb", "espconn_regist_reconcb"))]
    Closed(Result<(), Error>),
}
