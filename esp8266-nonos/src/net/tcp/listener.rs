//! Accepting connections.

use alloc::boxed::Box;
use core::cell::Cell;
use core::ffi::c_void;
use core::time::Duration;
use core::{fmt, ptr};

use super::machine::Machine;
use super::socket::Storage;
use super::{Connection, Error, LimitError, limits, options, service};
use crate::net::transport::Transport;
use crate::net::{BindError, heap_has, socket_address, unused_port};
use crate::runtime::handler::Handler;
use crate::runtime::job::Job;
use crate::runtime::registry::{Registry, Slot};
use crate::runtime::{TaskLocal, try_box};
use crate::sys;

/// What the SDK allocates to start listening.
const LISTEN_COST: usize = 512;

/// # Invariant
/// A port stays here while the SDK has its struct.
static PORTS: TaskLocal<Registry<Port>> = TaskLocal::new(Registry::new());
/// A job of its own, so that a handler which connects again at a close keeps its place.
static ACCEPT_WAITING: Job = Job::new(|| {
    // SAFETY: this is a job.
    unsafe { sys::nonos_tcp_accept_waiting() }
});
static TURNS: sys::nonos_tcp_turns = sys::nonos_tcp_turns { has_turn, answers };

struct Port {
    storage: Storage,
    number: u16,
    /// Whether the SDK has the struct.
    attached: Cell<bool>,
    /// Without one, the port only waits for its connections to end.
    handler: Handler<dyn FnMut(Connection)>,
    idle_limit: Cell<Option<u32>>,
}

/// A listening TCP port, on every interface.
///
/// Dropping it also closes every connection that it accepted, as [`Connection::close`] does. The
/// port can be bound again at once.
#[must_use = "a listener stops when it is dropped; keep it, or call `detach`"]
#[doc(alias = "espconn_delete")]
pub struct Listener(Option<Slot<Port>>);

impl Listener {
    /// Listens on `port`, or on a free one for 0, and gives each connection to `on_accept`.
    ///
    /// A client beyond the limits waits its turn. About eight do so connected, if the heap has room
    /// for what they send, and are accepted in order; the others get no answer, and try again.
    ///
    /// # Errors
    /// If a Rust listener or connection has the port, or the heap is full.
    #[doc(alias = "espconn_accept")]
    pub fn bind(port: u16, on_accept: impl FnMut(Connection) + 'static) -> Result<Self, BindError> {
        Self::start(port, try_box(on_accept)?)
    }

    fn start(number: u16, on_accept: Box<dyn FnMut(Connection)>) -> Result<Self, BindError> {
        let port = match find(number) {
            Some(port) if port.handler.is_set() => return Err(BindError::AddressInUse),
            Some(draining) => draining,
            None if number == 0 => open(unused_port(port_in_use))?,
            None => open(number)?,
        };
        port.handler.set(on_accept);
        port.idle_limit.set(None);
        port.set_limit(limits::max_connections().max(port.connection_count()));
        Ok(Self(Some(port)))
    }

    fn port(&self) -> &Port {
        self.0
            .as_ref()
            .expect("emptied only by methods that consume the listener")
    }

    /// The port's number.
    pub fn local_port(&self) -> u16 {
        self.port().number
    }

    /// How many of the connections that it accepted are still open.
    pub fn connection_count(&self) -> usize {
        self.port().connection_count()
    }

    /// How many connections it may have at once. It starts at [`max_connections`](super::max_connections).
    #[doc(alias = "espconn_tcp_get_max_con_allow")]
    pub fn max_connections(&self) -> usize {
        self.port().limit()
    }

    /// Sets how many connections it may have at once, from 1 to [`max_connections`](super::max_connections).
    ///
    /// # Errors
    /// If `count` is out of range, or it has more than that now.
    #[doc(alias = "espconn_tcp_set_max_con_allow")]
    pub fn set_max_connections(&self, count: usize) -> Result<(), LimitError> {
        if !(1..=limits::max_connections()).contains(&count) {
            return Err(LimitError::OutOfRange);
        }
        if count < self.connection_count() {
            return Err(LimitError::InUse);
        }
        self.port().set_limit(count);
        Ok(())
    }

    /// Gives each connection accepted from now on this [idle time-out](Connection::set_idle_timeout).
    ///
    /// It starts as `None`, not the SDK's 10 s. A client that vanishes then keeps its place for
    /// good, so a server wants either this or keep-alive.
    #[doc(alias = "espconn_regist_time")]
    pub fn set_idle_timeout(&self, limit: Option<Duration>) {
        self.port().idle_limit.set(limit.map(options::seconds));
    }

    /// Stops accepting, and leaves the connections that it accepted open.
    pub fn stop_accepting(mut self) {
        if let Some(port) = self.0.take() {
            for machine in service::connections().filter(|machine| port.accepted(machine)) {
                machine.orphaned.set(true);
            }
            port.stop();
        }
    }

    /// Listens for good, without a handle.
    pub fn detach(mut self) {
        self.0 = None;
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        if let Some(port) = self.0.take() {
            for machine in service::connections().filter(|machine| port.accepted(machine)) {
                if !machine.orphaned.get() {
                    machine.close();
                }
            }
            port.stop();
        }
    }
}

impl fmt::Debug for Listener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Listener")
            .field("port", &self.local_port())
            .finish_non_exhaustive()
    }
}

impl Port {
    fn accepted(&self, machine: &Machine) -> bool {
        machine.accepted && machine.local_port == self.number
    }

