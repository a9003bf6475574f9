//! One session of libmbedtls, and the calls on it that are safe in its present phase.
//!
//! Nothing but these calls makes the session run, and no code of the user's runs inside them. All
//! but the terminal callback come during one.

use core::cell::{Cell, UnsafeCell};
use core::ffi::c_void;
use core::ptr;

use super::keys::Terminated;
use super::sockets::{LISTENER, serving};
use super::wire::Wire;
use super::{Error, Identity, Trust, max_record, service};
use crate::net::chunks::{Chunk, SEGMENT};
use crate::net::inbox::Inbox;
use crate::net::tcp;
use crate::runtime::{c_bytes, stack};
use crate::sys;
use crate::system::{self, HEAP_RESERVE};

/// What a handshake with a 2,048-bit key allocates, besides a record buffer for each direction. Short
/// of memory to check a signature, mbedTLS would call the certificate untrusted.
const HANDSHAKE_HEAP: usize = 14_336;
/// What a segment takes as it is encrypted, handed to TCP and copied by lwIP.
pub const SEND_HEAP: usize = 3 * SEGMENT + 512;
/// What the SDK allocates to listen and accept, with room to spare.
const LISTEN_HEAP: usize = 4096;
/// The stack that libmbedtls uses, with room to spare.
const STACK: usize = 4608;
/// The `level` of the SDK's settings.
const BOTH_ROLES: u8 = 3;

#[derive(Clone, Copy)]
pub enum Role {
    Client(Trust),
    Server(Identity),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    Unstarted,
    /// The SDK has the session, and it has its socket.
    Live,
    /// The terminal callback is on its way. Any call now could queue a second, for a freed session.
    Ending,
    Ended,
}

/// # Invariant
/// While it is `Live`, `context` is that of the SDK's session, and `raw` is null or its struct.
pub struct Session {
    pub wire: Wire,
    pub inbox: Inbox,
    pub role: Role,
    phase: Cell<Phase>,
    was_established: Cell<bool>,
    /// The heap had no room for bytes, so the stream has a gap.
    has_lost_bytes: Cell<bool>,
    /// How many bytes the running call has encrypted.
    encrypted: Cell<usize>,
    context: Cell<*mut c_void>,
    /// A server learns it only at the end of the handshake.
    raw: Cell<*mut sys::espconn>,
    /// A client's structs, or those of a listener for this one session. The SDK writes to them.
    connection: UnsafeCell<sys::espconn>,
    tcp: UnsafeCell<sys::esp_tcp>,
}

/// Panics unless libmbedtls has room on the stack.
pub fn check_stack() {
    stack::require::<STACK>();
}

impl Session {
    pub fn new(tcp: tcp::Connection, role: Role) -> Self {
        Self {
            wire: Wire::new(tcp),
            inbox: Inbox::default(),
            role,
            phase: Cell::new(Phase::Unstarted),
            was_established: Cell::new(false),
            has_lost_bytes: Cell::new(false),
            encrypted: Cell::new(0),
            context: Cell::new(ptr::null_mut()),
            raw: Cell::new(ptr::null_mut()),
            connection: UnsafeCell::default(),
            tcp: UnsafeCell::default(),
        }
    }

    pub fn phase(&self) -> Phase {
        self.phase.get()
    }

    /// Whether the SDK has the session.
    pub fn is_attached(&self) -> bool {
        matches!(self.phase(), Phase::Live | Phase::Ending)
    }

    pub fn is_server(&self) -> bool {
        matches!(self.role, Role::Server(_))
    }

    pub fn was_established(&self) -> bool {
        self.was_established.get()
    }

    /// A number that no other session has, and that is neither 0 nor -1.
    pub fn socket(&self) -> i32 {
        ptr::from_ref(self).addr() as i32
    }

    /// Every call that runs the session goes through here.
    fn call<T>(&self, call: impl FnOnce() -> T) -> T {
        check_stack();
        self.encrypted.set(0);
        // mbedTLS takes this for the size of its buffers, and an AT command may have changed it.
        // SAFETY: it is in range, and is the size that every attached session was started with.
        unsafe { sys::espconn_secure_set_size(BOTH_ROLES, max_record() as u16) };
        // A peer's certificates can take any amount of heap, and the Wi-Fi driver runs before a
        // failed session is freed. So the reserve is kept from mbedTLS.
        let _reserve =
            (!self.was_established()).then(|| [(); 4].map(|()| Chunk::new(HEAP_RESERVE / 4, 0)));
        serving(self, call)
    }

