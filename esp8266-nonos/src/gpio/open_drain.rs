//! A pin that is driven only low, and read.

use core::convert::Infallible;

use embedded_hal::digital::{ErrorType, InputPin, OutputPin, StatefulOutputPin};

use super::{AnyPin, Level, Pull};

/// An open-drain pin, for a wire that several devices share. Dropping it leaves the pin as it is.
#[derive(Debug)]
#[doc(alias = "GPIO_PAD_DRIVER_ENABLE")]
pub struct OpenDrain {
    /// Holds a low level, and is switched on and off: GPIO 16 has no open-drain mode.
    pin: AnyPin,
    level: Level,
}

impl OpenDrain {
    /// Sinks `pin` if `level` is low, and else lets go of it.
    pub fn new(pin: impl Into<AnyPin>, level: Level, pull: Pull) -> Self {
        let mut pin = pin.into();
        pin.set_pull(pull);
        if level == Level::High {
            pin.enable_output(false);
        }
        pin.write(false);
        pin.enable_output(level == Level::Low);
        pin.select_gpio();
        Self { pin, level }
    }

    /// Sinks the pin if `level` is low, and else lets go of it.
    pub fn set_level(&mut self, level: Level) {
        self.level = level;
        self.pin.enable_output(level == Level::Low);
    }

    /// Lets go of the pin.
    pub fn set_high(&mut self) {
        self.set_level(Level::High);
    }

    /// Sinks the pin.
    pub fn set_low(&mut self) {
        self.set_level(Level::Low);
    }

    /// The level that was last set.
    pub fn output_level(&self) -> Level {
        self.level
    }

    /// The wire's level, which another device may hold low.
    pub fn level(&self) -> Level {
        self.pin.read().into()
    }

    /// Lets go of the pin, disconnects its pull-up, and gives it back.
    pub fn release(mut self) -> AnyPin {
        self.set_high();
        self.pin.set_pull(Pull::None);
        self.pin
    }
}

impl ErrorType for OpenDrain {
    type Error = Infallible;
}

impl InputPin for OpenDrain {
    fn is_high(&mut self) -> Result<bool, Infallible> {
        Ok(self.pin.read())
    }

    fn is_low(&mut self) -> Result<bool, Infallible> {
        Ok(!self.pin.read())
    }
}

impl OutputPin for OpenDrain {
    fn set_low(&mut self) -> Result<(), Infallible> {
        self.set_level(Level::Low);
        Ok(())
    }

    fn set_high(&mut self) -> Result<(), Infallible> {
        self.set_level(Level::High);
        Ok(())
    }
}

impl StatefulOutputPin for OpenDrain {
    fn is_set_high(&mut self) -> Result<bool, Infallible> {
        Ok(self.level == Level::High)
    }

    fn is_set_low(&mut self) -> Result<bool, Infallible> {
        Ok(self.level == Level::Low)
    }
}
