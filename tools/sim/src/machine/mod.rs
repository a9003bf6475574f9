//! The simulated chip, inside the firmware's process.
//!
//! Each part keeps its state in a thread-local, which is never borrowed while firmware runs or
//! while the chip is paused.

pub mod context;
pub mod flash;
pub mod frc1;
pub mod gpio;
pub mod hardware;
pub mod heap;
pub mod hold;
pub mod outside;
pub mod pwm;
pub mod scheduler;
pub mod uart;
pub mod watchdog;
pub mod waveform;

use std::cell::RefCell;
use std::collections::VecDeque;

use esp8266_nonos_chip::Drive;
use serde::{Deserialize, Serialize};

/// What outlives a reset.
#[derive(Default, Serialize, Deserialize)]
pub struct Retained {
    pub flash: flash::Flash,
    pub wifi: crate::radio::settings::Settings,
    /// The state of the random number generator.
    pub seed: u64,
    /// What the outside does to each pin.
    pub outside_pins: [Drive; gpio::PINS],
    pub pins: gpio::Pins,
    /// Bytes still on their way to UART0.
    pub uart_wire: VecDeque<u8>,
    /// The user's part; empty until its first use after power-on.
    pub rtc_memory: Vec<u8>,
    /// The library's words in the SDK's part.
    pub kept_words: [u32; crate::api::NONOS_KEPT_WORDS],
    pub rtc_started: std::time::Duration,
    pub wakes_without_radio: bool,
    pub adc_millivolts: Option<u16>,
}

impl Retained {
    pub fn new(seed: u64) -> Self {
        Self {
            seed,
            ..Self::default()
        }
    }
}

thread_local! {
    pub static RETAINED: RefCell<Retained> = RefCell::default();
}

/// The next word from the chip's random source.
pub fn random() -> u32 {
    RETAINED.with_borrow_mut(|retained| {
        let mut generator = fastrand::Rng::with_seed(retained.seed);
        let word = generator.u32(..);
        retained.seed = generator.get_seed();
        word
    })
}
