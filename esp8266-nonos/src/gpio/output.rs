//! A pin that is driven both ways.

use core::convert::Infallible;

use embedded_hal::digital::{ErrorType, OutputPin, StatefulOutputPin};

use super::{AnyPin, Level};

/// A push-pull output. Dropping it leaves the pin driven as it is.
#[derive(Debug)]
#[doc(alias("gpio_output_set", "GPIO_OUTPUT_SET", "gpio16_output_set"))]
pub struct Output(AnyPin);

impl Output {
    /// Drives `pin` at `level`, with no glitch on the way.
    #[doc(alias("PIN_FUNC_SELECT", "gpio16_output_conf"))]
    pub fn new(pin: impl Into<AnyPin>, level: Level) -> Self {
        let mut pin = pin.into();
        pin.write(level.into());
        pin.enable_output(true);
        pin.select_gpio();
        Self(pin)
    }

    /// Drives the pin at `level`.
    pub fn set_level(&mut self, level: Level) {
        self.0.write(level.into());
    }

    /// Drives the pin high.
    pub fn set_high(&mut self) {
        self.0.write(true);
    }

    /// Drives the pin low.
    pub fn set_low(&mut self) {
        self.0.write(false);
    }

    /// Drives the pin at the other level.
    pub fn toggle(&mut self) {
        self.0.write(!self.0.written());
    }

    /// The level at which the pin is driven.
    pub fn output_level(&self) -> Level {
        self.0.written().into()
    }

    /// Stops driving the pin, and gives it back.
    #[doc(alias = "GPIO_DIS_OUTPUT")]
    pub fn release(mut self) -> AnyPin {
        self.0.enable_output(false);
        self.0
    }
}

impl ErrorType for Output {
    type Error = Infallible;
}

impl OutputPin for Output {
    fn set_low(&mut self) -> Result<(), Infallible> {
        self.0.write(false);
        Ok(())
    }

    fn set_high(&mut self) -> Result<(), Infallible> {
        self.0.write(true);
        Ok(())
    }
}

impl StatefulOutputPin for Output {
    fn is_set_high(&mut self) -> Result<bool, Infallible> {
        Ok(self.0.written())
    }

    fn is_set_low(&mut self) -> Result<bool, Infallible> {
        Ok(!self.0.written())
    }
}
