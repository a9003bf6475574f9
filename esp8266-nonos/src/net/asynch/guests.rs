//! Port 80 for the set-up portal. If a [`TcpListener`](super::TcpListener) has that port, the portal
//! takes the access point's clients from it, and leaves it the others.

use alloc::collections::VecDeque;
use core::cell::{Cell, RefCell};
use core::net::SocketAddrV4;

use super::{Stream, TcpStream};
use crate::executor::wait::Waiters;
use crate::net::BindError;
use crate::net::tcp::{Connection, Listener};
use crate::runtime::TaskLocal;
use crate::wifi::{Interface, Wifi};

const PORT: u16 = 80;

struct Hall {
    /// Present while the door is open.
    waiting: RefCell<Option<VecDeque<Connection>>>,
    acceptors: Waiters,
    /// How many `TcpListener`s have the port, or are asking for it.
    sharers: Cell<u8>,
}

static HALL: TaskLocal<Hall> = TaskLocal::new(Hall {
    waiting: RefCell::new(None),
    acceptors: Waiters::new(),
    sharers: Cell::new(0),
});

/// Whether `peer` is on the access point's network.
pub fn is_guest(peer: SocketAddrV4) -> bool {
    let own = Wifi::new().ip_config(Interface::AccessPoint);
    own.is_some_and(|own| own.address & own.netmask == *peer.ip() & own.netmask)
}

/// Gives the connection back if the door is shut.
fn admit(connection: Connection) -> Option<Connection> {
    let mut waiting = HALL.get().waiting.borrow_mut();
    let Some(waiting) = &mut *waiting else {
        return Some(connection);
    };
    waiting.retain(|earlier| earlier.outcome().is_none());
    match waiting.try_reserve(1) {
        Ok(()) => waiting.push_back(connection),
        Err(_) => connection.abort(),
    }
    HALL.get().acceptors.wake();
    None
}

/// What a `TcpListener` holds for as long as it accepts clients.
pub struct Sharer {
    has_port: bool,
}

impl Sharer {
    pub fn new(port: u16) -> Self {
        let has_port = port == PORT;
        (HALL.get().sharers).update(|count| count + u8::from(has_port));
        Self { has_port }
    }

    /// Gives the connection back unless it is the portal's.
    pub fn offer(&self, connection: Connection) -> Option<Connection> {
        match self.has_port && is_guest(connection.peer_addr()) {
            true => admit(connection),
            false => Some(connection),
        }
    }
}

impl Drop for Sharer {
    fn drop(&mut self) {
        (HALL.get().sharers).update(|count| count - u8::from(self.has_port));
    }
}

/// The portal's way in. There is one at a time, as the portal first takes UDP port 53.
pub struct Door {
    _listener: Option<Listener>,
}

impl Door {
    pub fn open() -> Result<Self, BindError> {
        let on_accept = |connection: Connection| {
            connection.set_half_open(true);
            admit(connection);
        };
        let _listener = match Listener::bind(PORT, on_accept) {
            Err(BindError::AddressInUse) if HALL.get().sharers.get() != 0 => None,
            listener => Some(listener?),
        };
        HALL.get().waiting.replace(Some(VecDeque::new()));
        Ok(Self { _listener })
    }

    pub async fn accept(&self) -> TcpStream {
        let hall = HALL.get();
        let next = || hall.waiting.borrow_mut().as_mut()?.pop_front();
        let first = || core::iter::from_fn(next).find_map(|client| Stream::adopt(client).ok());
        hall.acceptors.until(first).await
    }
}

impl Drop for Door {
    fn drop(&mut self) {
        let waiting = HALL.get().waiting.take();
        waiting.iter().flatten().for_each(Connection::abort);
    }
}
