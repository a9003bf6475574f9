//! A device that is set up from a phone, keeps its settings in flash, and shows them with picoserve.
//! A press of the button on GPIO 0 opens the portal again. See docs/portal.md.
//!
//! `scripts/run portal --forward tcp:8080:80`, then open <http://127.0.0.1:8080/>.
#![no_std]
#![no_main]

extern crate alloc;

use alloc::boxed::Box;
use alloc::format;
use core::error::Error;

use embassy_futures::select::{Either3, select3};
use embassy_time::Timer;
use esp8266_nonos::gpio::{Input, Pull};
use esp8266_nonos::net::TcpListener;
use esp8266_nonos::net::picoserve::{Page, serve};
use esp8266_nonos::portal::{Field, Portal, Settings};
use esp8266_nonos::wifi::AccessPointConfig;
use esp8266_nonos::{Sdk, flash_bytes, println, system};
use picoserve::routing::get;
use picoserve::{Config, Router};
use sequential_storage::cache::Cache;
use sequential_storage::map::{MapConfig, MapStorage};

const KEY: u8 = 0;
const HOME: Page = Page::html(flash_bytes!(b"<h1>Lamp</h1><a href=/room>Room</a>"));

static FIELDS: [Field; 4] = [
    Field::text("room", "Room").required(),
    Field::number("level", "Brightness in percent", 1..=100).with_default("80"),
    Field::secret("token", "Access token"),
    Field::checkbox("on", "Switch on after a power cut"),
];

// picoserve's frames are twice as large in the dev profile.
#[cfg_attr(debug_assertions, esp8266_nonos::main(stack = 18432))]
#[cfg_attr(not(debug_assertions), esp8266_nonos::main(stack = 8000))]
async fn main(sdk: Sdk) -> Result<(), Box<dyn Error>> {
    let partition = sdk.flash.take("settings")?.with_atomic_erase()?;
    let all = MapConfig::new(0..partition.size());
    let mut store = MapStorage::<u8, _, _>::new(partition, all, Cache::new_uncached());
    let mut buffer = [0; 320];
    let stored = store.fetch_item::<&[u8]>(&mut buffer, &KEY).await?;
    let stored = stored.map(Settings::from_bytes).transpose();
    let stored = stored.inspect_err(|error| println!("{error}"));
    let mut save =
        async |new: &Settings| store.store_item(&mut buffer, &KEY, &new.as_bytes()).await;

    let name = format!("lamp-{:06x}", system::chip_id());
    let portal = Portal::new(&sdk.wifi, AccessPointConfig::new(&name, "")?)
        .with_title("Set up your lamp")
        .with_fields(&FIELDS)
        .on_event(|event| println!("portal: {event}"));
    let button = Input::new(sdk.pins.gpio0, Pull::Up);

    let mut settings = match stored {
        Ok(Some(settings)) => settings,
        _ => portal.run(None, &mut save).await?,
    };
    let listener = TcpListener::bind(80)?;
    loop {
        println!("settings for {}", settings.network().ssid());
        let watch = portal.run(Some(&settings), &mut save);
        let outcome = select3(watch, pressed(&button), show(&listener, &settings)).await;
        settings = match outcome {
            Either3::First(new) => new?,
            Either3::Second(()) => {
                let new = portal.open(Some(&settings), &mut save).await?;
                new.unwrap_or(settings)
            }
        };
    }
}

async fn pressed(button: &Input) {
    while button.is_high() {
        Timer::after_millis(100).await;
    }
}

async fn show(listener: &TcpListener, settings: &Settings) -> ! {
    let room = settings.get("room").unwrap_or_default();
    let app = Router::new()
        .route("/", get(async || HOME))
        .route("/room", get(move || async move { room }));
    serve(listener, &app, &Config::const_default(), &mut [0; 1024]).await
}
