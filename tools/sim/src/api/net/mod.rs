//! `espconn_*`: what TCP and UDP share.
//!
//! As in the SDK, the caller's structs are kept by address and written to, and callbacks get them.

mod connection;
mod dns;
mod services;
mod tcp;
mod tcp_input;
mod udp;

use std::cell::Cell;
use std::ffi::c_void;

pub use dns::*;
pub use services::*;
pub use tcp::*;
pub use udp::*;

use super::*;
use crate::machine::context::call_firmware;
use crate::machine::{self, outside};

thread_local! {
    /// Set while a callback runs inside lwIP's input.
    static IN_INPUT: Cell<bool> = const { Cell::new(false) };
}

/// Gives the firmware what has arrived.
pub(crate) fn deliver_network_input() {
    IN_INPUT.set(true);
    // SAFETY: the SDK has every struct that these reach, so the firmware keeps it alive.
    unsafe {
        tcp_input::deliver();
        udp::deliver();
    }
    IN_INPUT.set(false);
    dns::deliver();
}

/// # Safety
/// `callback` is the firmware's, for `raw`.
unsafe fn notify(callback: Option<unsafe extern "C" fn(*mut c_void)>, raw: *mut espconn) {
    if let Some(callback) = callback {
        // SAFETY: by this function's contract.
        call_firmware(|| unsafe { callback(raw.cast()) });
    }
}

/// Lends the firmware a copy of `bytes`. With no heap for one they are lost, as in the SDK.
///
/// # Safety
/// The SDK has `raw`.
unsafe fn receive_copy(raw: *mut espconn, bytes: &[u8]) {
    let copy: *mut u8 = machine::heap::allocate_zeroed(bytes.len() + 1).cast();
    // SAFETY: the copy has room, and is used no more after the callback.
    unsafe {
        if let (false, Some(callback)) = (copy.is_null(), (*raw).recv_callback) {
            copy.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
            call_firmware(|| callback(raw.cast(), copy, bytes.len() as u16));
        }
        machine::heap::free(copy.cast());
    }
}

macro_rules! registrars {
    ($($name:ident($ty:ty): $raw:ident => $field:expr;)*) => {sdk_functions! {$(
        fn $name($raw: *mut espconn, callback: $ty) -> i8 {
            if $raw.is_null() {
                return ESPCONN_ARG;
            }
            $field = callback;
            ESPCONN_OK
        }
    )*}};
}

registrars! {
    espconn_regist_recvcb(espconn_recv_callback): raw => (*raw).recv_callback;
    espconn_regist_sentcb(espconn_sent_callback): raw => (*raw).sent_callback;
    espconn_regist_connectcb(espconn_connect_callback): raw => (*(*raw).proto.tcp).connect_callback;
    espconn_regist_disconcb(espconn_connect_callback): raw => (*(*raw).proto.tcp).disconnect_callback;
    espconn_regist_reconcb(espconn_reconnect_callback): raw => (*(*raw).proto.tcp).reconnect_callback;
}

sdk_functions! {
    fn espconn_port() -> u32 { 1024 + machine::random() % 48_976 }

    fn espconn_send(raw: *mut espconn, bytes: *mut u8, length: u16) -> i8 { espconn_sent(raw, bytes, length) }
    fn espconn_sent(raw: *mut espconn, bytes: *mut u8, length: u16) -> i8 {
        match raw.as_ref().map(|raw| raw.type_) {
            _ if bytes.is_null() || length == 0 => ESPCONN_ARG,
            Some(ESPCONN_TCP) => tcp::send(raw, bytes, length.into()),
            Some(ESPCONN_UDP) => espconn_sendto(raw, bytes, length) as i8,
            _ => ESPCONN_ARG,
        }
    }

    fn espconn_delete(raw: *mut espconn) -> i8 {
        if (*raw).type_ == ESPCONN_UDP { udp::delete(raw) } else { tcp::delete(raw) }
    }

    fn espconn_get_connection_info(raw: *mut espconn, info: *mut *mut remot_info, _secure: u8) -> i8 {
        if (*raw).type_ != ESPCONN_UDP {
            outside::not_simulated("espconn_get_connection_info for TCP");
        }
        udp::last_sender(raw, info)
    }
}