    /// Starts the handshake. After an error, [`end`](Self::end) it without reading.
    ///
    /// # Safety
    /// The session is `Unstarted`, and stays in place while it is attached. If it is a server's, no
    /// other server's is attached.
    pub unsafe fn start(&self) -> Result<(), Error> {
        if system::free_heap() < HEAP_RESERVE + 2 * max_record() + HANDSHAKE_HEAP {
            return Err(Error::OutOfMemory);
        }
        let raw = self.connection.get();
        // SAFETY: the SDK does not have the structs yet. Nor will it read certificates from flash,
        // whatever AT has asked for. The local port stays 0, since deleting a listener frees every
        // control block that has its port.
        unsafe {
            sys::nonos_tls_without_diffie_hellman();
            sys::espconn_secure_ca_disable(BOTH_ROLES);
            sys::espconn_secure_cert_req_disable(BOTH_ROLES);
            (*raw).type_ = sys::ESPCONN_TCP;
            (*raw).proto.tcp = self.tcp.get();
            (*raw).reverse = ptr::from_ref(self).cast_mut().cast();
            (*self.tcp.get()).remote_ip = self.wire.tcp.peer_addr().ip().octets();
            sys::espconn_regist_connectcb(raw, Some(on_connect));
            sys::espconn_regist_recvcb(raw, Some(on_receive));
            sys::espconn_regist_disconcb(raw, Some(on_disconnect));
            sys::espconn_regist_reconcb(raw, Some(on_failure));
        }
        // SAFETY: by this function's contract. A session that has not failed is still `Live`, and
        // has read nothing, since the wire has let no record through.
        unsafe {
            match self.role {
                Role::Client(trust) => self.connect(trust)?,
                Role::Server(identity) => self.accept(identity)?,
            }
            sys::nonos_tls_require_1_2(self.context.get());
        }
        Ok(())
    }

    /// # Safety
    /// As for `start`, which has filled in the structs.
    unsafe fn connect(&self, trust: Trust) -> Result<(), Error> {
        let raw = self.connection.get();
        // SAFETY: by this function's contract.
        match self.call(|| unsafe { sys::espconn_secure_connect(raw) }) {
            sys::ESPCONN_OK => self.raw.set(raw),
            sys::ESPCONN_MEM => return Err(Error::OutOfMemory),
            _ => return Err(tcp::Error::NoRoute.into()),
        }
        // SAFETY: the SDK has just opened the socket.
        unsafe { self.run(self.socket()) }?;
        let Some(authorities) = trust.0 else {
            return Ok(());
        };
        let copy = Terminated::new(authorities)?;
        // SAFETY: the session has sent its hello and read nothing, and the copy ends in a NUL.
        let code = self.call(|| unsafe {
            sys::nonos_tls_trust(self.context.get(), copy.as_ptr(), copy.length_to_parse())
        });
        // These bytes have been parsed before, so nothing else can be wrong.
        (code == 0).then_some(()).ok_or(Error::OutOfMemory)
    }

    /// Has the SDK listen for this session alone. An idle port then costs no heap, and nothing of
    /// one client is left for the next.
    ///
    /// # Safety
    /// As for `start`, which has filled in the structs.
    unsafe fn accept(&self, identity: Identity) -> Result<(), Error> {
        let Identity {
            certificates, key, ..
        } = identity;
        let copies = (Terminated::new(certificates)?, Terminated::new(key)?);
        // The SDK follows a null pointer if some of its small allocations fail, and cannot take
        // back a certificate that has no key. After this trial, none of them can fail.
        let needed = certificates.len() + key.len() + LISTEN_HEAP + HEAP_RESERVE;
        Chunk::new(needed, 0).ok_or(Error::OutOfMemory)?;
        // SAFETY: the setters copy at most the bytes and their NUL. The rest is by this function's
        // contract.
        let is_listening = self.call(|| unsafe {
            let length = certificates.len() as u16;
            sys::espconn_secure_set_default_certificate(copies.0.as_ptr(), length) != 0
                && sys::espconn_secure_set_default_private_key(copies.1.as_ptr(), key.len() as u16)
                    != 0
                && sys::espconn_secure_accept(self.connection.get()) == sys::ESPCONN_OK
        });
        drop(copies);
        if !is_listening {
            return Err(Error::OutOfMemory);
        }
        // SAFETY: the listener has its certificate and key, and no client yet.
        unsafe { self.run(LISTENER) }
    }

    /// Lets the session read what the wire lets through. If this succeeds, it is `Live`.
    ///
    /// # Safety
    /// The SDK knows `socket`, and it is this session's or its listener's.
    unsafe fn run(&self, socket: i32) -> Result<(), Error> {
        let (was_open, frequency) = (self.was_established(), system::cpu_frequency());
        // SAFETY: by this function's contract.
        let code = self.call(|| unsafe { sys::mbedtls_parse_internal(socket, 0) });
        if !was_open {
            // The SDK would stay at 160 MHz until a handshake succeeds.
            // SAFETY: it only sets the clock.
            unsafe { sys::system_restoreclock() };
            system::set_cpu_frequency(frequency);
        }
        if code != 0 {
            return Err(Error::of_code(code, self.wire.header(), was_open));
        }
        // Without room to send its answer, a handshake could only time out.
        if self.has_lost_bytes.get() || !was_open && system::free_heap() < HEAP_RESERVE + SEND_HEAP
        {
            return Err(Error::OutOfMemory);
        }
        Ok(())
    }

