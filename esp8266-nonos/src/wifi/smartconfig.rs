//! Learning a network's name and password from a phone. Needs the `smartconfig` feature.
//!
//! The phone spells them in the lengths of its packets, so anyone in range can read them too, or
//! send others.
//!
//! ```no_run
//! # #![no_main]
//! use esp8266_nonos::wifi::smartconfig::{Progress, Protocol, SmartConfig};
//!
//! #[esp8266_nonos::main]
//! fn main(sdk: esp8266_nonos::Sdk) {
//!     let listening = SmartConfig::start(sdk.wifi, Protocol::EspTouch, |wifi, progress| {
//!         if let Progress::Done { network, .. } = progress {
//!             wifi.station().save_config(&network).expect("the station is on");
//!         }
//!     });
//!     listening.expect("smart config starts").detach();
//! }
//! ```

use alloc::boxed::Box;
use core::cell::Cell;
use core::ffi::c_void;
use core::net::Ipv4Addr;

use super::state::{self, Need, Power};
use super::{Error, StartError, StationConfig, Wifi, check, link, station};
use crate::runtime::alarm::Alarm;
use crate::runtime::handler::Handler;
use crate::runtime::job::Job;
use crate::runtime::{TaskLocal, TaskOnly, try_box};
use crate::{sys, system};

/// The library does not check its first allocations.
const LEAST_HEAP: usize = system::HEAP_RESERVE + 2048;
/// The library would wait for ever on a wrong password.
const JOIN_PATIENCE_MS: u32 = 30_000;

type OnProgress = dyn FnMut(&Wifi, Progress);

struct Session {
    /// Whether the library is started, and has the radio.
    running: Cell<bool>,
    handler: Handler<OnProgress>,
    latest: Cell<Option<Progress>>,
    /// The steps that wait to be reported. They come in this order, until a search starts again.
    searching: Cell<bool>,
    receiving: Cell<Option<Protocol>>,
    received: Cell<bool>,
    /// Counts the starts: one that is done may keep its handle while a clone of `Wifi` starts another.
    number: Cell<u32>,
    done: Cell<Option<Option<Ipv4Addr>>>,
    network: Cell<Option<StationConfig>>,
}

static SESSION: TaskLocal<Session> = TaskLocal::new(Session {
    running: Cell::new(false),
    handler: Handler::new(),
    latest: Cell::new(None),
    searching: Cell::new(false),
    receiving: Cell::new(None),
    received: Cell::new(false),
    number: Cell::new(0),
    done: Cell::new(None),
    network: Cell::new(None),
});
/// For a phone that sends no name.
static START_OVER: Job = Job::new(start_over);
static GIVE_UP: Alarm = Alarm::new(give_up);
static REPORT: Job = Job::new(report);

/// How the phone spells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias("sc_type", "smartconfig_set_type"))]
pub enum Protocol {
    /// Espressif's ESP-Touch, version 1.
    EspTouch = 0,
    /// WeChat's AirKiss.
    AirKiss = 1,
    /// Whichever is heard first.
    Either = 2,
}

/// How far smart config has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias = "sc_status")]
pub enum Progress {
    /// It has scanned, and is looking for the phone. It comes back to this if the phone falls silent.
    #[doc(alias = "SC_STATUS_FIND_CHANNEL")]
    Searching,
    /// It has found a phone that uses this protocol.
    #[doc(alias = "SC_STATUS_GETTING_SSID_PSWD")]
    Receiving(Protocol),
    /// It has the name and password, and is joining.
    #[doc(alias = "SC_STATUS_LINK")]
    Joining(StationConfig),
    /// It was not done 30 s later, and starts again. [Events](Wifi::on_event) tell why.
    Failed(StationConfig),
    /// It has joined, told the phone, and stopped. Nothing was saved to flash.
    #[doc(alias = "SC_STATUS_LINK_OVER")]
    Done {
        /// The network.
        network: StationConfig,
        /// The phone's address, which only ESP-Touch sends.
        phone: Option<Ipv4Addr>,
    },
}

/// Smart config, under way or done. Dropping it stops it.
#[derive(Debug)]
#[must_use = "dropping it stops smart config"]
pub struct SmartConfig(u32, TaskOnly);

impl SmartConfig {
    /// Leaves any network, closes the access point, and listens for a phone until one is heard or
    /// this is stopped. `handler` is told each step. The CPU runs at 160 MHz meanwhile.
    ///
    /// # Errors
    /// If the heap is nearly full, or the SDK refuses.
    #[doc(alias = "smartconfig_start")]
    pub fn start(
        wifi: Wifi,
        protocol: Protocol,
        handler: impl FnMut(&Wifi, Progress) + 'static,
    ) -> Result<Self, StartError> {
        let handler = try_box(handler).map_err(Error::from);
        match handler.and_then(|handler| begin(&wifi, protocol, handler)) {
            Ok(()) => Ok(Self(SESSION.get().number.get(), wifi.0)),
            Err(error) => Err(StartError { error, wifi }),
        }
    }

    /// The last step that the handler was told. There is none during the first scans, or once another
    /// has been started.
    #[doc(alias("get_smartconfig_status", "smartconfig_get_status"))]
    pub fn progress(&self) -> Option<Progress> {
        SESSION.get().latest.get().filter(|_| self.is_latest())
    }

