//! The rights to the pins.

/// The right to GPIO `N`.
#[derive(Debug)]
pub struct Gpio<const N: u8>(());

/// The right to a pin whose number is not in its type.
///
/// # Invariant
/// The number is that of a field of [`Pins`].
#[derive(Debug)]
pub struct AnyPin(u8);

impl AnyPin {
    /// Its GPIO number.
    pub fn number(&self) -> u8 {
        self.0
    }

    /// A second right to the pin, for a driver that hands it on or only reads it.
    pub(super) fn duplicate(&self) -> Self {
        Self(self.0)
    }
}

/// The right to any pin but GPIO 16, which has neither interrupts nor PWM.
#[derive(Debug)]
pub struct MainPin(AnyPin);

impl From<MainPin> for AnyPin {
    fn from(pin: MainPin) -> Self {
        pin.0
    }
}

/// Gives GPIO 16 back as the error.
impl TryFrom<AnyPin> for MainPin {
    type Error = AnyPin;

    fn try_from(pin: AnyPin) -> Result<Self, AnyPin> {
        if pin.0 < 16 { Ok(Self(pin)) } else { Err(pin) }
    }
}

macro_rules! main_pins {
    ($($number:literal)*) => {$(
        impl From<Gpio<$number>> for MainPin {
            fn from(pin: Gpio<$number>) -> Self {
                Self(pin.into())
            }
        }
    )*};
}

main_pins!(0 1 2 3 4 5 12 13 14 15);

impl<const N: u8> From<Gpio<N>> for AnyPin {
    fn from(_: Gpio<N>) -> Self {
        Self(N)
    }
}

macro_rules! pins {
    ($($field:ident: $number:literal, $doc:literal;)*) => {
        /// Every pin that firmware may use. GPIO 6 to 11 lead to the flash, and are not here.
        #[derive(Debug)]
        #[non_exhaustive]
        pub struct Pins {
            $(#[doc = $doc] pub $field: Gpio<$number>,)*
        }

        impl Pins {
            pub(crate) fn new() -> Self {
                Self { $($field: Gpio(()),)* }
            }
        }
    };
}

pins! {
    gpio0: 0, "Must be high at reset, or the chip waits to be flashed.";
    gpio1: 1, "UART0's TX. While it is a GPIO, nothing printed leaves the chip.";
    gpio2: 2, "Must be high at reset. Most modules have their LED here, lit when low.";
    gpio3: 3, "UART0's RX.";
    gpio4: 4, "Has no other use.";
    gpio5: 5, "Has no other use.";
    gpio12: 12, "Also SPI's MISO.";
    gpio13: 13, "Also SPI's MOSI.";
    gpio14: 14, "Also SPI's clock.";
    gpio15: 15, "Must be low at reset.";
    gpio16: 16, "In the RTC block: it has no interrupt or pull-up, and ends a deep sleep if wired to reset.";
}
