//! The station's DHCP client. None of these may be called from inside the network stack.

use core::ptr;

use super::interface::{Interface, eagle_lwip_getif, etharp_request};
use super::udp::etharp_find_addr;
use crate::ip_info;

// The client's states.
const REBOOTING: u8 = 3;
const BOUND: u8 = 10;

#[repr(C)]
pub(super) struct Dhcp {
    transaction: [u32; 3],
    state: u8,
    message_and_timers: [u16; 11],
    minutes_used: u16,
    minutes: u16,
    server: u32,
    offer: [u32; 3],
    seconds: u32,
}
const _: () = assert!(core::mem::offset_of!(Dhcp, minutes_used) == 36);

unsafe extern "C" {
    /// The link driver's. While it is set, lwIP's minute tick leaves the lease alone.
    static mut nonos_lease_is_timed: u8;
    fn dhcp_cleanup(interface: *mut Interface);
    fn etharp_cleanup_netif(interface: *mut Interface);
    fn dhcp_network_changed(interface: *mut Interface);
    fn dhcp_release(interface: *mut Interface);
    fn dhcp_renew(interface: *mut Interface);
    fn dhcp_start(interface: *mut Interface);
    fn dhcp_stop(interface: *mut Interface);
    fn netif_set_addr(
        interface: *mut Interface,
        own: *const u32,
        mask: *const u32,
        gateway: *const u32,
    );
    fn netif_set_up(interface: *mut Interface);
    /// Sets the station's status, and makes an event unless it is given the present addresses.
    fn system_station_got_ip_set(own: *const u32, mask: *const u32, gateway: *const u32);
}

unsafe fn dhcp_client() -> Option<(*mut Interface, *mut Dhcp)> {
    // SAFETY: the interface is null or alive.
    unsafe {
        let interface = eagle_lwip_getif(0);
        let dhcp = interface.as_ref()?.dhcp;
        (!dhcp.is_null()).then_some((interface, dhcp))
    }
}

/// Makes the caller the one to renew and end the station's lease. lwIP counts in whole minutes, and
/// lets a short lease run out before it renews it.
///
/// # Safety
/// Called from a task.
pub unsafe fn nonos_dhcp_time_lease(on: bool) {
    // SAFETY: only tasks use it.
    unsafe { nonos_lease_is_timed = on.into() };
}

/// The seconds of a lease that was granted or renewed since the last call.
///
/// # Safety
/// Called from a task, after [`nonos_dhcp_time_lease`].
pub unsafe fn nonos_dhcp_new_lease() -> Option<u32> {
    // SAFETY: the client is alive. lwIP zeroes the count at each grant.
    unsafe {
        let dhcp = &mut *dhcp_client()?.1;
        (dhcp.state == BOUND && core::mem::replace(&mut dhcp.minutes_used, 1) == 0)
            .then_some(dhcp.seconds)
    }
}

/// Asks once for the lease to be renewed: of its server, or `of_any`.
///
/// # Safety
/// Called from a task, while the station has a lease.
pub unsafe fn nonos_dhcp_renew(of_any: bool) {
    // SAFETY: the client is alive, and the request has gone when the call returns.
    unsafe {
        if let Some((interface, dhcp)) = dhcp_client() {
            let server = (*dhcp).server;
            (*dhcp).server = if of_any { u32::MAX } else { server };
            dhcp_renew(interface);
            (*dhcp).server = server;
        }
    }
}

/// Gives the address up, which aborts its connections, and asks for another.
///
/// # Safety
/// Called from a task, while the station has a lease.
pub unsafe fn nonos_dhcp_start_over() {
    // SAFETY: the client is alive. lwIP does the same when a lease ends.
    unsafe {
        if let Some((interface, _)) = dhcp_client() {
            dhcp_release(interface);
            dhcp_start(interface);
        }
    }
}

/// Frees the client's state, which the SDK would leak.
///
/// # Safety
/// Called just after `wifi_station_dhcpc_stop` has succeeded.
pub unsafe fn nonos_dhcp_forget() {
    // SAFETY: the stopped client has no socket that could call it.
    unsafe {
        if let Some((interface, _)) = dhcp_client() {
            dhcp_cleanup(interface);
        }
    }
}

/// Starts the client ahead of the join, or stops it again. The SDK does not start one that is
/// running, so no search for a server goes out as the station joins.
///
/// # Safety
/// Called from a task, while the station is not joined.
pub unsafe fn nonos_dhcp_run_early(on: bool) {
    // SAFETY: the interface is null or alive, and drops what is sent.
    unsafe {
        let interface = eagle_lwip_getif(0);
        match on {
            _ if interface.is_null() => {}
            true => dhcp_start(interface),
            false => {
                dhcp_stop(interface);
                dhcp_cleanup(interface);
            }
        }
    }
}

/// Asks any server to confirm an earlier lease, and its router to answer. The interface has the
/// address meanwhile, but is not up. After a refusal, or 3 s of silence, the client starts over.
///
/// # Safety
/// Called from a task, while the station is joined and has no address.
pub unsafe fn nonos_dhcp_ask_again(lease: ip_info) {
    // SAFETY: the client is alive, and the addresses are copied.
    unsafe {
        if let Some((interface, dhcp)) = dhcp_client() {
            netif_set_addr(
                interface,
                &lease.ip.addr,
                &lease.netmask.addr,
                &lease.gw.addr,
            );
            ((*dhcp).state, (*dhcp).offer[0]) = (BOUND, lease.ip.addr);
            dhcp_network_changed(interface);
            forget_neighbour(interface, lease.gw.addr);
            etharp_request(interface, &lease.gw.addr);
        }
    }
}

/// lwIP keeps an answer to ARP when its interface is freed, and so over a light sleep.
unsafe fn forget_neighbour(interface: *mut Interface, address: u32) {
    /// From an entry's hardware address to its interface, by which entries are removed.
    const TO_INTERFACE: usize = 8;
    let (mut hardware_address, mut found) = (ptr::null(), ptr::null());
    // SAFETY: the table is static, and the old interface's address is only compared.
    unsafe {
        if etharp_find_addr(interface, &address, &mut hardware_address, &mut found) as i8 >= 0 {
            etharp_cleanup_netif(*hardware_address.byte_add(TO_INTERFACE).cast());
        }
    }
}

/// Whether [`nonos_dhcp_ask_again`] still waits for a server.
///
/// # Safety
/// Called from a task.
pub unsafe fn nonos_dhcp_is_asking_again() -> bool {
    // SAFETY: the client is alive.
    unsafe { dhcp_client().is_some_and(|(_, dhcp)| (*dhcp).state == REBOOTING) }
}

/// Brings the interface up on the earlier lease, if its router has answered. It makes no event.
///
/// # Safety
/// Called from a task, while [`nonos_dhcp_is_asking_again`].
pub unsafe fn nonos_dhcp_trust_router() -> bool {
    let (mut hardware_address, mut found) = (ptr::null(), ptr::null());
    // SAFETY: the interface is alive, since its client is.
    unsafe {
        let interface = eagle_lwip_getif(0);
        let Interface {
            address,
            netmask,
            gateway,
            ..
        } = *interface;
        let is_there =
            etharp_find_addr(interface, &gateway, &mut hardware_address, &mut found) as i8 >= 0;
        if is_there {
            netif_set_up(interface);
            system_station_got_ip_set(&address, &netmask, &gateway);
        }
        is_there
    }
}