    fn is_latest(&self) -> bool {
        self.0 == SESSION.get().number.get()
    }

    /// Stops, and gives the radio back. A network that it has joined, or is joining, is kept.
    #[doc(alias = "smartconfig_stop")]
    pub fn stop(self) -> Wifi {
        Wifi::new()
    }

    /// Lets it run to its end.
    pub fn detach(self) {
        core::mem::forget(self);
    }
}

impl Drop for SmartConfig {
    fn drop(&mut self) {
        if self.is_latest() {
            end();
            SESSION.get().handler.clear();
        }
    }
}

fn begin(wifi: &Wifi, protocol: Protocol, handler: Box<OnProgress>) -> Result<(), Error> {
    if system::free_heap() < LEAST_HEAP {
        return Err(Error::OutOfMemory);
    }
    state::admit(Need::Air)?;
    // SAFETY: it only stores the setting.
    check(unsafe { sys::smartconfig_set_type(protocol as u32) })?;
    listen(wifi)?;
    let session = SESSION.get();
    session.number.update(|number| number.wrapping_add(1));
    session.latest.set(None);
    session.handler.set(handler);
    Ok(())
}

fn listen(wifi: &Wifi) -> Result<(), Error> {
    /// The variadic argument, which would print the password.
    const NO_LOG: i32 = 0;
    state::lend(wifi)?;
    // SAFETY: the station is on alone and start-up is over, as the library requires. The SDK may use
    // the heap's reserve.
    check(unsafe { sys::smartconfig_start(Some(on_status), NO_LOG) })
        .inspect_err(|_| state::take_back())?;
    SESSION.get().running.set(true);
    Ok(())
}

fn start_over() {
    if SESSION.get().running.get() {
        end();
        // The library has just stopped, in the mode that it needs, so only a restart can refuse this.
        let _ = listen(&Wifi::new());
    }
}

fn end() {
    let session = SESSION.get();
    if !session.running.take() {
        return;
    }
    // SAFETY: no user code runs inside the library, whose state this frees.
    unsafe { sys::smartconfig_stop() };
    let is_joining = session.network.get().is_some() && !session.received.get();
    if !is_joining {
        // This ends the library's scan, which would otherwise report to its next start.
        link::stop();
    }
    session.forget_steps();
    state::take_back();
}

impl Session {
    fn forget_steps(&self) {
        GIVE_UP.stop();
        self.searching.take();
        self.receiving.take();
        self.received.take();
        self.done.take();
        self.network.take();
    }

    fn next_step(&self) -> Option<Progress> {
        if self.searching.take() {
            Some(Progress::Searching)
        } else if let Some(protocol) = self.receiving.take() {
            Some(Progress::Receiving(protocol))
        } else if self.received.take() {
            self.network.get().map(Progress::Joining)
        } else {
            Some(Progress::Done {
                phone: self.done.take()?,
                network: self.network.get()?,
            })
        }
    }
}

unsafe extern "C" fn on_status(status: sys::sc_status, data: *mut c_void) {
    let session = SESSION.get();
    // SAFETY: `status` says what the library lends for this call.
    unsafe {
        match status {
            sys::SC_STATUS_FIND_CHANNEL => {
                session.forget_steps();
                session.searching.set(true);
            }
            sys::SC_STATUS_GETTING_SSID_PSWD => {
                let is_airkiss = data.cast::<u8>().as_ref() == Some(&(Protocol::AirKiss as u8));
                session.receiving.set(Some(match is_airkiss {
                    true => Protocol::AirKiss,
                    false => Protocol::EspTouch,
                }));
            }
            sys::SC_STATUS_LINK => {
                session.network.set(read_network(data.cast()));
                session.received.set(true);
                if session.network.get().is_none() {
                    return START_OVER.schedule();
                }
            }
            sys::SC_STATUS_LINK_OVER => {
                let phone = data.cast::<[u8; 4]>().as_ref();
                session.done.set(Some(phone.map(|&bytes| bytes.into())));
            }
            _ => return,
        }
    }
    REPORT.schedule();
}

/// # Safety
/// `lent` is the library's result. Its fields past the BSSID are not read, as it does not set them.
unsafe fn read_network(lent: *const sys::station_config) -> Option<StationConfig> {
    // SAFETY: by this function's contract.
    StationConfig::from_sdk(&unsafe {
        sys::station_config {
            ssid: (*lent).ssid,
            password: (*lent).password,
            ..Default::default()
        }
    })
}

fn report() {
    let Some(progress) = SESSION.get().next_step() else {
        return;
    };
    match progress {
        Progress::Searching => link::hand_over(),
        Progress::Joining(network) => join(network),
        Progress::Done { .. } => end(),
        _ => {}
    }
    REPORT.schedule();
    tell(progress);
}

fn join(network: StationConfig) {
    // Otherwise the station is on, and smart config's to use.
    if state::power() == Power::Up {
        link::stop();
        let _ = station::configure(&network, sys::wifi_station_set_config_current);
        link::start(false);
        GIVE_UP.start(JOIN_PATIENCE_MS);
    }
}

fn give_up() {
    if let Some(network) = SESSION.get().network.get() {
        start_over();
        tell(Progress::Failed(network));
    }
}

fn tell(progress: Progress) {
    let session = SESSION.get();
    session.latest.set(Some(progress));
    session
        .handler
        .call(|handler| handler(&Wifi::new(), progress));
}
