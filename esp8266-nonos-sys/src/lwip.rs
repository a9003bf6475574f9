//! What espconn gets wrong, done on the lwIP beneath it.
//!
//! These rely on private layouts, which the SDK's checksums pin.

use core::ffi::c_void;
use core::ptr;

use super::{espconn, espconn_find_connection};

/// The start of espconn's record of a connection.
#[repr(C)]
struct Node {
    connection: *mut espconn,
    control_block: *mut c_void,
    remote_port: i32,
}

/// The start of one of lwIP's packet buffers.
#[repr(C)]
struct Buffer {
    next: *mut Buffer,
    payload: *mut u8,
    total_length: u16,
    length: u16,
}

type Receive = unsafe extern "C" fn(*mut Node, *mut c_void, *mut Buffer, u32) -> i32;

unsafe extern "C" {
    static mut plink_active: *mut Node;
    fn espconn_list_delete(list: *mut *mut Node, node: *mut Node);
    fn pbuf_free(buffer: *mut Buffer);
    fn tcp_close(control_block: *mut c_void);
    fn tcp_poll(control_block: *mut c_void, callback: *const c_void, interval: u32);
    fn tcp_recv(control_block: *mut c_void, callback: Receive);
    fn tcp_recved(control_block: *mut c_void, length: u32);
}

unsafe fn node_of(connection: *mut espconn) -> Option<*mut Node> {
    let mut node = ptr::null_mut();
    // SAFETY: the caller passes a live struct.
    (unsafe { espconn_find_connection(connection, &raw mut node) } != 0).then_some(node.cast())
}

/// Has `recv_callback` take its bytes straight from lwIP.
///
/// espconn copies received bytes first, and loses them if the heap is full; it also closes the
/// connection at the peer's FIN, dropping what is still to be sent. After this call it does
/// neither: a FIN is a callback with a null pointer, and the window reopens only through
/// [`nonos_tcp_received`]. The SDK's idle time-out no longer applies.
///
/// # Safety
/// Called from the connect callback of `connection`, which has a `recv_callback`.
pub unsafe fn nonos_tcp_receive_directly(connection: *mut espconn) {
    // SAFETY: in its connect callback, a connection's control block is alive.
    unsafe {
        if let Some(node) = node_of(connection) {
            tcp_recv((*node).control_block, receive);
            // This poll would close an accepted connection soon after the peer's FIN.
            tcp_poll((*node).control_block, ptr::null(), 0);
        }
    }
}

unsafe extern "C" fn receive(node: *mut Node, _: *mut c_void, chain: *mut Buffer, _: u32) -> i32 {
    // SAFETY: lwIP passes espconn's record, and a chain that is ours to free.
    unsafe {
        let connection = (*node).connection;
        let callback = (*connection).recv_callback.unwrap_unchecked();
        if chain.is_null() {
            callback(connection.cast(), ptr::null_mut(), 0);
            return 0;
        }
        let mut buffer = chain;
        while !buffer.is_null() {
            if (*buffer).length != 0 {
                callback(connection.cast(), (*buffer).payload, (*buffer).length);
            }
            buffer = (*buffer).next;
        }
        pbuf_free(chain);
    }
    0
}

/// Lets the peer send `length` more bytes, after [`nonos_tcp_receive_directly`]. Closing with
/// bytes unaccounted for sends a reset.
///
/// # Safety
/// `connection` is connected, and its state is not `ESPCONN_CLOSE`.
pub unsafe fn nonos_tcp_received(connection: *mut espconn, length: u16) {
    // SAFETY: in any other state the control block is alive.
    unsafe {
        if let Some(node) = node_of(connection) {
            tcp_recved((*node).control_block, length.into());
        }
    }
}

/// Keeps the end of `connection` from touching another one.
///
/// Before the disconnect callback, espconn searches for an accepted connection's control block by
/// the remote address alone, and detaches whichever it finds.
///
/// # Safety
/// Called just after `espconn_disconnect` or `espconn_abort` has set the state to `ESPCONN_CLOSE`.
pub unsafe fn nonos_tcp_closed(connection: *mut espconn) {
    // SAFETY: the record lives until the disconnect callback.
    unsafe {
        if let Some(node) = node_of(connection) {
            (*node).control_block = ptr::null_mut();
            (*node).remote_port = 0;
        }
    }
}

/// Makes the SDK let go of `connection`. It can keep one that it had no memory to send a SYN for,
/// and then never calls back.
///
/// # Safety
/// Called just after `espconn_connect` has failed.
pub unsafe fn nonos_tcp_connect_failed(connection: *mut espconn) {
    // SAFETY: a control block that never sent anything is freed by closing it, with no callback.
    unsafe {
        if let Some(node) = node_of(connection) {
            tcp_close((*node).control_block);
            espconn_list_delete(&raw mut plink_active, node);
            crate::os_free(node.cast());
        }
    }
}

/// The start of one of lwIP's listening control blocks.
#[repr(C)]
struct ListeningBlock {
    addresses_and_state: [u32; 7],
    accept: Accept,
}

type Accept = unsafe extern "C" fn(*mut c_void, *mut c_void, u32) -> i32;

/// espconn's own, which is the same for every listener.
static mut ESPCONN_ACCEPT: Option<Accept> = None;

/// Has the newest listener reset a client that there is no memory for. espconn would follow a null
/// pointer.
///
/// # Safety
/// Called just after `espconn_accept` has succeeded.
pub unsafe fn nonos_tcp_guard_accept() {
    unsafe extern "C" {
        static tcp_listen_pcbs: *mut ListeningBlock;
    }
    // SAFETY: lwIP puts a new listener first in its list, and only task context gets here.
    unsafe { ESPCONN_ACCEPT = Some(ptr::replace(&raw mut (*tcp_listen_pcbs).accept, accept)) };
}

unsafe extern "C" fn accept(listener: *mut c_void, control_block: *mut c_void, error: u32) -> i32 {
    /// espconn's three blocks for a connection, with their headers, and some to spare.
    const NEEDED: usize = 320;
    /// For a burst of frames, and lwIP's answers to them.
    const RESERVE: usize = 2048;
    // SAFETY: the block is freed at once; `nonos_tcp_guard_accept` stored the function.
    unsafe {
        let trial = crate::nonos_malloc_above(NEEDED, RESERVE);
        if trial.is_null() {
            return super::ESPCONN_MEM.into();
        }
        crate::os_free(trial);
        ESPCONN_ACCEPT.unwrap_unchecked()(listener, control_block, error)
    }
}
