//! A pin that is read.

use core::convert::Infallible;

use embedded_hal::digital::{ErrorType, InputPin};

use super::{AnyPin, Level, Pull};

/// An input. For events on it, see [`EdgeInput`](super::EdgeInput).
#[derive(Debug)]
#[doc(alias("gpio_input_get", "GPIO_INPUT_GET", "gpio16_input_get"))]
pub struct Input(pub(super) AnyPin);

impl Input {
    /// Makes `pin` an input.
    #[doc(alias("gpio16_input_conf", "GPIO_DIS_OUTPUT"))]
    pub fn new(pin: impl Into<AnyPin>, pull: Pull) -> Self {
        let mut pin = pin.into();
        pin.set_pull(pull);
        pin.enable_output(false);
        pin.select_gpio();
        Self(pin)
    }

    /// The pin's level.
    #[inline]
    pub fn level(&self) -> Level {
        self.0.read().into()
    }

    /// Whether the pin is high.
    #[inline]
    pub fn is_high(&self) -> bool {
        self.0.read()
    }

    /// Whether the pin is low.
    #[inline]
    pub fn is_low(&self) -> bool {
        !self.0.read()
    }

    /// Disconnects the pull-up, and gives the pin back.
    pub fn release(mut self) -> AnyPin {
        self.0.set_pull(Pull::None);
        self.0
    }
}

impl ErrorType for Input {
    type Error = Infallible;
}

impl InputPin for Input {
    fn is_high(&mut self) -> Result<bool, Infallible> {
        Ok(self.0.read())
    }

    fn is_low(&mut self) -> Result<bool, Infallible> {
        Ok(!self.0.read())
    }
}