    /// Reads more of the present record, and tells whether the peer has closed the session.
    pub fn receive(&self) -> Result<bool, Error> {
        let was_open = self.was_established();
        if self.phase() != Phase::Live {
            return Ok(false);
        }
        // SAFETY: the session is `Live`.
        unsafe { self.run(self.socket()) }?;
        // The SDK answers the peer's closing alert, and tells nobody. It answers nothing else.
        Ok(was_open && self.encrypted.get() != 0)
    }

    /// Encrypts one record, of 1 to 1,460 bytes. Of more, the SDK would keep a pointer.
    pub fn send(&self, bytes: &[u8]) -> Result<(), Error> {
        assert!((1..=SEGMENT).contains(&bytes.len()));
        if self.phase() != Phase::Live || !self.was_established() {
            return Err(Error::Closed);
        }
        // SAFETY: the session is `Live`, and open, so `raw` is set. The SDK only reads the bytes.
        let code = self.call(|| unsafe {
            sys::espconn_secure_sent(
                self.raw.get(),
                bytes.as_ptr().cast_mut(),
                bytes.len() as u16,
            )
        });
        // The result is OK even if the session has failed, which only a full heap can cause.
        if self.phase() != Phase::Live {
            return Err(Error::OutOfMemory);
        }
        if code != sys::ESPCONN_OK {
            return Err(tcp::Error::Sdk(code).into());
        }
        // The SDK takes no other record until it has heard that this one has gone.
        let length = self.encrypted.get() as i32;
        // SAFETY: the session is `Live`.
        self.call(|| unsafe { sys::mbedtls_parse_thread(self.socket(), 0, length) });
        Ok(())
    }

    /// Tells the peer that nothing more will come.
    pub fn notify_close(&self) {
        if self.phase() == Phase::Live && self.was_established() {
            // SAFETY: the session is `Live`.
            self.call(|| unsafe { sys::nonos_tls_close_notify(self.context.get()) });
        }
    }

    /// Has the SDK let go of the session, unless it is doing so already.
    pub fn end(&self) {
        match (self.phase(), self.raw.get()) {
            (Phase::Unstarted, _) => self.phase.set(Phase::Ended),
            // SAFETY: the session is `Live`. Either call frees its socket, so none follows.
            (Phase::Live, raw) => self.call(|| unsafe {
                match raw.is_null() {
                    true => {
                        _ = sys::mbedtls_parse_internal(self.socket(), sys::ESPCONN_ABRT.into())
                    }
                    false => _ = sys::espconn_secure_disconnect(raw),
                }
            }),
            _ => {}
        }
    }
}

/// What the sockets report.
impl Session {
    /// # Safety
    /// `context` is that of the SDK's session for this one.
    pub unsafe fn on_socket_opened(&self, context: *mut c_void) {
        self.context.set(context);
        self.phase.set(Phase::Live);
    }

    /// The SDK posts its terminal event each time that it frees a session's socket.
    pub fn on_socket_freed(&self) {
        self.phase.set(Phase::Ending);
    }

    pub fn on_encrypted(&self, bytes: &[u8]) -> bool {
        self.encrypted.update(|count| count + bytes.len());
        self.has_lost_bytes
            .update(|has_lost| has_lost || !self.wire.write(bytes));
        !self.has_lost_bytes.get()
    }
}

/// # Safety
/// `raw` is the argument of the running callback, and the result is not kept past it.
unsafe fn session_of<'a>(raw: *mut c_void) -> &'a Session {
    // SAFETY: each struct is a session's own or the SDK's copy of that, and the session is attached.
    unsafe { &*(*raw.cast::<sys::espconn>()).reverse.cast() }
}

unsafe extern "C" fn on_connect(raw: *mut c_void) {
    // SAFETY: this is a callback of `raw`.
    let session = unsafe { session_of(raw) };
    session.raw.set(raw.cast());
    session.was_established.set(true);
}

unsafe extern "C" fn on_receive(raw: *mut c_void, bytes: *mut u8, length: u16) {
    // SAFETY: the SDK lends the struct and the bytes for this call.
    let (session, bytes) = unsafe { (session_of(raw), c_bytes(bytes, length.into())) };
    session
        .has_lost_bytes
        .update(|has_lost| has_lost || !session.inbox.keep(bytes));
}

unsafe extern "C" fn on_disconnect(raw: *mut c_void) {
    // SAFETY: this is a callback of `raw`, and the SDK's last use of it. A server's is its listener,
    // which has a certificate and a key to free, and no client any more.
    unsafe {
        let session = session_of(raw);
        if session.is_server() {
            sys::espconn_secure_delete(raw.cast());
        }
        session.phase.set(Phase::Ended);
    }
    service::schedule();
}

/// The call that failed has returned the whole code, of which this one is a part.
unsafe extern "C" fn on_failure(raw: *mut c_void, _code: i8) {
    // SAFETY: this is a terminal callback too.
    unsafe { on_disconnect(raw) }
}
