//! Joining again with no search, no key derivation and no wait for DHCP.
//!
//! The lease is checked in two ways at once, as in RFC 4436: any DHCP server may confirm or refuse
//! it, and in its first half an answer to ARP from its router is enough.

mod record;

use core::cell::Cell;

use record::Record;

use super::link::{self, Step};
use super::state::{Need, admit};
use super::{Error, Interface, Station, Wifi, lease};
use crate::net::dns;
use crate::runtime::TaskLocal;
use crate::runtime::alarm::Alarm;
use crate::sys;
use crate::system::countdown;
use crate::time::{Duration, Instant};

/// A join that knows its way takes a few round trips.
const PATIENCE_MS: u32 = 2000;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    /// The next attempt goes by the record, if there is one.
    Ready,
    /// For this access point.
    Searching([u8; 6]),
    Joining,
    /// The station has joined, and waits for an answer about its lease.
    Checking,
    /// Attempts go the long way until one has got an address.
    Spent,
}

static STAGE: TaskLocal<Cell<Stage>> = TaskLocal::new(Cell::new(Stage::Ready));
/// Of the attempt under way, if it has a lease to ask for.
static LEASED: TaskLocal<Cell<Option<Record>>> = TaskLocal::new(Cell::new(None));
static WATCH: Alarm = Alarm::new(watch);

impl Station<'_> {
    /// Has later joins go straight back to the access point that the station was last on, also across
    /// deep sleeps and restarts. Call it before joining, at each boot.
    ///
    /// The channel, the access point's address, the key that was derived from the password and the
    /// DHCP lease are kept in the SDK's part of RTC memory as the station leaves or the chip goes
    /// down. If the network has changed, a full join follows by itself, with no event between.
    ///
    /// # Errors
    /// If the radio is not to be had.
    pub fn enable_quick_return(&self) -> Result<(), Error> {
        admit(Need::Setting)?;
        // From here on, only a sleep that is counted keeps the lease.
        countdown::set(countdown::deadline());
        link::set_shortcut(take_step);
        Ok(())
    }
}

fn take_step(step: Step) -> bool {
    match (step, STAGE.get().get()) {
        (Step::Connect, Stage::Ready) => return connect().is_some(),
        (Step::Joined, Stage::Searching(_) | Stage::Joining) => ask_for_lease(),
        (Step::Failed, Stage::Searching(_) | Stage::Joining) => {
            link::rejoin();
            return true;
        }
        (Step::Leave { is_current }, stage) => {
            WATCH.stop();
            if LEASED.get().take().is_some() && !link::is_joined() {
                // SAFETY: this is a task, and the station is not joined.
                unsafe { sys::nonos_dhcp_run_early(false) };
            }
            if is_current && remember().is_some() {
                STAGE.get().set(Stage::Ready);
            } else if stage != Stage::Ready {
                STAGE.get().set(Stage::Spent);
            }
        }
        _ => {}
    }
    false
}

fn remember() -> Option<()> {
    let wifi = Wifi::new();
    let address = wifi
        .ip_config(Interface::Station)
        .filter(|_| link::is_joined())?;
    // SAFETY: this is a task, and the station is joined.
    let (bssid, key) = unsafe { sys::nonos_wifi_joined_with() };
    let (end, lease_seconds) = lease::term().unwrap_or((Instant::from_micros(0), 0));
    let record = Record {
        channel: wifi.channel(),
        bssid,
        key,
        address,
        dns_servers: dns::servers(),
        lease_seconds,
    };
    record.store(&wifi.station().config()?);
    countdown::set(end);
    Some(())
}

fn connect() -> Option<()> {
    let wifi = Wifi::new();
    let network = wifi.station().config()?;
    let record = Record::load(&network)?;
    let is_wanted = network.bssid().is_none_or(|bssid| bssid.0 == record.bssid);
    (is_wanted && wifi.require_channel(record.channel).is_ok()).then_some(())?;
    STAGE.get().set(Stage::Searching(record.bssid));
    WATCH.start(1);
    // SAFETY: this is a task, and the station has just left.
    unsafe {
        sys::nonos_wifi_connect_to(record.channel, record.bssid, record.key);
        if record.lease_seconds != 0 && wifi.station().uses_dhcp() {
            LEASED.get().set(Some(record));
            sys::nonos_dhcp_run_early(true);
        }
    }
    Some(())
}

fn ask_for_lease() {
    let wifi = Wifi::new();
    let is_wanted = wifi.station().uses_dhcp() && wifi.ip_config(Interface::Station).is_none();
    let Some(record) = LEASED.get().get().filter(|_| is_wanted) else {
        return finish();
    };
    STAGE.get().set(Stage::Checking);
    WATCH.start(1);
    // SAFETY: this is a job, and the station is joined and has no address.
    unsafe { sys::nonos_dhcp_ask_again(record.address.to_sdk()) };
}

fn watch() {
    match (STAGE.get().get(), LEASED.get().get()) {
        // SAFETY: this is a task, and leaving would have ended the stage.
        (Stage::Searching(bssid), _) if unsafe { sys::nonos_wifi_end_search(bssid) } => {
            STAGE.get().set(Stage::Joining);
            WATCH.start(PATIENCE_MS);
        }
        // The SDK ends a search that finds nothing.
        (Stage::Searching(_), _) => WATCH.start(1),
        // The job has yet to see it.
        (Stage::Joining, _) if link::is_joined() => link::look_again(),
        (Stage::Joining, _) => link::rejoin(),
        // SAFETY: this is a task.
        (_, Some(record)) if unsafe { sys::nonos_dhcp_is_asking_again() } => {
            let end = countdown::deadline();
            let is_young =
                Instant::now() + Duration::from_secs((record.lease_seconds / 2).into()) < end;
            // SAFETY: this is a task, and the client is asking.
            if !is_young || !unsafe { sys::nonos_dhcp_trust_router() } {
                return WATCH.start(1);
            }
            lease::resume(end, record.lease_seconds);
            // SAFETY: this is a task.
            if unsafe { sys::nonos_dns_follows_dhcp() } {
                dns::set_servers(record.dns_servers[0], record.dns_servers[1]);
                // SAFETY: as above.
                unsafe { sys::nonos_dns_follow_dhcp() };
            }
            finish();
        }
        _ => finish(),
    }
}

fn finish() {
    STAGE.get().set(Stage::Spent);
    LEASED.get().set(None);
    WATCH.stop();
    link::look_again();
}
