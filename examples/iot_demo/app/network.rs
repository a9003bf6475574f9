//! Keeps the station on its network, and offers the access point while it is needed.

use alloc::rc::Rc;
use core::cell::Cell;
use core::fmt;
use core::net::Ipv4Addr;

use esp8266_nonos::println;
use esp8266_nonos::time::{Duration, Instant};
use esp8266_nonos::wifi::{DisconnectReason, Event, Interface, Mode, StationStatus, Wifi};

use super::json::Quoted;
use super::reply::{Answer, Reply};
use super::settings::{self, Settings};

const RETRY: Duration = Duration::from_secs(5);
/// For a join that neither works nor fails, and while the access point has a client: looking for
/// the network takes the radio off that client's channel.
const SLOW_RETRY: Duration = Duration::from_secs(60);
/// How long a device that is not set up waits for its first join, which may change the channel.
const FIRST_JOIN: Duration = Duration::from_secs(10);
/// How long one that is set up stays offline before it offers its access point.
const OUTAGE: Duration = Duration::from_secs(60);

/// The numbers are the SDK's, and the API's.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Joining = 1,
    WrongPassword = 2,
    NotFound = 3,
    Failed = 4,
    Online = 5,
}

pub struct Network {
    pub wifi: Wifi,
    attempt: Rc<Attempt>,
    last_online: Instant,
}

/// The latest join. An SDK that is not to try again by itself leaves its status at "connecting".
struct Attempt {
    start: Cell<Instant>,
    is_running: Cell<bool>,
    /// Kept through retries, so that the owner can see it.
    failure: Cell<Option<DisconnectReason>>,
}

impl Attempt {
    fn on_event(&self, event: Event) {
        match event {
            Event::Connected { .. } => self.failure.set(None),
            Event::GotIp(config) => {
                self.failure.set(None);
                self.is_running.set(false);
                println!("online at {}", config.address);
            }
            // A join starts by leaving the last network.
            Event::Disconnected {
                reason: DisconnectReason::Left,
                ..
            } if self.start.get().elapsed() < Duration::from_secs(1) => {}
            Event::Disconnected { reason, .. } => {
                self.is_running.set(false);
                self.failure.set(Some(reason));
                println!("offline: {reason}");
            }
            _ => {}
        }
    }
}

impl Network {
    pub fn start(wifi: Wifi, settings: &Settings) -> Self {
        let attempt = Rc::new(Attempt {
            start: Cell::new(Instant::now()),
            is_running: Cell::new(false),
            failure: Cell::new(None),
        });
        let watched = attempt.clone();
        wifi.on_event(move |_, event| watched.on_event(event));
        wifi.set_mode(Mode::Station).expect("the radio is free");
        let policy = wifi.station().set_reconnect(false);
        policy.expect("the station is on");
        let network = Self {
            wifi,
            attempt,
            last_online: Instant::now(),
        };
        network.join(settings);
        network
    }

    pub fn join(&self, settings: &Settings) {
        self.attempt.failure.set(None);
        self.retry(settings);
    }

    fn retry(&self, settings: &Settings) {
        self.attempt.start.set(Instant::now());
        self.attempt.is_running.set(true);
        if let Err(error) = self.wifi.station().join(&settings.station()) {
            println!("cannot join: {error}");
        }
    }

    pub fn status(&self) -> Status {
        match self.attempt.failure.get() {
            None if self.wifi.station().status() == StationStatus::GotIp => Status::Online,
            None => Status::Joining,
            Some(reason) if reason.suggests_wrong_password() => Status::WrongPassword,
            Some(DisconnectReason::NetworkNotFound) => Status::NotFound,
            Some(_) => Status::Failed,
        }
    }

    pub fn is_online(&self) -> bool {
        self.status() == Status::Online
    }

    pub fn tend(&mut self, settings: &Settings, is_scanning: bool) {
        if self.is_online() {
            self.last_online = Instant::now();
        }
        if is_scanning {
            return;
        }
        let is_joining = self.attempt.is_running.get();
        let access_point = self.wifi.access_point();
        let has_clients = access_point.client_count() != 0;
        let (is_on, outage) = (self.wifi.mode() == Mode::Both, self.last_online.elapsed());
        let is_wanted = match settings.is_set_up {
            false => is_on || !is_joining || outage > FIRST_JOIN,
            true => has_clients || outage > OUTAGE,
        };
        if is_wanted && !is_on {
            let config = settings.access_point();
            match access_point.start(&config) {
                Ok(()) => println!("access point {} is up", config.ssid()),
                Err(error) => println!("no access point: {error}"),
            }
        } else if is_on && !is_wanted && access_point.stop().is_ok() {
            println!("access point is down");
        }

        let retry = if is_joining || has_clients {
            SLOW_RETRY
        } else {
            RETRY
        };
        if !self.is_online() && self.attempt.start.get().elapsed() > retry {
            self.retry(settings);
        }
    }

    pub fn describe(&self, settings: &Settings) -> Answer {
        let (ssid, own) = (settings.station().ssid(), settings.access_point());
        Reply::json(format_args!(
            "{{\"Response\":{{\"Station\":{{\"Connect_Station\":{{\"ssid\":{}}},\
             \"Ipinfo_Station\":{}}},\
             \"Softap\":{{\"Connect_Softap\":{{\"authmode\":\"{}\",\"channel\":{},\"ssid\":{}}},\
             \"Ipinfo_Softap\":{}}}}}}}",
            Quoted(ssid.as_bytes()),
            self.addresses(Interface::Station),
            settings::name_of(own.security()),
            own.channel(),
            Quoted(own.ssid().as_bytes()),
            self.addresses(Interface::AccessPoint),
        ))
    }

    fn addresses(&self, interface: Interface) -> impl fmt::Display {
        let [ip, mask, gateway] = match self.wifi.ip_config(interface) {
            Some(config) => [config.address, config.netmask, config.gateway],
            None => [Ipv4Addr::UNSPECIFIED; 3],
        };
        fmt::from_fn(move |f| write!(f, r#"{{"ip":"{ip}","mask":"{mask}","gw":"{gateway}"}}"#))
    }
}
