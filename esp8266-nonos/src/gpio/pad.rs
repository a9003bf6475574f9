//! A pin's registers. Holding its [`AnyPin`] is the right to change them.

use super::{AnyPin, Pull};
use crate::sys;

const RTC_PIN: u8 = 16;

impl AnyPin {
    fn mask(&self) -> u32 {
        1 << self.number()
    }

    /// The pad's multiplexer register and its function number as a GPIO. Not for pin 16.
    pub(crate) fn mux(&self) -> (u32, u32) {
        let (word, function) = match self.number() {
            0 => (13, 0),
            1 => (6, 3),
            2 => (14, 0),
            3 => (5, 3),
            number @ (4 | 5) => (11 + u32::from(number), 0),
            number => (u32::from(number) - 11, 3),
        };
        (sys::PERIPHS_IO_MUX + 4 * word, function)
    }

    pub(crate) fn write(&mut self, high: bool) {
        // SAFETY: these change this pin alone.
        unsafe {
            match (self.number(), high) {
                (RTC_PIN, _) => sys::SET_PERI_REG_BITS(sys::RTC_GPIO_OUT, 1, high.into(), 0),
                (_, true) => sys::GPIO_REG_WRITE(sys::GPIO_OUT_W1TS_ADDRESS, self.mask()),
                (_, false) => sys::GPIO_REG_WRITE(sys::GPIO_OUT_W1TC_ADDRESS, self.mask()),
            }
        }
    }

    /// What was last written.
    pub(super) fn written(&self) -> bool {
        // SAFETY: reading these has no effect.
        unsafe {
            match self.number() {
                RTC_PIN => sys::READ_PERI_REG(sys::RTC_GPIO_OUT) & 1 != 0,
                _ => sys::GPIO_REG_READ(sys::GPIO_OUT_ADDRESS) & self.mask() != 0,
            }
        }
    }

    pub(super) fn enable_output(&mut self, enable: bool) {
        // SAFETY: these change this pin alone.
        unsafe {
            match (self.number(), enable) {
                (RTC_PIN, _) => sys::SET_PERI_REG_BITS(sys::RTC_GPIO_ENABLE, 1, enable.into(), 0),
                (_, true) => sys::GPIO_REG_WRITE(sys::GPIO_ENABLE_W1TS_ADDRESS, self.mask()),
                (_, false) => sys::GPIO_REG_WRITE(sys::GPIO_ENABLE_W1TC_ADDRESS, self.mask()),
            }
        }
    }

    pub(super) fn read(&self) -> bool {
        // SAFETY: reading these has no effect.
        unsafe {
            match self.number() {
                RTC_PIN => sys::READ_PERI_REG(sys::RTC_GPIO_IN_DATA) & 1 != 0,
                _ => sys::GPIO_REG_READ(sys::GPIO_IN_ADDRESS) & self.mask() != 0,
            }
        }
    }

    pub(crate) fn set_pull(&mut self, pull: Pull) {
        // SAFETY: these change this pin alone.
        unsafe {
            match (self.number(), pull) {
                (RTC_PIN, _) => {}
                (_, Pull::Up) => sys::PIN_PULLUP_EN(self.mux().0),
                (_, Pull::None) => sys::PIN_PULLUP_DIS(self.mux().0),
            }
        }
    }

    /// Connects the pad to a peripheral. Not for pin 16.
    pub(crate) fn select(&mut self, function: u32) {
        // SAFETY: it changes this pin alone, which by `AnyPin`'s invariant is not the flash's.
        unsafe { sys::PIN_FUNC_SELECT(self.mux().0, function) }
    }

    /// Connects the pad to the GPIO block.
    pub(super) fn select_gpio(&mut self) {
        // SAFETY: these change this pin alone, which by `AnyPin`'s invariant is not the flash's.
        unsafe {
            if self.number() == RTC_PIN {
                sys::SET_PERI_REG_BITS(sys::PAD_XPD_DCDC_CONF, 0x43, 1, 0);
                sys::CLEAR_PERI_REG_MASK(sys::RTC_GPIO_CONF, 1);
            } else {
                let (mux, function) = self.mux();
                sys::PIN_FUNC_SELECT(mux, function);
            }
        }
    }
}
