//! A set-up portal: a phone joins the chip's own network, and a page asks for the user's.
//!
//! ```no_run
//! # #![no_main]
//! use esp8266_nonos::portal::{Error, Field, Portal, Settings};
//! use esp8266_nonos::wifi::AccessPointConfig;
//!
//! static FIELDS: [Field; 1] = [Field::text("broker", "MQTT broker").required()];
//! # fn load() -> Option<Settings> { None }
//! # async fn store(_: &[u8]) -> Result<(), Error> { Ok(()) }
//!
//! #[esp8266_nonos::main]
//! async fn main(sdk: esp8266_nonos::Sdk) -> Result<(), Error> {
//!     let own_network = AccessPointConfig::new("plug-setup", "").expect("the name is valid");
//!     let portal = Portal::new(&sdk.wifi, own_network).with_fields(&FIELDS);
//!     let mut settings = load();
//!     loop {
//!         let save = async |new: &Settings| store(new.as_bytes()).await;
//!         settings = Some(portal.run(settings.as_ref(), save).await?);
//!     }
//! }
//! ```

mod dns;
mod field;
mod form;
mod http;
mod json;
mod session;
mod settings;
mod site;

use alloc::boxed::Box;
use core::fmt;
use core::pin::Pin;

use embassy_futures::select::{Either, select};
pub use field::Field;
use session::Session;
pub use settings::{Settings, SettingsError};

use crate::executor::sleep;
use crate::flash_str;
use crate::net::BindError;
use crate::runtime::{from_out_of_memory, try_box};
use crate::time::Duration;
use crate::wifi::{
    self, AccessPointConfig, JoinError, Ssid, Station, StationConfig, StationStatus, Wifi,
};

/// How often to look whether the station is still online.
const WATCH_PERIOD: Duration = Duration::from_secs(5);

/// What a portal shows, and when. It takes no heap until it opens.
#[derive(Clone, Debug)]
pub struct Portal<'a> {
    wifi: Wifi,
    own_network: AccessPointConfig,
    title: Option<&'a str>,
    fields: &'a [Field],
    patience: Duration,
    on_event: fn(Event),
}

/// What a portal tells [`Portal::on_event`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// The access point is up, and the page is served.
    Opened,
    /// The station is trying the network that was entered.
    Trying(Ssid),
    /// That failed, and nothing was saved.
    NotJoined(JoinError),
    /// The access point is off, and the portal's memory is free.
    Closed,
    /// The network stays away, but the portal could not open. It will try again.
    NotOpened(Error),
}

/// Why a portal could not run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The access point or the station did not start.
    Wifi(wifi::Error),
    /// Another portal is open, or a socket has UDP port 53, or a closure's listener has TCP port 80.
    PortInUse,
    /// The heap is down to its reserve.
    OutOfMemory,
}

impl<'a> Portal<'a> {
    /// A portal on an access point with these settings.
    pub fn new(wifi: &Wifi, own_network: AccessPointConfig) -> Self {
        Self {
            wifi: wifi.clone(),
            own_network,
            title: None,
            fields: &[],
            patience: Duration::from_secs(60),
            on_event: |_| {},
        }
    }

    /// Sets the page's heading, which is otherwise the access point's name.
    #[must_use]
    pub fn with_title(mut self, title: &'a str) -> Self {
        self.title = Some(title);
        self
    }

    /// Sets what the page asks for besides the network. Each field needs a name of its own.
    #[must_use]
    pub fn with_fields(mut self, fields: &'a [Field]) -> Self {
        self.fields = fields;
        self
    }

    /// Sets how long the network may stay away before the portal opens. It starts at a minute.
    #[must_use]
    pub fn with_patience(mut self, patience: Duration) -> Self {
        self.patience = patience;
        self
    }

    /// Has `handler` told what happens, for a log or an LED.
    #[must_use]
    pub fn on_event(mut self, handler: fn(Event)) -> Self {
        self.on_event = handler;
        self
    }

