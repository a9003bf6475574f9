//! Making a TCP connection, and its settings.

use alloc::boxed::Box;
use core::net::SocketAddrV4;
use core::ptr;
use core::time::Duration;

use super::machine::Machine;
use super::options::{self, Options};
use super::{Error, Event, KeepAlive, limits, listener, service};
use crate::net::transport::{OnEvent, Transport};
use crate::net::{Handle, heap_has, unused_port};
use crate::runtime::try_box;

/// What the SDK allocates to start connecting.
const CONNECT_COST: usize = 512;

/// A TCP connection, made here or accepted. [`Handle`] has its methods.
#[doc(alias("espconn", "esp_tcp"))]
pub type Connection = Handle<Machine>;

impl Connection {
    /// Starts connecting. `handler` gets [`Event::Connected`], or only [`Event::Closed`].
    ///
    /// Bytes written meanwhile are sent once the connection is open. The SDK cannot cancel the
    /// attempt, so a close, abort or drop takes effect when it ends, within about 10 s.
    ///
    /// # Errors
    /// If the attempt cannot start. `handler` is then never called.
    #[doc(alias = "espconn_connect")]
    pub fn connect(
        peer: SocketAddrV4,
        handler: impl FnMut(&Self, Event) + 'static,
    ) -> Result<Self, Error> {
        Self::start(peer, try_box(handler)?)
    }

    pub(in crate::net) fn start(
        peer: SocketAddrV4,
        handler: Box<OnEvent<Machine>>,
    ) -> Result<Self, Error> {
        let ip = peer.ip();
        if peer.port() == 0 || ip.is_unspecified() || ip.is_broadcast() || ip.is_multicast() {
            return Err(Error::InvalidAddress);
        }
        limits::prepare();
        // Short of memory, lwIP makes room by killing another connection.
        if !heap_has(CONNECT_COST) {
            return Err(Error::OutOfMemory);
        }
        let port = unused_port(listener::port_in_use);
        let connection = Self::own(service::insert(Machine::new(peer, port, false))?);
        let machine = &*connection.machine;
        // SAFETY: the machine is new, and its registry keeps it in place while it is attached.
        unsafe {
            machine
                .socket
                .connect(ptr::from_ref(machine).cast(), port, peer)
        }?;
        machine.mailbox.handler.set(handler);
        Ok(connection)
    }

    /// Whether the peer has said that it will send no more. Its last bytes may still be unread.
    pub fn peer_finished(&self) -> bool {
        self.machine.peer_finished.get()
    }

    /// Whether to stay open after the peer has finished sending, until [`close`](Self::close).
    ///
    /// By default the connection closes itself once the peer has finished, all is read, and the
    /// handler has nothing more to write; or after 30 s without progress.
    pub fn set_half_open(&self, stay_open: bool) {
        self.machine.stays_half_open.set(stay_open);
        service::schedule();
    }

    /// Whether small segments go out at once, as they do by default, or wait under Nagle's rule.
    #[doc(alias("espconn_set_opt", "espconn_clear_opt", "ESPCONN_NODELAY"))]
    pub fn set_nodelay(&self, nodelay: bool) {
        self.set_options(Options {
            nagle: !nodelay,
            ..self.machine.options.get()
        });
    }
}

/// Of the TCP connection, which may be one that TLS runs on.
impl<T: Transport> Handle<T> {
    /// The peer's address.
    #[doc(alias = "espconn_get_connection_info")]
    pub fn peer_addr(&self) -> SocketAddrV4 {
        self.machine.carrier().peer
    }

    /// This end's port.
    #[doc(alias = "espconn_port")]
    pub fn local_port(&self) -> u16 {
        self.machine.carrier().local_port
    }

    /// Ends the connection with [`Error::TimedOut`] once nothing has been received, read or
    /// acknowledged for `limit`, rounded up to seconds, or a second more. It starts as `None`.
    #[doc(alias = "espconn_regist_time")]
    pub fn set_idle_timeout(&self, limit: Option<Duration>) {
        self.machine
            .carrier()
            .idle_limit
            .set(limit.map(options::seconds));
    }

    /// Switches keep-alive probes on or off. They start off.
    #[doc(alias = "espconn_set_keepalive")]
    pub fn set_keep_alive(&self, keep_alive: Option<KeepAlive>) {
        self.set_options(Options {
            keep_alive,
            ..self.machine.carrier().options.get()
        });
    }

    /// The keep-alive setting.
    #[doc(alias = "espconn_get_keepalive")]
    pub fn keep_alive(&self) -> Option<KeepAlive> {
        self.machine.carrier().options.get().keep_alive
    }

    fn set_options(&self, options: Options) {
        self.machine.carrier().options.set(options);
        self.machine
            .carrier()
            .apply_options
            .set(Some(Options::apply));
        service::schedule();
    }
}

/// What TLS needs of the connection beneath it.
#[cfg(any(feature = "tls", feature = "tls-client"))]
impl Connection {
    /// Throws away what has arrived, and all that follows.
    pub(crate) fn stop_reading(&self) {
        self.machine.stop_reading();
        service::schedule();
    }

    /// Whether to time out after 30 s without progress, as a closing connection does.
    pub(crate) fn expect_progress(&self, is_expected: bool) {
        self.machine.expect_progress(is_expected);
    }

    /// Asks for an [`Event::Sent`] within a second, even if nothing is under way.
    #[cfg(feature = "tls")]
    pub(crate) fn ask_for_sent(&self) {
        self.machine.writer_waits.set(true);
    }
}
