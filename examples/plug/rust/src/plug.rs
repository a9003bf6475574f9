//! The relay and the plug's name. A change counts only once it is saved.

use core::cell::{Cell, RefCell};

use esp8266_nonos::flash::Partition;
use esp8266_nonos::gpio::{AnyPin, Output};

use crate::settings::{LONGEST_NAME, Settings, Store};

pub struct Plug {
    current: Cell<Settings>,
    relay: RefCell<Output>,
    store: RefCell<Store>,
}

impl Plug {
    pub fn new(relay: AnyPin, partition: Partition) -> Self {
        let (store, saved) = Store::open(partition);
        Self {
            current: Cell::new(saved),
            relay: RefCell::new(Output::new(relay, saved.on.into())),
            store: RefCell::new(store),
        }
    }

    pub fn settings(&self) -> Settings {
        self.current.get()
    }

    pub fn switch(&self, on: bool) -> bool {
        self.apply(Settings {
            on,
            ..self.settings()
        })
    }

    pub fn rename(&self, name: &[u8]) -> bool {
        if !(1..=LONGEST_NAME).contains(&name.len()) || name.iter().any(u8::is_ascii_control) {
            return false;
        }
        let mut wanted = self.settings();
        wanted.name.fill(0);
        wanted.name[..name.len()].copy_from_slice(name);
        self.apply(wanted)
    }

    fn apply(&self, wanted: Settings) -> bool {
        if wanted != self.settings() && self.store.borrow_mut().save(&wanted).is_err() {
            return false;
        }
        self.current.set(wanted);
        self.relay.borrow_mut().set_level(wanted.on.into());
        true
    }
}
