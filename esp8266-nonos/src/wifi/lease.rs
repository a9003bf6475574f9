//! Renews the station's DHCP lease, and ends it on time.

use core::cell::Cell;

use crate::runtime::TaskLocal;
use crate::sys;
use crate::time::Instant;

const SECOND: u64 = 1_000_000;
/// A shorter lease would end before it could be renewed.
const SHORTEST_SECONDS: u32 = 10;
/// The server counts from the request, which was up to this long before the lease was noticed.
const DELAY_SECONDS: u32 = 2;
/// After this many silences, the server may have moved.
const REQUESTS_OF_ONE: u8 = 2;

/// The times are in microseconds.
#[derive(Clone, Copy)]
struct Lease {
    end: u64,
    next_request: u64,
    seconds: u32,
    requests: u8,
}

static LEASE: TaskLocal<Cell<Option<Lease>>> = TaskLocal::new(Cell::new(None));

impl Lease {
    fn new(end: u64, seconds: u32, requests: u8) -> Self {
        Self {
            end,
            next_request: end.saturating_sub(u64::from(seconds) * (SECOND / 2)),
            seconds,
            requests,
        }
    }
}

/// With DHCP on, an address is a lease.
fn take(has_address: bool, now: u64) -> Option<Lease> {
    let known = LEASE.get().take();
    // SAFETY: this is a task.
    unsafe {
        if !has_address || sys::wifi_station_dhcpc_status() != sys::DHCP_STARTED {
            return None;
        }
        let granted = sys::nonos_dhcp_new_lease().map(|seconds| {
            let seconds = seconds.max(SHORTEST_SECONDS) - DELAY_SECONDS;
            Lease::new(now + u64::from(seconds) * SECOND, seconds, 0)
        });
        granted.or(known)
    }
}

/// The end and the seconds of the lease of a station that has an address.
pub fn term() -> Option<(Instant, u32)> {
    let lease = take(true, Instant::now().as_micros());
    LEASE.get().set(lease);
    lease.map(|lease| (Instant::from_micros(lease.end), lease.seconds))
}

/// Goes on with an earlier [`term`], whose server is not known.
pub fn resume(end: Instant, seconds: u32) {
    LEASE
        .get()
        .set(Some(Lease::new(end.as_micros(), seconds, REQUESTS_OF_ONE)));
}

/// Whether [`tend`] will have nothing to do for this long.
pub fn can_wait(milliseconds: u32) -> bool {
    let then = Instant::now().as_micros() + u64::from(milliseconds) * 1000;
    let is_at_rest = |lease: Lease| lease.requests == 0 && lease.next_request > then;
    LEASE.get().get().is_none_or(is_at_rest)
}

/// Called every second while the station is joined, unless it [`can_wait`].
pub fn tend(has_address: bool) {
    let now = Instant::now().as_micros();
    let Some(mut lease) = take(has_address, now) else {
        return;
    };
    // SAFETY: no user code runs inside the network stack, whose connections this may abort.
    unsafe {
        if now >= lease.end {
            return sys::nonos_dhcp_start_over();
        }
        if now >= lease.next_request {
            super::state::wake();
            sys::nonos_dhcp_renew(lease.requests >= REQUESTS_OF_ONE);
            lease.requests = lease.requests.saturating_add(1);
            lease.next_request = now + ((lease.end - now) / 4).max(SECOND);
        }
    }
    LEASE.get().set(Some(lease));
}
