//! Lending pins to a light sleep, which only a level can end.

use super::{Input, Level, Trigger};
use crate::sys;

const PINS: u32 = 16;
const TRIGGER_SHIFT: u32 = 7;
const TRIGGER: u32 = 7 << TRIGGER_SHIFT;
const WAKES: u32 = 1 << 10;

/// A bit for each pin that wakes the chip, and for each of those that does so when it is high.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct WakePins {
    all: u32,
    high: u32,
}

impl WakePins {
    pub fn with(self, pin: &Input, level: Level) -> Self {
        let bit = 1 << pin.0.number();
        Self {
            all: self.all | bit,
            high: self.high & !bit | if level == Level::High { bit } else { 0 },
        }
    }

    pub fn is_empty(self) -> bool {
        self.all == 0
    }

    pub fn has_gpio16(self) -> bool {
        self.all >> PINS != 0
    }

    fn each(self) -> impl Iterator<Item = u32> {
        (0..PINS).filter(move |pin| self.all >> pin & 1 != 0)
    }

    /// The pin's level, and the edge that leads to it.
    fn triggers(self, pin: u32) -> [u32; 2] {
        match self.high >> pin & 1 {
            0 => [Trigger::Low as u32, Trigger::Falling as u32],
            _ => [Trigger::High as u32, Trigger::Rising as u32],
        }
    }

    pub fn is_any_at_level(self) -> bool {
        // SAFETY: reading the pins has no effect.
        !(unsafe { sys::GPIO_REG_READ(sys::GPIO_IN_ADDRESS) } ^ self.high) & self.all != 0
    }

    /// Has the pins wake the chip during `sleep`, which can ask whether one has been at its level.
    /// Afterwards they are as they were, and a listener hears of the change that it slept through.
    pub fn lend<T>(
        self,
        _: critical_section::CriticalSection<'_>,
        sleep: impl FnOnce(&dyn Fn() -> bool) -> T,
    ) -> T {
        let mut configs = [0; PINS as usize];
        // SAFETY: only these pins change, and no handler runs until they are as they were.
        unsafe {
            let status = || sys::GPIO_REG_READ(sys::GPIO_STATUS_ADDRESS) & self.all;
            let mut pending = status();
            sys::GPIO_REG_WRITE(sys::GPIO_STATUS_W1TC_ADDRESS, self.all);
            for pin in self.each() {
                let config = sys::GPIO_REG_READ(sys::GPIO_PIN_ADDR(pin));
                configs[pin as usize] = config;
                let waking = WAKES | self.triggers(pin)[0] << TRIGGER_SHIFT;
                sys::GPIO_REG_WRITE(sys::GPIO_PIN_ADDR(pin), config & !TRIGGER | waking);
            }
            let result = sleep(&|| status() != 0);
            let reached = status();
            for pin in self.each() {
                sys::GPIO_REG_WRITE(sys::GPIO_PIN_ADDR(pin), configs[pin as usize]);
                let own = (configs[pin as usize] & TRIGGER) >> TRIGGER_SHIFT;
                if own == Trigger::AnyEdge as u32 || self.triggers(pin).contains(&own) {
                    pending |= reached & 1 << pin;
                }
            }
            sys::GPIO_REG_WRITE(sys::GPIO_STATUS_W1TC_ADDRESS, self.all);
            sys::GPIO_REG_WRITE(sys::GPIO_STATUS_W1TS_ADDRESS, pending);
            result
        }
    }
}
