//! A portal from its opening to its closing.

use alloc::vec::Vec;
use core::cell::{Cell, RefCell};
use core::fmt::{Display, Write};

use embassy_futures::select::{Either3, select, select_array, select3};

use super::form::Form;
use super::json::Text;
use super::{Error, Event, Portal, Settings, dns, http, on_heap, stay_on};
use crate::executor::sleep;
use crate::net::UdpSocket;
use crate::net::asynch::guests::{Door, is_guest};
use crate::time::{Duration, Instant};
use crate::wifi::{JoinError, Network, ScanConfig, Security, StationStatus};

const MOST_NETWORKS: usize = 20;
const LONGEST_EXCHANGE: Duration = Duration::from_secs(8);
/// It also lets a reply leave before the radio does.
const TICK: Duration = Duration::from_millis(250);
/// How long a user may take over the form while the saved network is there.
const LONGEST_PAUSE: Duration = Duration::from_secs(300);
/// How long the phone has to find the access point on its new channel, and read the result.
const LONGEST_FAREWELL: Duration = Duration::from_secs(45);
/// Time for that result to be sent again, if it is lost.
const LAST_WORD: Duration = Duration::from_secs(3);

pub enum Progress {
    Idle,
    Trying,
    NotJoined(JoinError),
    NotSaved(Text),
    Saved,
}

pub struct Session<'a> {
    pub portal: &'a Portal<'a>,
    pub saved: Option<&'a Settings>,
    /// The strongest first.
    pub networks: RefCell<Vec<Network>>,
    pub is_scan_wanted: Cell<bool>,
    pub entered: RefCell<Option<Settings>>,
    pub attempt: Cell<u32>,
    pub progress: RefCell<Progress>,
    /// The portal does not close before this.
    open_until: Cell<Instant>,
    is_open: Cell<bool>,
}

impl<'a> Session<'a> {
    pub async fn run<E: Display>(
        portal: &'a Portal<'a>,
        saved: Option<&'a Settings>,
        is_asked_for: bool,
        save: &mut impl AsyncFnMut(&Settings) -> Result<(), E>,
    ) -> Result<Option<Settings>, Error> {
        let names = UdpSocket::bind(53)?;
        let session = Self {
            portal,
            saved,
            networks: RefCell::default(),
            is_scan_wanted: Cell::new(false),
            entered: RefCell::new(None),
            attempt: Cell::new(0),
            progress: RefCell::new(Progress::Idle),
            open_until: Cell::new(Instant::now()),
            is_open: Cell::new(false),
        };
        // A scan takes the radio from the access point's clients, so the first comes before them.
        session.scan().await;
        let door = Door::open()?;
        // Browsers open connections that they may never use, so one is not enough.
        let worker = || on_heap(|| session.serve(&door));
        let workers = [worker()?, worker()?, worker()?, worker()?];
        let catch_all = on_heap(|| dns::catch_all(&names, &portal.wifi))?;
        portal.wifi.access_point().start(&portal.own_network)?;
        session.is_open.set(true);
        if is_asked_for {
            session.note_use();
        }
        (portal.on_event)(Event::Opened);
        let Either3::First(settings) =
            select3(session.direct(save), catch_all, select_array(workers)).await;
        Ok(settings)
    }

    pub fn note_use(&self) {
        if !self.is_saved() {
            self.open_until.set(Instant::now() + LONGEST_PAUSE);
        }
    }

    pub fn note_status_read(&self) {
        if self.is_saved() {
            (self.open_until).update(|until| until.min(Instant::now() + LAST_WORD));
        }
    }

    pub fn ask_for_scan(&self) {
        self.note_use();
        self.is_scan_wanted.set(true);
    }

    pub fn ask_to_try(&self, attempt: u32, settings: Settings) {
        self.attempt.set(attempt);
        self.entered.replace(Some(settings));
        self.progress.replace(Progress::Trying);
    }

    fn is_saved(&self) -> bool {
        matches!(*self.progress.borrow(), Progress::Saved)
    }

