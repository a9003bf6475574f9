//! The smart plug with discovery and storage in Rust. The rest is stage 1's C, unchanged.
//!
//! This file is the border: it gives C the functions that `plug.h` declares for the two modules.
#![no_std]
#![no_main]

extern crate alloc;

mod discovery;
mod settings;

use core::cell::{Cell, RefCell};

use esp8266_nonos::Sdk;
use esp8266_nonos::task::TaskLocal;
use esp8266_nonos::wifi::Wifi;
use settings::{Settings, Store};

esp8266_nonos::c_main!();

/// C's button and server have 0 and 1.
const TASK_PRIORITY: u8 = 2;

static STORE: TaskLocal<RefCell<Option<Store>>> = TaskLocal::new(RefCell::new(None));
static WIFI: TaskLocal<Cell<Option<Wifi>>> = TaskLocal::new(Cell::new(None));

unsafe extern "C" {
    fn plug_settings() -> *const Settings;
}

/// The first Rust that `user_init` reaches.
#[unsafe(no_mangle)]
extern "C" fn settings_load(settings: &mut Settings) {
    // SAFETY: Rust uses only the settings' partition, which no C touches any more, and a socket.
    let sdk = unsafe { Sdk::take(TASK_PRIORITY) }.expect("C loads the settings once");
    let partition = sdk.flash.take("settings").expect("Cargo.toml declares it");
    let (store, saved) = Store::open(partition);
    *settings = saved;
    STORE.get().replace(Some(store));
    WIFI.get().set(Some(sdk.wifi));
}

#[unsafe(no_mangle)]
extern "C" fn settings_save(settings: &Settings) -> bool {
    let mut store = STORE.get().borrow_mut();
    store
        .as_mut()
        .is_some_and(|store| store.save(settings).is_ok())
}

#[unsafe(no_mangle)]
extern "C" fn discovery_start() {
    let wifi = WIFI.get().take().expect("C loads the settings first");
    // SAFETY: it points to C's static, whose `on` is 0 or 1, and which only tasks change.
    discovery::start(&wifi, || unsafe { *plug_settings() });
}
