//! What the scenarios' firmware shares. An image holds many cases, since building is what takes
//! time; it asks on the UART which one to run.
#![no_std]

extern crate alloc;

use alloc::rc::Rc;
use alloc::string::String;
use alloc::vec::Vec;
use core::cell::{Cell, RefCell};
use core::net::Ipv4Addr;

use esp8266_nonos::time::Duration;
use esp8266_nonos::timer::Timer;
use esp8266_nonos::wifi::{Event, StationConfig, StationStatus, Wifi};
use esp8266_nonos::{Sdk, exit, println, sys};

/// Runs whichever of the functions, each a `fn(Sdk)`, the harness names.
#[macro_export]
macro_rules! cases {
    ($sdk:expr; $($case:ident),* $(,)?) => {{
        let case: fn(::esp8266_nonos::Sdk) = match $crate::ask("case?").as_str() {
            $(stringify!($case) => $case,)*
            other => panic!("no case named {other}"),
        };
        case($sdk)
    }};
}

/// Prints `question` and waits, without returning to the SDK, for a line in answer.
pub fn ask(question: &str) -> String {
    const FIFO: u32 = 0x6000_0000;
    const STATUS: u32 = 0x6000_001C;

    println!("{question}");
    let mut line = String::new();
    loop {
        // SAFETY: nothing else reads UART0 now.
        unsafe {
            if sys::READ_PERI_REG(STATUS) & 0xFF == 0 {
                sys::os_delay_us(50);
                continue;
            }
            match sys::READ_PERI_REG(FIFO) as u8 {
                b'\n' => return line,
                byte => line.push(byte.into()),
            }
        }
    }
}

/// Milliseconds.
pub const fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

/// Runs `action` once, `milliseconds` from now.
pub fn after(milliseconds: u64, action: impl FnOnce() + 'static) {
    Timer::once(ms(milliseconds), action).detach();
}

/// Runs `check` `milliseconds` from now, and passes if it does not panic.
pub fn finally(milliseconds: u64, check: impl FnOnce() + 'static) {
    after(milliseconds, || {
        check();
        exit(0);
    });
}

/// Keeps the CPU busy.
pub fn busy(milliseconds: u32) {
    for _ in 0..milliseconds {
        // SAFETY: it only waits.
        unsafe { sys::os_delay_us(1000) };
    }
}

/// A number that several closures share. It is leaked, so that it can be `Copy`.
#[derive(Clone, Copy)]
pub struct Counter(&'static Cell<u32>);

impl Counter {
    /// Zero.
    #[allow(clippy::new_without_default)]
    pub fn new() -> Self {
        Self(alloc::boxed::Box::leak(Default::default()))
    }

    /// Adds one, and returns the sum.
    pub fn bump(self) -> u32 {
        self.plus(1)
    }

    /// Adds `amount`, and returns the sum.
    pub fn plus(self, amount: u32) -> u32 {
        self.0.update(|count| count + amount);
        self.get()
    }

    /// The number.
    pub fn get(self) -> u32 {
        self.0.get()
    }
}

/// A place for a handle that its own callback can reach.
pub struct Slot<T>(Rc<RefCell<Option<T>>>);

impl<T> Slot<T> {
    /// Two references to one empty slot.
    pub fn pair() -> (Self, Self) {
        let slot = Self(Rc::default());
        (slot.clone(), slot)
    }

    /// Fills the slot.
    pub fn put(&self, value: T) {
        self.0.replace(Some(value));
    }

    /// Empties the slot.
    pub fn take(&self) -> Option<T> {
        self.0.take()
    }
}

impl<T> Clone for Slot<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

/// The virtual LAN's gateway, where the scripts' peers are.
pub const GATEWAY: Ipv4Addr = Ipv4Addr::new(192, 168, 1, 1);

/// The virtual LAN's default access point.
pub fn network() -> StationConfig {
    StationConfig::new("nonos-lan", "nonos-secret").expect("valid credentials")
}

/// Joins [`network`]. At the first address, prints `online` and runs `then`.
pub fn online(wifi: &Wifi, then: impl FnOnce(&Wifi) + 'static) {
    let mut then = Some(then);
    wifi.on_event(move |wifi, event| {
        if let (Event::GotIp(config), Some(_)) = (event, &then) {
            println!("online {}", config.address);
            then.take().into_iter().for_each(|then| then(wifi));
        }
    });
    wifi.station().join(&network()).expect("the station starts");
}

/// Joins [`network`], prints `heap N` every second, and runs `then` once a script has seen a level.
pub fn when_settled(sdk: Sdk, then: impl FnOnce(Sdk) + 'static) {
    sdk.wifi
        .station()
        .join(&network())
        .expect("the station starts");
    let (mut waiting, mut seconds_online) = (Some((sdk, then)), 0);
    // One timer does both, so that nothing is freed after the level is taken.
    let timer = Timer::every(ms(1000), move |_| {
        println!("heap {}", esp8266_nonos::system::free_heap());
        let is_settled = |(sdk, _): &mut (Sdk, _)| {
            seconds_online += u32::from(sdk.wifi.station().status() == StationStatus::GotIp);
            seconds_online == 3
        };
        if let Some((sdk, then)) = waiting.take_if(is_settled) {
            println!("settled");
            then(sdk);
        }
    });
    timer.expect("the period is long enough").detach();
}

/// The byte at `offset` of the test stream `id`. Scripts have the same function.
pub fn stream_byte(id: u16, offset: usize) -> u8 {
    ((offset as u32 + u32::from(id)).wrapping_mul(0x9E37_79B1) >> 24) as u8
}

/// `length` bytes of the test stream `id`, from `offset` on.
pub fn stream(id: u16, offset: usize, length: usize) -> Vec<u8> {
    (offset..offset + length)
        .map(|offset| stream_byte(id, offset))
        .collect()
}
