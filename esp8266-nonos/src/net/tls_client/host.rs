//! What mbedTLS calls. No code of the user's runs in these, and none of them calls mbedTLS.

use core::cell::Cell;
use core::ffi::c_void;
use core::slice;

use esp8266_nonos_mbedtls::Host;

use super::client::Request;
use crate::net::tcp::{self, WriteError};
use crate::net::transport::Transport;
use crate::runtime::c_bytes;
use crate::sys;
use crate::system::HEAP_RESERVE;

/// What one session's calls work on.
pub struct Owner {
    pub tcp: tcp::Connection,
    pub(super) request: Request,
    /// The heap had no room for the last bytes to send, and no acknowledgement will free any.
    pub is_starved: Cell<bool>,
}

pub static HOST: Host = Host {
    allocate,
    free,
    random,
    send,
    receive,
    root,
    accepts_key,
};

/// # Safety
/// `owner` is the argument of the running call, and the result is not kept past it.
unsafe fn owner_of<'a>(owner: *const c_void) -> &'a Owner {
    // SAFETY: an engine's owner outlives it.
    unsafe { &*owner.cast() }
}

/// # Safety
/// Unless `room` is 0, `start` has that many initialised bytes that nothing else uses during `'a`.
unsafe fn c_buffer<'a>(start: *mut u8, room: usize) -> &'a mut [u8] {
    match room {
        0 => &mut [],
        // SAFETY: by this function's contract.
        _ => unsafe { slice::from_raw_parts_mut(start, room) },
    }
}

extern "C" fn allocate(size: usize) -> *mut c_void {
    sys::nonos_malloc_above(size, HEAP_RESERVE)
}

unsafe extern "C" fn free(block: *mut c_void) {
    // SAFETY: it came from `allocate`.
    unsafe { sys::os_free(block) }
}

/// Has the radio on and awake for the rest of this job, if it can be. Its noise is the generator's.
pub fn wake_radio() -> bool {
    // SAFETY: this is a task, and the mode is only read.
    unsafe {
        let is_on = sys::nonos_wifi_has_power() && sys::wifi_get_opmode() != 0;
        if is_on {
            sys::nonos_wifi_wake();
        }
        is_on
    }
}

unsafe extern "C" fn random(bytes: *mut u8, length: usize) {
    for offset in 0..length {
        // SAFETY: mbedTLS lends the bytes, and the calls only wait and read the generator.
        unsafe {
            // Noise gathers slowly, so each byte has a word of its own, and some time.
            sys::os_delay_us(2);
            let [a, b, c, d] = sys::os_random().to_le_bytes();
            bytes.add(offset).write(a ^ b ^ c ^ d);
        }
    }
}

unsafe extern "C" fn send(owner: *const c_void, bytes: *const u8, length: usize) -> usize {
    // SAFETY: mbedTLS lends both for this call.
    let (owner, bytes) = unsafe { (owner_of(owner), c_bytes(bytes, length)) };
    let written = owner.tcp.write(bytes);
    (owner.is_starved).set(written == Err(WriteError::Full) && owner.tcp.is_flushed());
    match written {
        Ok(count) => count,
        Err(WriteError::Full) => 0,
        // What the server sent before the end can still be read, and may say why it ended.
        Err(_) => length,
    }
}

unsafe extern "C" fn receive(owner: *const c_void, buffer: *mut u8, room: usize) -> i32 {
    // SAFETY: mbedTLS lends both for this call, and its buffer started as zeros.
    let (tcp, buffer) = unsafe { (&owner_of(owner).tcp, c_buffer(buffer, room)) };
    match tcp.read(buffer) {
        0 if tcp.peer_finished() || !tcp.machine.is_writable() => -1,
        count => count as i32,
    }
}

unsafe extern "C" fn root(
    owner: *const c_void,
    name: *const u8,
    length: usize,
    nth: usize,
    buffer: *mut u8,
    room: usize,
) -> usize {
    // SAFETY: all three are lent for this call, and the buffer is zeros.
    let (owner, name, buffer) = unsafe {
        (
            owner_of(owner),
            c_bytes(name, length),
            c_buffer(buffer, room),
        )
    };
    let roots = owner.request.policy.roots;
    (roots.and_then(|roots| roots.copy(name, nth, buffer))).unwrap_or(0)
}

unsafe extern "C" fn accepts_key(owner: *const c_void, sha256: *const [u8; 32]) -> bool {
    // SAFETY: both are lent for this call.
    let (owner, sha256) = unsafe { (owner_of(owner), &*sha256) };
    (owner.request.policy.pins).is_none_or(|pins| pins.contains(sha256))
}