    fn is_trying(&self) -> bool {
        matches!(*self.progress.borrow(), Progress::Trying)
    }

    async fn serve(&self, door: &Door) -> ! {
        loop {
            let mut stream = door.accept().await;
            let is_guest = is_guest(stream.peer_addr());
            let longest_body = Form::longest(self.portal.fields);
            let respond = |request: &http::Request<'_>| self.respond(request, is_guest);
            let exchange = http::exchange(&mut stream, longest_body, respond);
            // A phone that has left would hold its place for as long as a close takes.
            if select(exchange, sleep(LONGEST_EXCHANGE)).await.is_second() {
                stream.abort();
            }
        }
    }

    /// Does with the radio what the page asks for, until it is time to close.
    async fn direct<E: Display>(
        &self,
        save: &mut impl AsyncFnMut(&Settings) -> Result<(), E>,
    ) -> Option<Settings> {
        loop {
            let (is_trying, is_scan_wanted) = (self.is_trying(), self.is_scan_wanted.get());
            sleep(TICK).await;
            let is_due = Instant::now() >= self.open_until.get();
            let is_online = self.portal.wifi.station().status() == StationStatus::GotIp;
            if self.is_saved() {
                if is_due {
                    return self.entered.take();
                }
            } else if is_trying {
                self.try_entered(save).await;
            } else if is_scan_wanted {
                self.scan().await;
            } else if is_due && is_online && self.saved.is_some() && !self.is_trying() {
                return None;
            }
        }
    }

    #[expect(
        clippy::await_holding_refcell_ref,
        reason = "nothing replaces the settings while they are being tried"
    )]
    async fn try_entered<E: Display>(
        &self,
        save: &mut impl AsyncFnMut(&Settings) -> Result<(), E>,
    ) {
        let entered = self.entered.borrow();
        let Some(settings) = &*entered else { return };
        let network = settings.network();
        (self.portal.on_event)(Event::Trying(network.ssid()));
        let joined = self.portal.wifi.station().go_online(&network).await;
        let progress = match joined {
            Ok(_) => match save(settings).await {
                Ok(()) => Progress::Saved,
                Err(error) => {
                    let mut why = Text::default();
                    // On a full heap, the page gets what fits.
                    let _ = write!(why, "{error}");
                    Progress::NotSaved(why)
                }
            },
            Err(error) => {
                (self.portal.on_event)(Event::NotJoined(error));
                Progress::NotJoined(error)
            }
        };
        self.progress.replace(progress);
        if self.is_saved() {
            self.open_until.set(Instant::now() + LONGEST_FAREWELL);
        } else {
            self.note_use();
            self.return_to_saved();
        }
    }

    fn return_to_saved(&self) {
        let station = self.portal.wifi.station();
        // This fails only if other code has taken the radio.
        let _ = match self.saved {
            Some(saved) => stay_on(station, &saved.network()),
            None => station.disconnect(),
        };
    }

    /// A scan that fails leaves the list as it was, and a name can still be typed.
    async fn scan(&self) {
        let station = self.portal.wifi.station();
        if let Ok(mut found) = station.scan_async(&ScanConfig::default()).await {
            let key = |network: &Network| (network.ssid, network.security == Security::Open);
            let mut kept = 0;
            for index in 0..found.len() {
                let network = found[index];
                // Some hidden networks send zeros for a name.
                let has_name = network.ssid.as_bytes().iter().any(|&byte| byte != 0);
                if has_name && !found[..kept].iter().any(|seen| key(seen) == key(&network)) {
                    found[kept] = network;
                    kept += 1;
                }
            }
            found.truncate(kept.min(MOST_NETWORKS));
            self.networks.replace(found);
        }
        self.is_scan_wanted.set(false);
    }
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        if self.is_open.get() {
            // As in `return_to_saved`.
            let _ = self.portal.wifi.access_point().stop();
            if self.is_trying() {
                self.return_to_saved();
            }
            (self.portal.on_event)(Event::Closed);
        }
    }
}
