//! A TLS 1.2 client for ordinary servers, which checks their chain, their name and their dates.
//!
//! ```no_run
//! use embedded_io_async::Write;
//! use esp8266_nonos::net::sntp;
//! use esp8266_nonos::net::tls_client::{Client, Error};
//! use esp8266_nonos::roots;
//!
//! static CLIENT: Client = Client::new(roots!(mozilla));
//!
//! async fn greet() -> Result<(), Error> {
//!     sntp::start(&["pool.ntp.org"]).expect("the name is valid");
//!     let mut stream = CLIENT.connect("example.com", 443).await?;
//!     stream.write_all(b"HEAD / HTTP/1.0\r\n\r\n").await?;
//!     stream.close().await
//! }
//! ```
//!
//! It runs on mbedTLS 3.6, whose arithmetic is not constant-time on this chip. docs/tls.md has the
//! limits and the figures. The simulator has no TLS, and gives [`Error::Unavailable`].

mod client;
mod engine;
mod error;
mod host;
mod identity;
mod machine;
mod roots;
mod service;
mod session;
mod stream;

pub use client::Client;
pub use error::{Error, IdentityError};
#[doc(hidden)]
pub use esp8266_nonos_roots::store as __store;
pub use identity::Identity;
pub use roots::Roots;
pub use session::Session;
pub use stream::{Connector, Reader, Stream, Writer};
