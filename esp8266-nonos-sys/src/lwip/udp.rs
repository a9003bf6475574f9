//! Receiving and sending datagrams.

use core::ffi::c_void;
use core::net::{Ipv4Addr, SocketAddrV4};
use core::{iter, ptr, slice};

use super::interface::{Interface, eagle_lwip_getif, etharp_request, raw, usable};
use super::{Buffer, ON_HEAP, WITH_HEADERS, node_of, pbuf_alloc, pbuf_free};
use crate::{
    ESPCONN_IF, ESPCONN_INPROGRESS, ESPCONN_MEM, ESPCONN_OK, ESPCONN_RTE, espconn,
    wifi_softap_get_station_num,
};

/// As much of lwIP's control block as sending reads.
#[repr(C)]
#[derive(Default)]
struct Sender {
    addresses: [u32; 2],
    options: [u8; 2],
    time_to_live: u8,
    next: u32,
    flags: u8,
    local_port: u16,
}

type ReceiveDatagram =
    unsafe extern "C" fn(*const c_void, *mut c_void, *mut Buffer, *const [u8; 4], u16);

unsafe extern "C" {
    /// The link step has this called at each ARP reply.
    static mut nonos_on_arp_reply: Option<extern "C" fn()>;
    static mut current_netif: *mut Interface;
    fn udp_recv(control_block: *mut c_void, callback: ReceiveDatagram, owner: *const c_void);
    fn udp_sendto_if(
        sender: *mut Sender,
        buffer: *mut Buffer,
        address: *const u32,
        port: u32,
        interface: *mut Interface,
    ) -> u32;
    fn ip_route(address: *const u32) -> *mut Interface;
    fn ip4_addr_isbroadcast(address: u32, interface: *mut Interface) -> u32;
    pub(super) fn etharp_find_addr(
        interface: *mut Interface,
        address: *const u32,
        hardware_address: *mut *const u8,
        found: *mut *const u32,
    ) -> u32;
}

/// Takes its owner, the sender, the datagram's length and its pieces.
type OnDatagram = unsafe fn(*const c_void, SocketAddrV4, usize, &mut dyn Iterator<Item = &[u8]>);

static mut ON_DATAGRAM: Option<OnDatagram> = None;

/// Has `callback` take the datagrams of `socket` straight from lwIP, which spares espconn's copy.
///
/// # Safety
/// Called just after `espconn_create` has succeeded, and always with the same `callback`, which can
/// take `owner` until the socket is deleted.
pub unsafe fn nonos_udp_receive_directly(
    socket: *mut espconn,
    callback: OnDatagram,
    owner: *const c_void,
) {
    // SAFETY: the control block lives as long as the socket, and only task context gets here.
    unsafe {
        ON_DATAGRAM = Some(callback);
        if let Some(node) = node_of(socket) {
            udp_recv((*node).control_block, receive_datagram, owner);
        }
    }
}

unsafe extern "C" fn receive_datagram(
    owner: *const c_void,
    _: *mut c_void,
    chain: *mut Buffer,
    address: *const [u8; 4],
    port: u16,
) {
    // SAFETY: lwIP passes the sender, and a chain that is ours to free.
    unsafe {
        let buffers = iter::successors(chain.as_ref(), |buffer| buffer.next.as_ref());
        let mut pieces =
            buffers.map(|buffer| slice::from_raw_parts(buffer.payload, buffer.length.into()));
        let sender = SocketAddrV4::new((*address).into(), port);
        ON_DATAGRAM.unwrap_unchecked()(owner, sender, (*chain).total_length.into(), &mut pieces);
        pbuf_free(chain);
    }
}

/// The interface that a datagram came in on.
///
/// # Safety
/// Called from the callback of [`nonos_udp_receive_directly`].
pub unsafe fn nonos_udp_arrival() -> u8 {
    // SAFETY: the records are only compared.
    unsafe { (current_netif != eagle_lwip_getif(0)).into() }
}