    /// Keeps the chip on the `saved` network, and returns once a user has replaced the settings.
    ///
    /// With none saved, the portal opens at once. Otherwise it opens whenever the network stays
    /// away, and closes when that is back. `save` is called only with settings that have brought the
    /// station online. If it fails, the page shows its error and the portal stays open.
    ///
    /// # Errors
    /// If the station cannot start, or nothing is saved and the portal cannot open.
    ///
    /// # Cancelling
    /// The portal closes, and the station goes on with the network that was saved last.
    pub async fn run<E: fmt::Display>(
        &self,
        saved: Option<&Settings>,
        mut save: impl AsyncFnMut(&Settings) -> Result<(), E>,
    ) -> Result<Settings, Error> {
        if let Some(saved) = saved {
            stay_on(self.wifi.station(), &saved.network())?;
        }
        loop {
            if saved.is_some() {
                self.wait_for_outage().await;
            }
            match self.serve(saved, false, &mut save).await {
                Ok(Some(settings)) => return Ok(settings),
                Ok(None) => {}
                Err(error) if saved.is_none() => return Err(error),
                Err(error) => {
                    (self.on_event)(Event::NotOpened(error));
                    sleep(WATCH_PERIOD).await;
                }
            }
        }
    }

    /// As [`run`](Self::run), but opens the portal now, as for the press of a button. It gives `None`
    /// once the page has been unused for five minutes and the station is on the `saved` network.
    ///
    /// # Errors
    /// If the station cannot start, or the portal cannot open.
    ///
    /// # Cancelling
    /// As for `run`.
    pub async fn open<E: fmt::Display>(
        &self,
        saved: Option<&Settings>,
        mut save: impl AsyncFnMut(&Settings) -> Result<(), E>,
    ) -> Result<Option<Settings>, Error> {
        if let Some(saved) = saved {
            stay_on(self.wifi.station(), &saved.network())?;
        }
        self.serve(saved, true, &mut save).await
    }

    /// The session's future is on the heap, so that the caller's stays small.
    async fn serve<E: fmt::Display>(
        &self,
        saved: Option<&Settings>,
        is_asked_for: bool,
        save: &mut impl AsyncFnMut(&Settings) -> Result<(), E>,
    ) -> Result<Option<Settings>, Error> {
        on_heap(|| Session::run(self, saved, is_asked_for, save))?.await
    }

    async fn wait_for_outage(&self) {
        let station = self.wifi.station();
        while let Either::First(_) = select(station.wait_for_address(), sleep(self.patience)).await
        {
            while station.status() == StationStatus::GotIp {
                sleep(WATCH_PERIOD).await;
            }
        }
    }
}

/// Inlined, this would keep room for the whole future in the frame of each poll.
#[inline(never)]
fn on_heap<F: Future>(make: impl FnOnce() -> F) -> Result<Pin<Box<F>>, Error> {
    Ok(Box::into_pin(try_box(make())?))
}

/// Joins `network`, but keeps a link to it that there is.
fn stay_on(station: Station<'_>, network: &StationConfig) -> Result<(), wifi::Error> {
    let kept = station.set_config(network).and_then(|()| station.connect());
    kept.or_else(|_| station.join(network))
}

from_out_of_memory!(Error);

impl From<wifi::Error> for Error {
    fn from(error: wifi::Error) -> Self {
        match error {
            wifi::Error::OutOfMemory => Self::OutOfMemory,
            error => Self::Wifi(error),
        }
    }
}

impl From<BindError> for Error {
    fn from(error: BindError) -> Self {
        match error {
            BindError::OutOfMemory => Self::OutOfMemory,
            _ => Self::PortInUse,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Wifi(error) => error.fmt(f),
            Self::PortInUse => flash_str!("UDP port 53 or TCP port 80 is in use").write_to(f),
            Self::OutOfMemory => wifi::Error::OutOfMemory.fmt(f),
        }
    }
}

impl core::error::Error for Error {}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Opened => f.write_str("open"),
            Self::Trying(ssid) => write!(f, "trying {ssid}"),
            Self::NotJoined(error) => write!(f, "not joined: {error}"),
            Self::Closed => f.write_str("closed"),
            Self::NotOpened(error) => write!(f, "not opened: {error}"),
        }
    }
}
