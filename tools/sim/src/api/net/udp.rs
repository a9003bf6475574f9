//! espconn's UDP.

use std::cell::{RefCell, UnsafeCell};
use std::ffi::c_void;
use std::net::{Ipv4Addr, SocketAddrV4};

use esp8266_nonos_lan::Host;
use esp8266_nonos_lan::ip::MAX_DATAGRAM;

use super::{notify, receive_copy};
use crate::api::*;
use crate::machine::context::call_firmware;
use crate::machine::heap;
use crate::radio;

/// What espconn and lwIP allocate for a socket.
const RECORD_SIZE: usize = 160;

#[derive(Clone, Copy)]
struct Socket {
    raw: *mut espconn,
    port: u16,
    record: *mut c_void,
    last_sender: remot_info,
    direct: Option<(OnDatagram, *const c_void)>,
}

type OnDatagram = unsafe fn(*const c_void, SocketAddrV4, usize, &mut dyn Iterator<Item = &[u8]>);

thread_local! {
    static SOCKETS: RefCell<Vec<Socket>> = const { RefCell::new(Vec::new()) };
    /// The one answer that `espconn_get_connection_info` gives everybody.
    static INFO: UnsafeCell<remot_info> = UnsafeCell::default();
}

fn with_socket<T>(raw: *mut espconn, action: impl FnOnce(&mut Socket) -> T) -> Option<T> {
    SOCKETS.with_borrow_mut(|sockets| {
        sockets
            .iter_mut()
            .find(|socket| socket.raw == raw)
            .map(action)
    })
}

/// # Safety
/// The firmware keeps each struct that the SDK has.
pub(super) unsafe fn deliver() {
    for Socket { raw, port, .. } in SOCKETS.with_borrow(Vec::clone) {
        while let Some(datagram) =
            radio::with(|radio| radio.hosts.iter_mut().find_map(|host| host.udp_recv(port)))
        {
            let (remote_ip, remote_port) =
                (datagram.from.ip().octets(), datagram.from.port().into());
            let route = with_socket(raw, |socket| {
                socket.last_sender = remot_info {
                    state: ESPCONN_NONE,
                    remote_port,
                    remote_ip,
                };
                socket.direct
            });
            let bytes = &datagram.data[..];
            match route {
                Some(Some((callback, owner))) => call_firmware(|| {
                    // SAFETY: the socket is open, so its callback can take its owner.
                    unsafe { callback(owner, datagram.from, bytes.len(), &mut [bytes].into_iter()) }
                }),
                // SAFETY: the SDK still has the struct.
                Some(None) if !bytes.is_empty() => unsafe { receive_copy(raw, bytes) },
                _ => {}
            }
        }
    }
}

pub(super) fn delete(raw: *mut espconn) -> i8 {
    let Some(socket) = with_socket(raw, |socket| *socket) else {
        return ESPCONN_ARG;
    };
    SOCKETS.with_borrow_mut(|sockets| sockets.retain(|other| other.raw != raw));
    radio::with(|radio| {
        radio
            .hosts
            .iter_mut()
            .for_each(|host| host.udp_unbind(socket.port))
    });
    // SAFETY: the record was the socket's own.
    unsafe { heap::free(socket.record) };
    ESPCONN_OK
}

/// # Safety
/// `info` is writable.
pub(super) unsafe fn last_sender(raw: *mut espconn, info: *mut *mut remot_info) -> i8 {
    let Some(sender) = with_socket(raw, |socket| socket.last_sender) else {
        return ESPCONN_ARG;
    };
    // SAFETY: by this function's contract; the firmware has no reference to the shared answer.
    unsafe {
        *info = INFO.with(UnsafeCell::get);
        **info = sender;
    }
    ESPCONN_OK
}

/// Applies `change` to each interface that `own` names. True if it held for one.
fn on_interfaces(own: Ipv4Addr, mut change: impl FnMut(&mut Host) -> bool) -> i8 {
    let changed = radio::change(|radio| {
        let named = radio.hosts.iter_mut().filter(|host| {
            host.address()
                .is_some_and(|address| own.is_unspecified() || own == address)
        });
        named.map(&mut change).filter(|&changed| changed).count()
    });
    if changed == 0 { -1 } else { ESPCONN_OK }
}

/// Has `callback` take the datagrams of `socket`, in place of its `recv_callback`.
pub unsafe fn nonos_udp_receive_directly(
    socket: *mut espconn,
    callback: OnDatagram,
    owner: *const c_void,
) {
    with_socket(socket, |socket| socket.direct = Some((callback, owner)));
}

sdk_functions! {
    fn espconn_create(raw: *mut espconn) -> i8 {
        let port = (*(*raw).proto.udp).local_port;
        if SOCKETS.with_borrow(|sockets| sockets.iter().any(|other| (*(*other.raw).proto.udp).local_port == port)) {
            return ESPCONN_ISCONN;
        }
        let record = heap::allocate(RECORD_SIZE);
        if record.is_null() {
            return ESPCONN_MEM;
        }
        // A port chosen here is not written back.
        let port = radio::with(|radio| radio.hosts.iter_mut().fold(port as u16, |port, host| host.udp_bind(port)));
        SOCKETS.with_borrow_mut(|sockets| sockets.push(Socket { raw, port, record, last_sender: remot_info::default(), direct: None }));
        ESPCONN_OK
    }

    fn espconn_sendto(raw: *mut espconn, bytes: *mut u8, length: u16) -> i16 {
        let Some(port) = with_socket(raw, |socket| socket.port).filter(|_| length != 0) else {
            return ESPCONN_ARG.into();
        };
        let udp = *(*raw).proto.udp;
        let to = SocketAddrV4::new(udp.remote_ip.into(), udp.remote_port as u16);
        let Some(interface) = radio::with(|radio| radio.route(*to.ip())) else {
            return ESPCONN_RTE.into();
        };
        for datagram in std::slice::from_raw_parts(bytes, length.into()).chunks(MAX_DATAGRAM) {
            radio::change(|radio| radio.hosts[interface].udp_send(port, to, datagram));
        }
        // Inside the call, as in the SDK.
        notify((*raw).sent_callback, raw);
        ESPCONN_OK.into()
    }

    fn espconn_igmp_join(own: *mut ip_addr, group: *mut ip_addr) -> i8 {
        on_interfaces((*own).into(), |host| {
            host.join_group((*group).into());
            true
        })
    }
    fn espconn_igmp_leave(own: *mut ip_addr, group: *mut ip_addr) -> i8 {
        on_interfaces((*own).into(), |host| host.leave_group((*group).into()))
    }
}