    fn connection_count(&self) -> usize {
        service::count_attached(|machine| self.accepted(machine))
    }

    fn limit(&self) -> usize {
        // SAFETY: it only reads the number, if it knows the struct.
        unsafe { sys::espconn_tcp_get_max_con_allow(self.storage.as_ptr()) }.max(0) as usize
    }

    fn set_limit(&self, count: usize) {
        // SAFETY: it only stores the number, if it knows the struct.
        unsafe { sys::espconn_tcp_set_max_con_allow(self.storage.as_ptr(), count as u8) };
        service::schedule_listeners();
    }

    fn stop(&self) {
        service::schedule_listeners();
        self.handler.clear();
    }
}

fn find(number: u16) -> Option<Slot<Port>> {
    PORTS
        .get()
        .iter()
        .find(|port| port.number == number && port.attached.get())
}

/// Sharing a port is not only refused late: deleting a listener, or a connect with no route,
/// frees every control block that has its port.
pub(super) fn port_in_use(number: u16) -> bool {
    // espconn keeps a connection for a moment after lwIP has dropped it.
    service::count_attached(|machine| machine.local_port == number) != 0
        // SAFETY: this is a task.
        || unsafe { sys::nonos_tcp_port_in_use(number) }
}

fn open(number: u16) -> Result<Slot<Port>, BindError> {
    limits::prepare();
    service::serve_listeners_with(serve);
    if !heap_has(LISTEN_COST) {
        return Err(BindError::OutOfMemory);
    }
    let port = PORTS.get().insert(Port {
        storage: Storage::new(),
        number,
        attached: Cell::new(false),
        handler: Handler::new(),
        idle_limit: Cell::new(None),
    })?;
    // Sweeps the port away, if the SDK refuses it.
    service::schedule_listeners();
    // SAFETY: the struct is new, and its registry keeps it in place while it is attached.
    unsafe {
        let raw = port.storage.prepare(number, Some(on_accept));
        BindError::check(sys::espconn_accept(raw))?;
        sys::nonos_tcp_take_turns(&TURNS);
        // This applies only to connections that `on_accept` cannot take charge of.
        sys::espconn_regist_time(raw, 1, 0);
    }
    port.attached.set(true);
    Ok(port)
}

/// For espconn's three blocks and for ours, so that no client is left to espconn's own closing,
/// which corrupts lwIP's lists.
fn has_room_for_client() -> bool {
    heap_has(320 + size_of::<Machine>() + 64)
}

fn has_turn(number: u16) -> bool {
    // A port that has stopped lets every client in, to reset it.
    let is_free = |port: Slot<Port>| {
        !port.handler.is_set()
            || port.connection_count() < port.limit()
                && service::count_attached(|_| true) < limits::max_connections()
    };
    let has_turn = find(number).is_some_and(is_free) && has_room_for_client();
    if !has_turn {
        // Nothing tells when memory comes free.
        service::start_clock();
    }
    has_turn
}

fn answers(number: u16, pending: usize) -> Option<bool> {
    find(number).map(|_| limits::has_place_for_client(pending) && has_room_for_client())
}

unsafe extern "C" fn on_accept(raw: *mut c_void) {
    let raw: *mut sys::espconn = raw.cast();
    // SAFETY: the SDK lends the new connection's structs.
    let sys::esp_tcp {
        remote_ip,
        remote_port,
        local_port,
        ..
    } = unsafe { *(*raw).proto.tcp };
    let peer = socket_address(remote_ip, remote_port);
    match service::insert(Machine::new(peer, local_port as u16, true)) {
        Ok(machine) => {
            // SAFETY: this is the connect callback, and the registry keeps the machine in place.
            unsafe {
                machine
                    .socket
                    .establish(ptr::from_ref::<Machine>(&machine).cast(), raw)
            };
            machine.on_connect();
            service::schedule_listeners();
        }
        // SAFETY: in this callback the connection is alive. Its idle time-out will end it, and
        // the hold makes that a reset if the client has sent anything.
        Err(_) => unsafe {
            (*raw).reverse = ptr::null_mut();
            sys::espconn_recv_hold(raw);
        },
    }
}

/// The listeners' part of the service job.
fn serve() {
    for machine in service::connections().filter(|machine| machine.unannounced.take()) {
        let port = find(machine.local_port).filter(|port| port.handler.is_set());
        match port {
            // One that has already ended may still have bytes to be read.
            Some(port) if machine.is_writable() || machine.unread() != 0 => {
                machine.idle_limit.set(port.idle_limit.get());
                port.handler
                    .call(|on_accept| on_accept(Connection::own(machine)));
            }
            _ => machine.fail(Error::Aborted),
        }
    }
    for port in PORTS.get().iter() {
        if !port.attached.get() || port.handler.is_set() {
            continue;
        }
        // SAFETY: this is a task.
        if unsafe {
            sys::nonos_tcp_is_closing(Some(port.number)) || sys::nonos_tcp_has_waiting(port.number)
        } {
            // Deleting the listener would free those in silence.
            service::start_clock();
        } else {
            // SAFETY: this is a job, and the SDK refuses while the port has connections.
            let code = unsafe { sys::espconn_delete(port.storage.as_ptr()) };
            port.attached.set(code != sys::ESPCONN_OK);
        }
    }
    PORTS.get().sweep(|port| !port.attached.get());
    ACCEPT_WAITING.schedule();
}
