//! Every connection, the job that serves them, and the record size that they share.

use core::cell::Cell;

use super::machine::Machine;
use super::session::Role;
use super::{Error, LimitError};
use crate::net::drain::{self, Layer};
use crate::net::tcp;
use crate::net::transport::{Transport, deliver_events};
use crate::runtime::TaskLocal;
use crate::runtime::job::Job;
use crate::runtime::registry::{Registry, Slot};

/// # Invariant
/// A machine stays here until it has ended, and so for as long as its session is attached.
static CONNECTIONS: TaskLocal<Registry<Machine>> = TaskLocal::new(Registry::new());
/// The SDK's own 2,048 is too little for most chains of two certificates.
static MAX_RECORD: TaskLocal<Cell<usize>> = TaskLocal::new(Cell::new(4096));
static JOB: Job = Job::new(serve);

/// The longest record that a peer may send, in bytes. It starts at 4,096.
#[doc(alias = "espconn_secure_get_size")]
pub fn max_record() -> usize {
    MAX_RECORD.get().get()
}

/// Sets [`max_record`], from 2,048 to 8,192. Each session takes twice that from the heap.
///
/// A chain of certificates must fit into one record. The peer is not told the limit, and the
/// standard lets it send 16,384 bytes.
///
/// # Errors
/// If `bytes` is out of range, or a connection has started its handshake and not ended.
#[doc(alias = "espconn_secure_set_size")]
pub fn set_max_record(bytes: usize) -> Result<(), LimitError> {
    if !(2048..=8192).contains(&bytes) {
        return Err(LimitError::OutOfRange);
    }
    // mbedTLS takes the size of each buffer from this setting, whenever it needs it.
    if connections().any(|machine| machine.session.is_attached()) {
        return Err(LimitError::InUse);
    }
    MAX_RECORD.get().set(bytes);
    Ok(())
}

/// Has every connection looked at soon.
pub fn schedule() {
    JOB.schedule();
}

pub fn connections() -> impl Iterator<Item = Slot<Machine>> {
    CONNECTIONS.get().iter()
}

/// Takes charge of `tcp`, or closes it if the heap is full.
pub fn insert(tcp: tcp::Connection, role: Role) -> Result<Slot<Machine>, Error> {
    tcp.set_handler(on_tcp)?;
    drain::watch(Layer::Tls, || {
        connections().all(|machine| machine.is_drained())
    });
    schedule();
    Ok(CONNECTIONS.get().insert(Machine::new(tcp, role))?)
}

fn on_tcp(_: &tcp::Connection, event: tcp::Event) {
    // What one connection has sent is free heap for all of them.
    if event == tcp::Event::Sent {
        connections().for_each(|machine| machine.wake_writer());
    }
    schedule();
}

fn serve() {
    for machine in connections() {
        deliver_events(&machine);
        let is_server_free =
            !connections().any(|other| other.session.is_server() && other.session.is_attached());
        // SAFETY: by the registry's invariant.
        unsafe { machine.drive(is_server_free) };
    }
    CONNECTIONS
        .get()
        .sweep(|machine| machine.has_ended() && !machine.mailbox.has_event());
}
