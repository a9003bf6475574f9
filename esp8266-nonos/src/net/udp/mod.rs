//! UDP with closures, broadcast and multicast included.
//!
//! ```no_run
//! use esp8266_nonos::net::udp::Socket;
//!
//! let echo = Socket::bind(7, |socket, bytes, sender| {
//!     // As on the network, a datagram that cannot be sent is lost.
//!     let _ = socket.send_to(bytes, sender);
//! });
//! echo.expect("the port is free").detach();
//! ```

mod error;
mod groups;
mod outbox;

use alloc::boxed::Box;
use core::cell::{Cell, RefCell, UnsafeCell};
use core::ffi::c_void;
use core::net::{Ipv4Addr, SocketAddrV4};
use core::{fmt, ptr};

pub use self::error::Error;
use super::chunks::{Chunk, Queue};
use super::drain::{self, Layer};
use super::{BindError, heap_has, unused_port};
use crate::runtime::handler::Handler;
use crate::runtime::job::Job;
use crate::runtime::registry::{Registry, Slot};
use crate::runtime::{TaskLocal, try_box};
use crate::sys;
use crate::system::HEAP_RESERVE;
use crate::wifi::Interface;

/// The most bytes in a datagram. The SDK would split a longer one into several.
pub const MAX_DATAGRAM: usize = 1472;

/// A waiting datagram starts with its sender's address and port, and its interface.
const SENDER_SIZE: usize = 7;
/// What a waiting datagram counts for besides its bytes, so that tiny ones are bounded too.
const DATAGRAM_OVERHEAD: usize = 40;
/// The most that may wait for one socket's handler: four full datagrams.
const BACKLOG: usize = 4 * (MAX_DATAGRAM + SENDER_SIZE + DATAGRAM_OVERHEAD);
/// What the SDK allocates for a socket, a send or a group, besides the bytes.
const SDK_COST: usize = 256;

const INTERFACES: [Interface; 2] = [Interface::Station, Interface::AccessPoint];

type OnReceive = dyn FnMut(&Socket, &[u8], SocketAddrV4);

/// # Invariant
/// A port stays here while the SDK has its struct.
static PORTS: TaskLocal<Registry<Port>> = TaskLocal::new(Registry::new());
static JOB: Job = Job::new(serve);

struct Port {
    raw: UnsafeCell<sys::espconn>,
    udp: UnsafeCell<sys::esp_udp>,
    number: u16,
    /// Whether the SDK has the struct.
    attached: Cell<bool>,
    handler: Handler<OnReceive>,
    /// While this is set, datagrams stay in the inbox until they are taken.
    on_waiting: Handler<dyn FnMut()>,
    inbox: RefCell<Queue>,
    backlog: Cell<usize>,
    dropped: Cell<u32>,
    interface: Cell<Option<Interface>>,
    arrived_on: Cell<Option<Interface>>,
    /// A pointer, so that only those who join a group link that code.
    leave_groups: Cell<Option<fn(u16)>>,
}

/// A UDP port, on every interface unless it chooses one. Dropping it closes it and leaves its
/// multicast groups; what it has sent still leaves.
#[must_use = "a socket is closed when it is dropped; keep it, or call `detach`"]
#[doc(alias("esp_udp", "espconn_delete"))]
pub struct Socket {
    port: Slot<Port>,
    closes_on_drop: bool,
}

