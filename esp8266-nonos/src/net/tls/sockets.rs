//! The sockets that libmbedtls runs on.
//!
//! The SDK's own free a socket while lwIP is using it, cut long writes short without saying so, and
//! cannot hold a peer back. They are an archive member of their own, so these definitions keep them
//! out of the link. Each session runs on one of our TCP connections instead, and only when the
//! library's task calls it. Any other caller of `espconn_secure_*` is refused a socket.

use core::cell::Cell;
use core::ffi::c_void;
use core::{ptr, slice};

use super::session::Session;
use crate::runtime::{TaskLocal, c_bytes};

/// After each client, the SDK assumes that this is its listener's socket.
pub const LISTENER: i32 = 0;
const NO_SOCKET: i32 = -1;

const SOCKET_FAILED: i32 = -0x42;
const WANT_READ: i32 = -0x6900;
const ALLOC_FAILED: i32 = -0x7F00;

/// # Invariant
/// Null, or the session that a running call of [`serving`] borrows.
static SERVED: TaskLocal<Cell<*const Session>> = TaskLocal::new(Cell::new(ptr::null()));

/// Runs `call`, during which libmbedtls's sockets are those of `session`.
pub fn serving<T>(session: &Session, call: impl FnOnce() -> T) -> T {
    let outer = SERVED.get().replace(session);
    let result = call();
    SERVED.get().set(outer);
    result
}

fn with_session(action: impl FnOnce(&Session) -> i32) -> i32 {
    // SAFETY: by the invariant.
    unsafe { SERVED.get().get().as_ref() }.map_or(SOCKET_FAILED, action)
}

// Each `context` is an `mbedtls_net_context`, which is a socket's number and nothing else.

#[unsafe(no_mangle)]
unsafe extern "C" fn mbedtls_net_init(context: *mut i32) {
    // SAFETY: libmbedtls passes a field of its own.
    unsafe { context.write(NO_SOCKET) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mbedtls_net_bind(
    context: *mut i32,
    _: *const u8,
    _: *const u8,
    _: i32,
) -> i32 {
    with_session(|_| {
        // SAFETY: libmbedtls passes a field of its own.
        unsafe { context.write(LISTENER) };
        0
    })
}

/// # Safety
/// `context` is that of the session that libmbedtls is opening.
unsafe fn open(context: *mut i32) -> i32 {
    with_session(|session| {
        // SAFETY: by this function's contract.
        unsafe {
            context.write(session.socket());
            session.on_socket_opened(context.cast());
        }
        0
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mbedtls_net_connect(
    context: *mut i32,
    _host: *const u8,
    _port: *const u8,
    _protocol: i32,
) -> i32 {
    // SAFETY: libmbedtls passes a new session's.
    unsafe { open(context) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mbedtls_net_accept(
    _listener: *mut i32,
    context: *mut i32,
    _address: *mut c_void,
    _room: usize,
    _length: *mut usize,
) -> i32 {
    // SAFETY: libmbedtls passes a new session's.
    unsafe { open(context) }
}

/// Gives zeros, which espconn cannot mistake for the address of the connection beneath.
#[unsafe(no_mangle)]
unsafe extern "C" fn lwip_getpeername(_socket: i32, address: *mut u8, length: *mut u32) -> i32 {
    // SAFETY: the caller has room for `length` bytes.
    unsafe { address.write_bytes(0, *length as usize) };
    0
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mbedtls_net_recv(_context: *mut i32, buffer: *mut u8, length: usize) -> i32 {
    // SAFETY: this is part of mbedTLS's record buffer, which starts as zeros.
    let buffer = unsafe { slice::from_raw_parts_mut(buffer, length) };
    with_session(|session| match session.wire.read(buffer) {
        0 => WANT_READ,
        count => count as i32,
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mbedtls_net_send(_context: *mut i32, bytes: *const u8, length: usize) -> i32 {
    // SAFETY: mbedTLS lends the bytes for this call.
    let bytes = unsafe { c_bytes(bytes, length) };
    with_session(|session| match session.on_encrypted(bytes) {
        true => length as i32,
        false => ALLOC_FAILED,
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mbedtls_net_free(context: *mut i32) {
    // SAFETY: libmbedtls passes a field of its own.
    let socket = unsafe { context.replace(NO_SOCKET) };
    with_session(|session| {
        if socket == session.socket() {
            session.on_socket_freed();
        }
        0
    });
}
