//! Looking for networks.
//!
//! The SDK's callback has no context, may come inside another call, and may never come. So it only
//! copies the list, a job reports it, and a timer stands in if need be.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::cell::{Cell, UnsafeCell};
use core::ffi::c_void;
use core::ptr;

use super::{ConfigError, Error, MacAddress, Security, Ssid, Wifi, check, config};
use crate::runtime::TaskLocal;
use crate::runtime::job::Job;
use crate::sys;
use crate::time::IDLE_TIMER;

/// Several times the longest scan.
const GIVE_UP_MS: u32 = 15_000;

type Outcome = Result<Vec<Network>, Error>;
type OnDone = Box<dyn FnOnce(&Wifi, Outcome)>;

struct Scanner {
    /// Present from the start of a scan until it is reported.
    on_done: Cell<Option<OnDone>>,
    /// Whether the next callback is this scan's.
    waiting: Cell<bool>,
    outcome: Cell<Option<Outcome>>,
    timer: UnsafeCell<sys::os_timer_t>,
}

static SCANNER: TaskLocal<Scanner> = TaskLocal::new(Scanner {
    on_done: Cell::new(None),
    waiting: Cell::new(false),
    outcome: Cell::new(None),
    timer: UnsafeCell::new(IDLE_TIMER),
});
static REPORT: Job = Job::new(report);

/// What to scan for. The default is every network that shows its name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[doc(alias = "scan_config")]
pub struct ScanConfig {
    ssid: Option<Ssid>,
    bssid: Option<MacAddress>,
    channel: u8,
    hidden: bool,
    passive: bool,
}

impl ScanConfig {
    /// Only networks of this name, which finds a hidden one too.
    ///
    /// # Errors
    /// If the name is invalid.
    pub fn with_ssid(self, ssid: impl AsRef<[u8]>) -> Result<Self, ConfigError> {
        Ok(Self {
            ssid: Some(Ssid::usable(ssid.as_ref())?),
            ..self
        })
    }

    /// Only this access point.
    #[must_use]
    pub fn with_bssid(self, bssid: MacAddress) -> Self {
        Self {
            bssid: Some(bssid),
            ..self
        }
    }

    /// Only this channel.
    ///
    /// # Errors
    /// If it is not within 1 to 14.
    pub fn with_channel(self, channel: u8) -> Result<Self, ConfigError> {
        Ok(Self {
            channel: config::channel(channel)?,
            ..self
        })
    }

    /// Also lists networks that hide their names. They answer no probe, so a passive scan finds more.
    #[must_use]
    pub fn with_hidden(self, hidden: bool) -> Self {
        Self { hidden, ..self }
    }

    /// Only listens, and sends no probes.
    #[must_use]
    pub fn with_passive(self, passive: bool) -> Self {
        Self { passive, ..self }
    }
}

/// An access point that a scan found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias = "bss_info")]
pub struct Network {
    /// Its name.
    pub ssid: Ssid,
    /// Its address.
    pub bssid: MacAddress,
    /// Its channel.
    pub channel: u8,
    /// Its signal, in dBm.
    pub rssi: i8,
    /// Its protection.
    pub security: Security,
    /// Whether it hides its name.
    pub hidden: bool,
}

pub(super) fn start(config: &ScanConfig, on_done: OnDone) -> Result<(), Error> {
    super::claim::require_free()?;
    let scanner = SCANNER.get();
    if let Some(earlier) = scanner.on_done.take() {
        scanner.on_done.set(Some(earlier));
        return Err(Error::ScanInProgress);
    }
    let mut name = [0; 33];
    name[..32].copy_from_slice(&config.ssid.unwrap_or_default().to_sdk());
    let mut bssid = config.bssid;
    let mut raw = sys::scan_config {
        ssid: config.ssid.map_or(ptr::null_mut(), |_| name.as_mut_ptr()),
        bssid: bssid
            .as_mut()
            .map_or(ptr::null_mut(), |bssid| bssid.0.as_mut_ptr()),
        channel: config.channel,
        show_hidden: config.hidden.into(),
        scan_type: if config.passive {
            sys::WIFI_SCAN_TYPE_PASSIVE
        } else {
            sys::WIFI_SCAN_TYPE_ACTIVE
        },
        ..Default::default()
    };
    // SAFETY: the SDK copies the struct, six bytes and a C string of at most 32 before it returns.
    // The timer is static, and `finish` disarmed it after any earlier scan.
    unsafe {
        // A callback from inside this call ends an earlier scan, and finds `waiting` false.
        check(sys::wifi_station_scan(&raw mut raw, Some(on_scanned)))?;
        sys::os_timer_setfn(scanner.timer.get(), Some(on_timeout), ptr::null_mut());
        sys::os_timer_arm(scanner.timer.get(), GIVE_UP_MS, false);
    }
    scanner.on_done.set(Some(on_done));
    scanner.waiting.set(true);
    Ok(())
}

unsafe extern "C" fn on_scanned(first: *mut c_void, status: sys::STATUS) {
    if status != sys::OK {
        return finish(Err(Error::ScanInterrupted));
    }
    // SAFETY: the SDK lends its list for this call. The first entry is a real one, or null.
    let first = unsafe { first.cast::<sys::bss_info>().as_ref() };
    let entries = || {
        core::iter::successors(first, |entry| {
            // SAFETY: as above.
            unsafe { entry.next.stqe_next.as_ref() }
        })
    };
    let mut networks = Vec::new();
    if networks.try_reserve_exact(entries().count()).is_err() {
        return finish(Err(Error::OutOfMemory));
    }
    for entry in entries() {
        let network = Network {
            ssid: Ssid::from_sdk(&entry.ssid, entry.ssid_len),
            bssid: MacAddress(entry.bssid),
            channel: entry.channel,
            rssi: entry.rssi,
            security: Security::from_sdk(entry.authmode),
            hidden: entry.is_hidden != 0,
        };
        networks.insert(
            networks.partition_point(|other: &Network| other.rssi >= network.rssi),
            network,
        );
    }
    finish(Ok(networks));
}

extern "C" fn on_timeout(_: *mut c_void) {
    finish(Err(Error::ScanInterrupted));
}

fn finish(outcome: Outcome) {
    let scanner = SCANNER.get();
    if scanner.waiting.take() {
        // SAFETY: the timer is static.
        unsafe { sys::os_timer_disarm(scanner.timer.get()) };
        scanner.outcome.set(Some(outcome));
        REPORT.schedule();
    }
}

fn report() {
    let scanner = SCANNER.get();
    if let (Some(on_done), Some(outcome)) = (scanner.on_done.take(), scanner.outcome.take()) {
        on_done(&Wifi::new(), outcome);
    }
}
