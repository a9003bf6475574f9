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

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::cell::{Cell, RefCell, UnsafeCell};
use core::ffi::c_void;
use core::net::{Ipv4Addr, SocketAddrV4};
use core::{fmt, ptr};

use super::chunks::{Chunk, Queue};
use super::{BindError, heap_has, to_sdk, unused_port};
use crate::flash_str;
use crate::runtime::handler::Handler;
use crate::runtime::job::Job;
use crate::runtime::registry::{Registry, Slot};
use crate::runtime::{TaskLocal, try_box};
use crate::sys;
use crate::system::HEAP_RESERVE;

/// The most bytes in a datagram. The SDK would split a longer one into several.
pub const MAX_DATAGRAM: usize = 1472;

/// A waiting datagram starts with its sender's address and port.
const SENDER_SIZE: usize = 6;
/// What a waiting datagram counts for besides its bytes, so that tiny ones are bounded too.
const DATAGRAM_OVERHEAD: usize = 40;
/// The most that may wait for one socket's handler: four full datagrams.
const BACKLOG: usize = 4 * (MAX_DATAGRAM + SENDER_SIZE + DATAGRAM_OVERHEAD);
/// What the SDK allocates for a socket, a send or a group, besides the bytes.
const SDK_COST: usize = 256;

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
    /// Each group joined, and on which interface.
    groups: RefCell<Vec<(Ipv4Addr, Ipv4Addr)>>,
}

/// A UDP port, on every interface. Dropping it closes it and leaves its multicast groups.
#[must_use = "a socket is closed when it is dropped; keep it, or call `detach`"]
#[doc(alias("esp_udp", "espconn_delete"))]
pub struct Socket {
    port: Slot<Port>,
    closes_on_drop: bool,
}

