//! Every connection, the SDK's callbacks for them, and the job that serves them.

use core::cell::{Cell, UnsafeCell};
use core::ffi::c_void;
use core::ptr;

use super::Error;
use super::machine::Machine;
use crate::net::drain::{self, Layer};
use crate::net::transport::deliver_events;
use crate::runtime::job::Job;
use crate::runtime::registry::{Registry, Slot};
use crate::runtime::{OutOfMemory, TaskLocal, c_bytes};
use crate::sys;
use crate::time::IDLE_TIMER;

struct Service {
    /// # Invariant
    /// A machine stays here while its socket is attached, so `reverse` never dangles.
    connections: Registry<Machine>,
    /// Set once there is a listener, so that a client links none of their code.
    serve_listeners: Cell<Option<fn()>>,
    listeners_are_due: Cell<bool>,
    clock: UnsafeCell<sys::os_timer_t>,
    clock_runs: Cell<bool>,
    /// Set while handlers run. Every connection is looked at after them anyway.
    in_handlers: Cell<bool>,
}

static SERVICE: TaskLocal<Service> = TaskLocal::new(Service {
    connections: Registry::new(),
    serve_listeners: Cell::new(None),
    listeners_are_due: Cell::new(false),
    clock: UnsafeCell::new(IDLE_TIMER),
    clock_runs: Cell::new(false),
    in_handlers: Cell::new(false),
});
static JOB: Job = Job::new(serve);

/// Has every connection looked at soon.
pub fn schedule() {
    if !SERVICE.get().in_handlers.get() {
        JOB.schedule();
    }
}

/// Has every listener looked at soon, and every connection.
pub fn schedule_listeners() {
    SERVICE.get().listeners_are_due.set(true);
    JOB.schedule();
}

pub fn connections() -> impl Iterator<Item = Slot<Machine>> {
    SERVICE.get().connections.iter()
}

/// How many connections that `matches` the SDK has.
pub fn count_attached(matches: impl Fn(&Machine) -> bool) -> usize {
    connections()
        .filter(|machine| machine.socket.is_attached() && matches(machine))
        .count()
}

/// The heap that peers may yet take, by sending unasked.
pub fn open_windows(window: usize) -> usize {
    let attached = connections().filter(|machine| machine.socket.is_attached());
    attached
        .map(|machine| window.saturating_sub(machine.inbox.on_heap()))
        .sum()
}

pub fn insert(machine: Machine) -> Result<Slot<Machine>, OutOfMemory> {
    let slot = SERVICE.get().connections.insert(machine)?;
    drain::watch(Layer::Tcp, is_drained);
    start_clock();
    Ok(slot)
}

fn is_drained() -> bool {
    // SAFETY: this is a task.
    connections().all(|machine| machine.is_drained()) && !unsafe { sys::nonos_tcp_is_closing(None) }
}

pub fn serve_listeners_with(serve: fn()) {
    SERVICE.get().serve_listeners.set(Some(serve));
}

fn serve() {
    let service = SERVICE.get();
    service.in_handlers.set(true);
    if service.listeners_are_due.take()
        && let Some(serve_listeners) = service.serve_listeners.get()
    {
        serve_listeners();
    }
    for machine in connections() {
        if machine.is_sending() {
            // Makes room before the handler is told that there is some.
            // SAFETY: this is a job.
            unsafe { machine.drive() };
        }
        deliver_events(&machine);
    }
    // A handler may have written to any connection, so all are driven after the last of them.
    service.in_handlers.set(false);
    for machine in connections() {
        machine.age_packet();
        // SAFETY: this is a job.
        unsafe { machine.drive() };
        if machine.mailbox.has_event() {
            JOB.schedule();
        }
    }
    service
        .connections
        .sweep(|machine| !machine.socket.is_attached() && !machine.mailbox.has_event());
}

/// Has every connection and listener looked at within a second.
pub fn start_clock() {
    let service = SERVICE.get();
    if !service.clock_runs.replace(true) {
        // SAFETY: the timer is static, and not armed.
        unsafe {
            sys::os_timer_setfn(service.clock.get(), Some(on_second), ptr::null_mut());
            sys::os_timer_arm(service.clock.get(), 1000, false);
        }
    }
}

extern "C" fn on_second(_: *mut c_void) {
    SERVICE.get().clock_runs.set(false);
    // Connections that have filled the heap between them would wait for each other for ever.
    if let Some(victim) = connections().filter(|machine| machine.is_starved()).nth(1) {
        victim.fail(Error::OutOfMemory);
        victim.stop_reading();
    }
    for machine in connections().filter(|machine| machine.socket.is_attached()) {
        machine.on_second();
        start_clock();
    }
    // Whatever waits for memory tries again.
    schedule_listeners();
}

/// The machine of the struct that a callback was given, if it has one.
///
/// # Safety
/// `raw` is the argument of the running callback, and the result is not kept past it.
unsafe fn machine_of<'a>(raw: *mut c_void) -> Option<&'a Machine> {
    // SAFETY: `reverse` is null or an attached machine, which is alive by the registry's invariant.
    unsafe {
        (*raw.cast::<sys::espconn>())
            .reverse
            .cast::<Machine>()
            .as_ref()
    }
}

pub unsafe extern "C" fn on_connect(raw: *mut c_void) {
    // SAFETY: this is the connect callback of `raw`.
    unsafe {
        if let Some(machine) = machine_of(raw) {
            machine
                .socket
                .establish(ptr::from_ref(machine).cast(), raw.cast());
            machine.on_connect();
        }
    }
}

pub unsafe extern "C" fn on_receive(raw: *mut c_void, bytes: *mut u8, length: u16) {
    // SAFETY: the SDK lends the struct and the bytes for this call.
    unsafe {
        if let Some(machine) = machine_of(raw) {
            machine.on_receive(c_bytes(bytes, length.into()));
        }
    }
}

pub unsafe extern "C" fn on_sent(raw: *mut c_void) {
    // SAFETY: the SDK lends the struct for this call.
    if let Some(machine) = unsafe { machine_of(raw) } {
        machine.on_sent();
    }
}

pub unsafe extern "C" fn on_disconnect(raw: *mut c_void) {
    // SAFETY: this is a terminal callback.
    unsafe { on_end(raw, None) }
}

pub unsafe extern "C" fn on_failure(raw: *mut c_void, code: i8) {
    // SAFETY: this is a terminal callback.
    unsafe { on_end(raw, Some(code)) }
}

/// # Safety
/// `raw` is the argument of the running terminal callback.
unsafe fn on_end(raw: *mut c_void, failure: Option<i8>) {
    // SAFETY: for an accepted connection `raw` is the listener's struct, into which the SDK has
    // just copied the connection's `reverse`. Left there, the next one would inherit it.
    unsafe {
        if let Some(machine) = machine_of(raw) {
            machine.on_end(failure);
        }
        (*raw.cast::<sys::espconn>()).reverse = ptr::null_mut();
    }
    schedule_listeners();
}