impl Socket {
    /// Opens `port`, or a free one for 0. `on_receive` gets each datagram and its sender.
    ///
    /// Broadcasts arrive too. Empty datagrams are dropped.
    ///
    /// # Errors
    /// If another socket has the port, or the heap is full.
    #[doc(alias(
        "espconn_create",
        "espconn_regist_recvcb",
        "espconn_get_connection_info"
    ))]
    pub fn bind(
        port: u16,
        on_receive: impl FnMut(&Self, &[u8], SocketAddrV4) + 'static,
    ) -> Result<Self, BindError> {
        Self::open(port, try_box(on_receive)?)
    }

    fn open(number: u16, handler: Box<OnReceive>) -> Result<Self, BindError> {
        if !heap_has(SDK_COST) {
            return Err(BindError::OutOfMemory);
        }
        let number = match number {
            0 => unused_port(|number| PORTS.get().iter().any(|port| port.number == number)),
            chosen => chosen,
        };
        let port = PORTS.get().insert(Port {
            raw: UnsafeCell::default(),
            udp: UnsafeCell::default(),
            number,
            attached: Cell::new(false),
            handler: Handler::new(),
            on_waiting: Handler::new(),
            inbox: RefCell::default(),
            backlog: Cell::new(0),
            dropped: Cell::new(0),
            interface: Cell::new(None),
            arrived_on: Cell::new(None),
            leave_groups: Cell::new(None),
        })?;
        let socket = Self {
            port,
            closes_on_drop: true,
        };
        let port = &*socket.port;
        // SAFETY: the structs are new, and their registry keeps them in place while attached.
        BindError::check(unsafe {
            let raw = port.raw.get();
            (*port.udp.get()).local_port = number.into();
            (*raw).type_ = sys::ESPCONN_UDP;
            (*raw).proto.udp = port.udp.get();
            sys::espconn_create(raw)
        })?;
        // SAFETY: the socket has just been made, and its port outlives it.
        unsafe {
            sys::nonos_udp_receive_directly(port.raw.get(), on_receive, ptr::from_ref(port).cast())
        };
        drain::watch(Layer::Udp, outbox::is_drained);
        port.attached.set(true);
        port.handler.set(handler);
        Ok(socket)
    }

    /// Sends one datagram, to a host, a multicast group or a broadcast address.
    ///
    /// One for a group or for 255.255.255.255 goes out on every interface that has an address, from
    /// that address. One for a host waits up to 5 s for the host's hardware address, behind about
    /// 6 kB of others at most.
    ///
    /// # Errors
    /// If it cannot be handed to the network. `Ok` does not mean that it arrives.
    #[doc(alias("espconn_sendto", "espconn_send", "espconn_sent"))]
    pub fn send_to(&self, bytes: &[u8], to: SocketAddrV4) -> Result<(), Error> {
        self.send(self.interface(), bytes, to)
    }

    /// As [`send_to`](Self::send_to), on `interface` alone, whichever the socket has chosen.
    ///
    /// # Errors
    /// As `send_to`; [`Error::NoRoute`] if that interface does not lead there.
    pub fn send_on(
        &self,
        interface: Interface,
        bytes: &[u8],
        to: SocketAddrV4,
    ) -> Result<(), Error> {
        self.send(Some(interface), bytes, to)
    }

    fn send(&self, on: Option<Interface>, bytes: &[u8], to: SocketAddrV4) -> Result<(), Error> {
        match bytes.len() {
            _ if !self.port.attached.get() => Err(Error::Closed),
            0 => Err(Error::Empty),
            length if length > MAX_DATAGRAM => Err(Error::TooLarge),
            _ if to.port() == 0 || to.ip().is_unspecified() => Err(Error::InvalidAddress),
            _ => outbox::send(on, self.port.number, to, bytes),
        }
    }

    /// Sends and receives on one interface from now on, or with `None` on both, as at first.
    #[doc(alias = "wifi_set_broadcast_if")]
    pub fn set_interface(&self, interface: Option<Interface>) {
        self.port.interface.set(interface);
    }

    /// The choice of [`set_interface`](Self::set_interface).
    #[doc(alias = "wifi_get_broadcast_if")]
    pub fn interface(&self) -> Option<Interface> {
        self.port.interface.get()
    }

    /// Where the datagram that the handler has, or had last, came in. `None` before the first.
    pub fn arrived_on(&self) -> Option<Interface> {
        self.port.arrived_on.get()
    }

    /// Receives what is sent to `group` on the interface whose address is `interface` now, or for
    /// [`Ipv4Addr::UNSPECIFIED`] on both, whether or not they are up yet.
    ///
    /// It holds through changes of network, address and Wi-Fi mode.
    ///
    /// # Errors
    /// If `group` is not a multicast address, no interface has that address, or the heap is full.
    #[doc(alias = "espconn_igmp_join")]
    pub fn join_multicast(&self, group: Ipv4Addr, interface: Ipv4Addr) -> Result<(), Error> {
        if !self.port.attached.get() {
            return Err(Error::Closed);
        }
        self.port.leave_groups.set(Some(groups::leave_all));
        groups::join(self.port.number, group, interface)
    }

    /// Undoes [`join_multicast`](Self::join_multicast).
    ///
    /// # Errors
    /// If this socket has not joined that group on that interface.
    #[doc(alias = "espconn_igmp_leave")]
    pub fn leave_multicast(&self, group: Ipv4Addr, interface: Ipv4Addr) -> Result<(), Error> {
        let has_left =
            self.port.attached.get() && groups::leave(self.port.number, group, interface);
        has_left.then_some(()).ok_or(Error::InvalidAddress)
    }

    /// The port's number.
    #[doc(alias = "espconn_port")]
    pub fn local_port(&self) -> u16 {
        self.port.number
    }

    /// How many datagrams were dropped because too many were waiting, or the heap was full.
    pub fn dropped(&self) -> u32 {
        self.port.dropped.get()
    }

    /// Has datagrams wait for `take_datagram`, and `notify` told of them, in place of the handler.
    #[cfg(feature = "async")]
    pub(super) fn hold_datagrams(&self, notify: Box<dyn FnMut()>) {
        self.port.on_waiting.set(notify);
    }

    /// Who sent the oldest waiting datagram.
    #[cfg(feature = "edge-nal")]
    pub(super) fn next_sender(&self) -> Option<SocketAddrV4> {
        Some(unpack(self.port.inbox.borrow().front()?)?.0)
    }

    /// Shows `reader` the oldest waiting datagram and its sender.
    pub(super) fn take_datagram<T>(
        &self,
        reader: impl FnOnce(&[u8], SocketAddrV4) -> T,
    ) -> Option<T> {
        let chunk = self.port.dequeue()?;
        let (sender, interface, bytes) = unpack(&chunk)?;
        self.port.arrived_on.set(Some(interface));
        Some(reader(bytes, sender))
    }

    /// Keeps the port open for good, without a handle.
    pub fn detach(mut self) {
        self.closes_on_drop = false;
    }
}

