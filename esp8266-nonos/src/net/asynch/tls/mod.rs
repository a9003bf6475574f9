//! Futures over the closures of `net::tls`.

mod listener;
mod stream;

pub use listener::TlsListener;
pub use stream::{TlsReader, TlsStream, TlsWriter};