/// The interface that leads to `host`, if any does.
///
/// # Safety
/// Called from a task.
pub unsafe fn nonos_route(host: Ipv4Addr) -> u8 {
    // SAFETY: the records are only compared.
    unsafe { (ip_route(&raw(host)) != eagle_lwip_getif(0)).into() }
}

/// Hands the radio one datagram from `port`, on `interface`. The result is one of espconn's codes.
///
/// lwIP keeps only the last three datagrams for a host whose hardware address it does not know, and
/// asks for that only once. So this sends nothing then, and gives `ESPCONN_INPROGRESS`.
///
/// # Safety
/// Called from a task. `port` is not 0, and there are at most 1,472 bytes.
pub unsafe fn nonos_udp_send(interface: u8, port: u16, to: SocketAddrV4, bytes: &[u8]) -> i8 {
    // SAFETY: the buffer has room for the bytes, and lwIP keeps no pointer to the sender.
    unsafe {
        let is_access_point = interface == 1;
        let Some((interface, neighbour)) = next_hop(interface, *to.ip()) else {
            return ESPCONN_RTE;
        };
        // It would hold one of the radio's few buffers until the next beacon, for nobody.
        if neighbour.is_none() && is_access_point && wifi_softap_get_station_num() == 0 {
            return ESPCONN_OK;
        }
        let (mut hardware_address, mut found) = (ptr::null(), ptr::null());
        if let Some(neighbour) = neighbour
            && (etharp_find_addr(interface, &neighbour, &mut hardware_address, &mut found) as i8)
                < 0
        {
            return ESPCONN_INPROGRESS;
        }
        let buffer = pbuf_alloc(WITH_HEADERS, bytes.len() as u32, ON_HEAP);
        if buffer.is_null() {
            return ESPCONN_MEM;
        }
        ptr::copy_nonoverlapping(bytes.as_ptr(), (*buffer).payload, bytes.len());
        let mut sender = Sender {
            time_to_live: 128,
            local_port: port,
            ..Sender::default()
        };
        let address = raw(*to.ip());
        let code = udp_sendto_if(&mut sender, buffer, &address, to.port().into(), interface) as i8;
        pbuf_free(buffer);
        // The radio's own refusals are positive.
        if code > 0 { ESPCONN_IF } else { code }
    }
}

/// Asks for the hardware address that [`nonos_udp_send`] lacks, and tells whether the radio took
/// the question.
///
/// # Safety
/// Called from a task.
pub unsafe fn nonos_arp_request(interface: u8, host: Ipv4Addr) -> bool {
    // SAFETY: the interface is alive, and the address is only read.
    unsafe {
        matches!(next_hop(interface, host), Some((interface, Some(neighbour)))
            if etharp_request(interface, &neighbour) as i8 == 0)
    }
}

/// Has `callback` told of each ARP reply, inside lwIP. With its table full, lwIP may keep the answer
/// only until the next one.
///
/// # Safety
/// Called from a task. Of the network, `callback` only sends datagrams and ARP requests.
pub unsafe fn nonos_watch_arp(callback: extern "C" fn()) {
    // SAFETY: only tasks use it.
    unsafe { nonos_on_arp_reply = Some(callback) };
}

/// The interface if it leads to `to`, and the neighbour on the way, unless it is for many.
unsafe fn next_hop(index: u8, to: Ipv4Addr) -> Option<(*mut Interface, Option<u32>)> {
    // SAFETY: the caller is a task, and the record is alive.
    unsafe {
        let (interface, address) = (usable(index)?, raw(to));
        if to.is_multicast() || ip4_addr_isbroadcast(address, interface) as u8 != 0 {
            return Some((interface, None));
        }
        let own = (*interface).address;
        let neighbour = match (address ^ own) & (*interface).netmask == 0 || to.is_link_local() {
            true => address,
            false => (*interface).gateway,
        };
        // An access point is its own gateway, and nothing loops back.
        (neighbour != 0 && neighbour != own).then_some((interface, Some(neighbour)))
    }
}
