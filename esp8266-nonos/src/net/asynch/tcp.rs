//! TCP's streams and listeners.

use core::net::SocketAddrV4;

use super::{Acceptor, Reader, Stream, Writer, resolve};
use crate::net::tcp::{Connection, Error, Listener, Machine};
use crate::net::{BindError, dns};
use crate::wifi::{Interface, Wifi};

/// A TCP connection. [`Stream`] has its methods.
///
/// Its buffers are only as large as what waits in them. It stays open for writing after the peer
/// has finished sending.
#[doc(alias = "TcpSocket")]
pub type TcpStream = Stream<Machine>;

/// The half of a [`TcpStream`] that reads.
pub type TcpReader<'a> = Reader<'a, Machine>;

/// The half of a [`TcpStream`] that writes.
pub type TcpWriter<'a> = Writer<'a, Machine>;

/// A listening TCP port. [`Acceptor`] has its methods.
///
/// Clients that wait to be accepted count among the
/// [`max_connections`](crate::net::tcp::max_connections), and more wait their turn as at a
/// [`Listener`].
pub type TcpListener = Acceptor<Machine>;

impl TcpStream {
    /// Connects to `peer`. [`connect_to`](Self::connect_to) takes a name.
    ///
    /// # Errors
    /// If there is no route or no room, or the peer refuses or is silent for about 10 s.
    ///
    /// # Cancelling
    /// The SDK cannot call off an attempt. It keeps its place among the
    /// [`max_connections`](crate::net::tcp::max_connections) until it ends, and is then closed.
    #[doc(alias = "espconn_connect")]
    #[rustfmt::skip] // The compiler quotes the next line to a caller.
    pub async fn connect(peer: SocketAddrV4) -> Result<Self, Error> { // For a name, call `connect_to`.
        let start = |handler| {
            Connection::start(peer, handler).inspect(|connection| connection.set_half_open(true))
        };
        let opening = |connection: &Connection| match connection.outcome() {
            // What the peer said before it hung up can still be read.
            _ if connection.is_open() || connection.unread() != 0 => Some(Ok(())),
            outcome => Some(outcome?.and(Err(Error::Closed))),
        };
        Self::open(start, opening).await
    }

    /// Looks up `host`, a name or a numeric address, and connects to `port` there.
    ///
    /// # Errors
    /// As [`connect`](Self::connect), and if the name is invalid or has no address.
    ///
    /// # Cancelling
    /// As for [`resolve`], and then `connect`.
    pub async fn connect_to(host: &str, port: u16) -> Result<Self, Error> {
        Self::connect(locate(host, port).await?).await
    }

    /// As [`Connection::set_nodelay`].
    pub fn set_nodelay(&self, nodelay: bool) {
        self.connection.set_nodelay(nodelay);
    }
}

/// A lookup would wait for the network to come, and then blame the name.
pub(in crate::net) fn require_an_address() -> Result<(), Error> {
    let mut interfaces = [Interface::Station, Interface::AccessPoint].into_iter();
    let is_up = interfaces.any(|interface| Wifi::new().ip_config(interface).is_some());
    is_up.then_some(()).ok_or(Error::NoRoute)
}

pub(in crate::net) async fn locate(host: &str, port: u16) -> Result<SocketAddrV4, Error> {
    require_an_address()?;
    match resolve(host).await {
        Ok(address) => Ok(SocketAddrV4::new(address, port)),
        Err(dns::Error::InvalidName) => Err(Error::InvalidAddress),
        Err(dns::Error::OutOfMemory) => Err(Error::OutOfMemory),
        Err(_) => Err(Error::UnknownHost),
    }
}

impl TcpListener {
    /// Listens on `port`, or on a free one for 0. The chip need not have an address yet.
    ///
    /// # Errors
    /// If the port is in use, or the heap is full.
    #[doc(alias = "espconn_accept")]
    pub fn bind(port: u16) -> Result<Self, BindError> {
        #[cfg(feature = "portal")]
        let sharer = super::guests::Sharer::new(port);
        Self::new(|backlog| {
            Listener::bind(port, move |connection| {
                connection.set_half_open(true);
                #[cfg(feature = "portal")]
                let Some(connection) = sharer.offer(connection) else {
                    return;
                };
                backlog.push(connection);
            })
        })
    }

    /// Waits for a client. Several tasks may wait at once, and one of them gets it.
    ///
    /// This cannot fail: a client that there is no memory for waits, or is reset.
    ///
    /// # Cancelling
    /// No client is lost.
    pub async fn accept(&self) -> TcpStream {
        let waiting = || core::iter::from_fn(|| self.backlog.pop(|_| true));
        let first = || waiting().find_map(|connection| Stream::adopt(connection).ok());
        self.backlog.acceptors.until(first).await
    }
}