/// Why a datagram was not sent, or a group not joined or left.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The SDK cannot send an empty datagram.
    Empty,
    /// More than [`MAX_DATAGRAM`] bytes.
    TooLarge,
    /// Port 0 or the unspecified address; or not a multicast group that can be joined or left.
    InvalidAddress,
    /// The chip has no address on a network that leads there.
    NoRoute,
    /// The heap is down to its reserve, or the radio's queue is full.
    OutOfMemory,
    /// Another socket has the port. Only embedded-nal-async's binding gives this.
    AddressInUse,
    /// The socket was dropped while its handler ran.
    Closed,
    /// Any other of espconn's codes.
    Sdk(i8),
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
            groups: RefCell::default(),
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
        port.attached.set(true);
        port.handler.set(handler);
        Ok(socket)
    }

    /// Sends one datagram, to a host, a multicast group or a broadcast address.
    ///
    /// # Errors
    /// If it cannot be handed to the network. `Ok` does not mean that it arrives.
    #[doc(alias("espconn_sendto", "espconn_send", "espconn_sent"))]
    pub fn send_to(&self, bytes: &[u8], to: SocketAddrV4) -> Result<(), Error> {
        match bytes.len() {
            _ if !self.port.attached.get() => return Err(Error::Closed),
            0 => return Err(Error::Empty),
            length if length > MAX_DATAGRAM => return Err(Error::TooLarge),
            _ if to.port() == 0 || to.ip().is_unspecified() => return Err(Error::InvalidAddress),
            length if !heap_has(length + SDK_COST) => return Err(Error::OutOfMemory),
            _ => {}
        }
        // SAFETY: the SDK has the struct, and copies the bytes before it returns.
        let code = unsafe {
            (*self.port.udp.get()).remote_ip = to.ip().octets();
            (*self.port.udp.get()).remote_port = to.port().into();
            sys::espconn_sendto(
                self.port.raw.get(),
                bytes.as_ptr().cast_mut(),
                bytes.len() as u16,
            )
        };
        match code as i8 {
            sys::ESPCONN_OK => Ok(()),
            sys::ESPCONN_RTE => Err(Error::NoRoute),
            sys::ESPCONN_MEM | sys::ESPCONN_IF => Err(Error::OutOfMemory),
            other => Err(Error::Sdk(other)),
        }
    }

    /// Receives what is sent to `group` on the interface whose address is `interface`, or on every
    /// interface that is up for [`Ipv4Addr::UNSPECIFIED`]. Join again after a change of Wi-Fi mode.
    ///
    /// # Errors
    /// If `group` is not a multicast address, no interface matches, or the heap is full.
    #[doc(alias = "espconn_igmp_join")]
    pub fn join_multicast(&self, group: Ipv4Addr, interface: Ipv4Addr) -> Result<(), Error> {
        if !self.port.attached.get() {
            return Err(Error::Closed);
        }
        if !group.is_multicast() {
            return Err(Error::InvalidAddress);
        }
        // The SDK counts joins, and this socket holds at most one.
        let _ = self.leave_multicast(group, interface);
        let mut groups = self.port.groups.borrow_mut();
        if !heap_has(SDK_COST) || groups.try_reserve(1).is_err() {
            return Err(Error::OutOfMemory);
        }
        // SAFETY: both addresses are only read.
        match unsafe { sys::espconn_igmp_join(&mut to_sdk(interface), &mut to_sdk(group)) } {
            sys::ESPCONN_OK => groups.push((group, interface)),
            _ => return Err(Error::NoRoute),
        }
        Ok(())
    }

    /// Undoes [`join_multicast`](Self::join_multicast).
    ///
    /// # Errors
    /// If this socket has not joined that group on that interface.
    #[doc(alias = "espconn_igmp_leave")]
    pub fn leave_multicast(&self, group: Ipv4Addr, interface: Ipv4Addr) -> Result<(), Error> {
        let mut groups = self.port.groups.borrow_mut();
        let index = groups
            .iter()
            .position(|joined| *joined == (group, interface));
        leave(groups.swap_remove(index.ok_or(Error::InvalidAddress)?));
        Ok(())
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

    /// Shows `reader` the oldest waiting datagram and its sender.
    pub(super) fn take_datagram<T>(
        &self,
        reader: impl FnOnce(&[u8], SocketAddrV4) -> T,
    ) -> Option<T> {
        let chunk = self.port.dequeue()?;
        let (&[a, b, c, d, low, high], bytes) = chunk.bytes().split_first_chunk()?;
        let sender = SocketAddrV4::new(Ipv4Addr::new(a, b, c, d), u16::from_le_bytes([low, high]));
        Some(reader(bytes, sender))
    }

    /// Keeps the port open for good, without a handle.
    pub fn detach(mut self) {
        self.closes_on_drop = false;
    }
}

fn leave((group, interface): (Ipv4Addr, Ipv4Addr)) {
    // SAFETY: both addresses are only read. It fails if the interface has gone, and its groups too.
    unsafe { sys::espconn_igmp_leave(&mut to_sdk(interface), &mut to_sdk(group)) };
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
        self.port.groups.take().into_iter().for_each(leave);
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
        length: usize,
        pieces: &mut dyn Iterator<Item = &[u8]>,
    ) -> Option<()> {
        let backlog = self.backlog.get() + SENDER_SIZE + length + DATAGRAM_OVERHEAD;
        if backlog > BACKLOG {
            return None;
        }
        let mut chunk = Chunk::new(SENDER_SIZE + length, HEAP_RESERVE)?;
        let ([a, b, c, d], [low, high]) = (sender.ip().octets(), sender.port().to_le_bytes());
        chunk.append(&[a, b, c, d, low, high]);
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
    // As in espconn, which cannot send one either.
    if length == 0 {
        return;
    }
    if port.enqueue(sender, length, pieces).is_none() {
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

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::Empty => flash_str!("the datagram is empty"),
            Self::TooLarge => flash_str!("the datagram has more than 1472 bytes"),
            Self::InvalidAddress => flash_str!("invalid address"),
            Self::NoRoute => flash_str!("no route to the host"),
            Self::OutOfMemory => flash_str!("out of memory"),
            Self::AddressInUse => flash_str!("the port is in use"),
            Self::Closed => flash_str!("the socket is closed"),
            Self::Sdk(code) => return write!(f, "espconn error {code}"),
        };
        message.write_to(f)
    }
}

impl core::error::Error for Error {}
