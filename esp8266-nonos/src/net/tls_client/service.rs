//! Every connection, and the job that serves them.

use alloc::boxed::Box;
use core::cell::Cell;
use core::net::SocketAddrV4;

use super::client::Request;
use super::host::Owner;
use super::machine::Machine;
use super::{Error, Session};
use crate::executor::shared::Shared;
use crate::net::drain::{self, Layer};
use crate::net::transport::{OnEvent, SENT, Transport, deliver_events};
use crate::net::{Handle, tcp};
use crate::runtime::TaskLocal;
use crate::runtime::alarm::Alarm;
use crate::runtime::job::Job;
use crate::runtime::registry::Registry;

static CONNECTIONS: TaskLocal<Registry<Machine>> = TaskLocal::new(Registry::new());
static JOB: Job = Job::new(serve);
static IS_RESTING: TaskLocal<Cell<bool>> = TaskLocal::new(Cell::new(false));
static END_OF_REST: Alarm = Alarm::new(|| {
    IS_RESTING.get().set(false);
    schedule();
});

/// Has every connection looked at soon.
pub fn schedule() {
    JOB.schedule();
}

/// Holds every handshake back for a moment. A job that came again at once would starve the user's
/// tasks, whose priorities are below the library's. Their code has left the flash cache by now, and
/// a shorter rest can be over before they have started.
pub fn rest() {
    IS_RESTING.get().set(true);
    END_OF_REST.start(3);
}

pub fn is_resting() -> bool {
    IS_RESTING.get().get()
}

pub fn has_handshake() -> bool {
    CONNECTIONS
        .get()
        .iter()
        .any(|machine| machine.is_in_handshake())
}

pub(super) fn connect(
    peer: SocketAddrV4,
    request: Request,
    offered: Option<Session>,
    handler: Box<OnEvent<Machine>>,
) -> Result<Handle<Machine>, Error> {
    let tcp = tcp::Connection::connect(peer, on_tcp)?;
    let (owner, _) = Shared::pair(Owner {
        tcp,
        request,
        is_starved: Cell::new(false),
    })?;
    let machine = CONNECTIONS.get().insert(Machine::new(owner, offered))?;
    machine.mailbox().handler.set(handler);
    drain::watch(Layer::TlsClient, || {
        CONNECTIONS.get().iter().all(|machine| machine.is_drained())
    });
    Ok(Handle::own(machine))
}

fn on_tcp(_: &tcp::Connection, event: tcp::Event) {
    // A writer must hear of the end now, though the machine waits for its reader.
    if let tcp::Event::Closed(_) = event {
        CONNECTIONS
            .get()
            .iter()
            .for_each(|machine| machine.raise(SENT));
    }
    schedule();
}

fn serve() {
    for machine in CONNECTIONS.get().iter() {
        machine.drive();
        deliver_events(&machine);
    }
    CONNECTIONS.get().sweep(Machine::has_ended);
}