/// A waiting datagram's sender, interface and bytes.
#[inline]
fn unpack(chunk: &Chunk) -> Option<(SocketAddrV4, Interface, &[u8])> {
    let (&[a, b, c, d, low, high, interface], bytes) = chunk.bytes().split_first_chunk()?;
    let sender = SocketAddrV4::new(Ipv4Addr::new(a, b, c, d), u16::from_le_bytes([low, high]));
    Some((sender, numbered(interface), bytes))
}

fn numbered(interface: u8) -> Interface {
    match interface {
        0 => Interface::Station,
        _ => Interface::AccessPoint,
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        if !self.closes_on_drop {
            return;
        }
        if self.port.attached.take() {
            // SAFETY: the SDK has the struct, and lets go of it at once.
            unsafe { sys::espconn_delete(self.port.raw.get()) };
        }
        if let Some(leave_groups) = self.port.leave_groups.take() {
            leave_groups(self.port.number);
        }
        self.port.handler.clear();
        JOB.schedule();
    }
}

impl fmt::Debug for Socket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Socket")
            .field("port", &self.local_port())
            .finish_non_exhaustive()
    }
}

impl Port {
    fn enqueue(
        &self,
        sender: SocketAddrV4,
        interface: u8,
        length: usize,
        pieces: &mut dyn Iterator<Item = &[u8]>,
    ) -> Option<()> {
        let backlog = self.backlog.get() + SENDER_SIZE + length + DATAGRAM_OVERHEAD;
        if backlog > BACKLOG {
            return None;
        }
        let mut chunk = Chunk::new(SENDER_SIZE + length, HEAP_RESERVE)?;
        let ([a, b, c, d], [low, high]) = (sender.ip().octets(), sender.port().to_le_bytes());
        chunk.append(&[a, b, c, d, low, high, interface]);
        for piece in pieces {
            chunk.append(piece);
        }
        self.inbox.borrow_mut().push_back(chunk);
        self.backlog.set(backlog);
        Some(())
    }

    fn dequeue(&self) -> Option<Chunk> {
        let chunk = self.inbox.borrow_mut().pop_front()?;
        self.backlog
            .update(|backlog| backlog - chunk.bytes().len() - DATAGRAM_OVERHEAD);
        Some(chunk)
    }
}

/// # Safety
/// `port` is one whose struct the SDK has.
unsafe fn on_receive(
    port: *const c_void,
    sender: SocketAddrV4,
    length: usize,
    pieces: &mut dyn Iterator<Item = &[u8]>,
) {
    // SAFETY: by the invariant of `PORTS`, such a port is alive.
    let port: &Port = unsafe { &*port.cast() };
    // SAFETY: this is that callback.
    let interface = unsafe { sys::nonos_udp_arrival() };
    let is_unwanted = |chosen| chosen != numbered(interface);
    // espconn drops an empty one too, and cannot send one.
    if length == 0 || port.interface.get().is_some_and(is_unwanted) {
        return;
    }
    if port.enqueue(sender, interface, length, pieces).is_none() {
        port.dropped.update(|count| count.saturating_add(1));
    }
    JOB.schedule();
}

fn serve() {
    for port in PORTS.get().iter() {
        let socket = Socket {
            port,
            closes_on_drop: false,
        };
        let port = &*socket.port;
        if !port.on_waiting.is_set() {
            let deliver = |bytes: &[u8], sender| {
                port.handler.call(|handler| handler(&socket, bytes, sender));
            };
            while socket.take_datagram(deliver).is_some() {}
        } else if port.backlog.get() != 0 {
            port.on_waiting.call(|notify| notify());
        }
    }
    PORTS.get().sweep(|port| !port.attached.get());
}
