//! What the plug, the light and the sensor share.
//!
//! Whatever a client can make this allocate may fail, and gives an error reply.

mod api;
mod button;
#[path = "../../common/mod.rs"]
mod common;
mod discovery;
pub mod json;
mod network;
pub mod reply;
mod request;
mod route;
mod scan;
mod server;
mod settings;
pub mod store;
mod upgrade;

use alloc::boxed::Box;
use core::cell::RefCell;

use esp8266_nonos::gpio::MainPin;
use esp8266_nonos::system::{self, RadioAtWake};
use esp8266_nonos::time::Duration;
use esp8266_nonos::timer::Timer;
use esp8266_nonos::wifi::Wifi;
use esp8266_nonos::{ota, println};

use button::Press;
use network::Network;
use reply::{Answer, Sequel};
use scan::Scan;
use server::Server;
use settings::Settings;
use store::{Record, Store};
use upgrade::Upgrade;

const TICK: Duration = Duration::from_millis(250);

/// One kind of device.
pub trait Device {
    /// Its name in `info` and in discovery.
    fn product(&self) -> &'static str;

    /// The command under `/config` that reads and changes it.
    fn command(&self) -> &'static str;

    fn state(&mut self) -> Answer;

    /// Applies and saves all of `request`, or none of it.
    fn change(&mut self, request: json::Value<'_>, store: &mut Store) -> Answer;

    /// A short press of the button.
    fn on_press(&mut self, _store: &mut Store) {}

    fn show_link(&mut self, _is_online: bool) {}

    /// `None` if it must stay awake.
    fn sleep_time(&self) -> Option<Duration> {
        None
    }
}

struct App {
    device: Box<dyn Device>,
    store: Store,
    settings: Settings,
    /// The saved settings are a later version's. They may hold a token, so nothing is changed.
    is_locked: bool,
    /// Tells a request that the token has changed since its own was checked.
    token_changes: u32,
    network: Network,
    scan: Scan,
    upgrade: Upgrade,
    /// A restart or a sleep has been asked of the SDK.
    is_stopping: bool,
}

/// Callbacks run one at a time, so each may borrow these for as long as it runs.
struct Shared {
    app: RefCell<App>,
    server: RefCell<Server>,
}

pub fn start(device: impl Device + 'static, store: Store, wifi: Wifi, button: MainPin) {
    let saved = store.load(Record::Settings, Settings::decode);
    if let Err(error) = saved {
        println!("{error}");
    }
    let is_locked = saved.is_err();
    let settings = saved.ok().flatten().unwrap_or_default();
    let app = App {
        device: Box::new(device),
        store,
        network: Network::start(wifi, &settings),
        settings,
        is_locked,
        token_changes: 0,
        scan: Scan::default(),
        upgrade: Upgrade::Idle,
        is_stopping: false,
    };
    let shared: &Shared = Box::leak(Box::new(Shared {
        app: RefCell::new(app),
        server: RefCell::default(),
    }));

    server::start(shared);
    discovery::start(shared);
    button::watch(button, |press| shared.app.borrow_mut().on_press(press));
    let clock = Timer::every(TICK, |_| {
        let app = &mut *shared.app.borrow_mut();
        shared.server.borrow_mut().tend(app);
        if !app.is_stopping {
            app.network.tend(&app.settings, app.scan.is_running);
            let is_online = app.network.is_online();
            app.device.show_link(is_online);
        }
    });
    clock.expect("the period is long enough").detach();
}

impl App {
    fn on_press(&mut self, press: Press) {
        match press {
            Press::Short => self.device.on_press(&mut self.store),
            Press::Long => match self.restore_defaults() {
                Ok(()) => self.follow(Sequel::Restart),
                Err(error) => println!("{error}"),
            },
        }
    }

    fn save(&mut self, settings: Settings) -> Result<(), store::Error> {
        if settings != self.settings {
            self.store.save(Record::Settings, &settings.encode())?;
        }
        self.adopt(settings);
        Ok(())
    }

    fn restore_defaults(&mut self) -> Result<(), store::Error> {
        self.store.erase()?;
        self.adopt(Settings::default());
        println!("defaults restored");
        Ok(())
    }

    fn adopt(&mut self, settings: Settings) {
        if settings.token != self.settings.token {
            self.token_changes = self.token_changes.wrapping_add(1);
            self.upgrade = Upgrade::Idle;
        }
        self.settings = settings;
    }

    /// Does what had to wait until a reply had left.
    fn follow(&mut self, sequel: Sequel) {
        if self.is_stopping {
            return;
        }
        self.is_stopping = match sequel {
            Sequel::Join => {
                self.network.join(&self.settings);
                false
            }
            Sequel::Restart => {
                system::restart();
                true
            }
            Sequel::Sleep(time) => system::deep_sleep(time, RadioAtWake::Default).is_ok(),
            Sequel::Activate => self.upgrade.take_image().is_some_and(|image| {
                let result = ota::Verified::activate(image);
                result.inspect_err(|error| println!("{error}")).is_ok()
            }),
        };
    }
}
