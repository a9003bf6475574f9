//! A strip of WS2812B LEDs ("NeoPixels") on GPIO 2, through the smart-leds traits.
//!
//! ```
//! use esp8266_nonos::ws2812::{RGB8, SmartLedsWrite, Ws2812};
//!
//! fn glow(sdk: esp8266_nonos::Sdk) {
//!     let mut strip = Ws2812::new(sdk.uart1, sdk.pins.gpio2);
//!     strip.write([RGB8::new(32, 8, 0); 60]).unwrap();
//! }
//! ```
//!
//! UART1 times the bits, so Wi-Fi and PWM go on meanwhile. A write first gathers the colours, in
//! three bytes of heap each, so that the iterator may take as long as it likes. The frame then takes
//! 0.3 ms, and 30 µs for each LED.

pub(crate) mod frame;

use alloc::vec::Vec;
use core::fmt;

#[cfg(feature = "async")]
pub use smart_leds_trait::SmartLedsWriteAsync;
pub use smart_leds_trait::{RGB8, SmartLedsWrite};

use crate::gpio::Gpio;
use crate::runtime::TaskBound;
use crate::uart::port::Port;
use crate::uart::{Config, DataBits, Transmitter, Uart1};
use crate::{flash_str, sys};
use frame::{BYTES_PER_PIXEL, State};

/// Four of the port's bits make one of the strip's 800,000 a second.
const BAUD: u32 = 3_200_000;
/// The low level that ends a frame: 280 µs for the newer parts.
const RESET_US: u32 = 300;
const ATTEMPTS: u32 = 5;

/// The strip. Its LEDs keep their colours when it is dropped.
///
/// [`SmartLedsWrite`] holds up every task until the frame is queued. With the `async` feature,
/// `SmartLedsWriteAsync` has an interrupt do that; if its future is dropped, the frame goes on
/// until the next write.
#[derive(Debug)]
#[doc(alias("NeoPixel", "WS2812B"))]
pub struct Ws2812 {
    #[cfg_attr(not(feature = "async"), expect(dead_code, reason = "it is only held"))]
    transmitter: TaskBound<Transmitter>,
}

/// Why a strip does not show all of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The heap cannot hold the frame. Nothing was sent.
    OutOfMemory,
    /// Five times over, an interrupt handler ran for so long, some 300 µs, that the frame broke off.
    /// The LEDs beyond the break keep their earlier colours.
    Interrupted,
}

impl Ws2812 {
    /// Takes UART1, and holds the data line low.
    pub fn new(uart: Uart1, data: Gpio<2>) -> Self {
        let config = Config::default().with_baud(BAUD);
        let transmitter = Transmitter::new(uart, data, config.with_data_bits(DataBits::Six));
        let Ok(mut transmitter) = transmitter else {
            unreachable!()
        };
        transmitter.set_inverted(true);
        let transmitter = TaskBound::new(transmitter);
        Self { transmitter }
    }

    fn gather(&mut self, colors: impl Iterator<Item = RGB8>) -> Result<(), Error> {
        let mut pixels = frame::replace(Vec::new());
        pixels.clear();
        let expected = colors.size_hint().0;
        (pixels.try_reserve_exact(expected)).map_err(|_| Error::OutOfMemory)?;
        for color in colors {
            pixels.try_reserve(1).map_err(|_| Error::OutOfMemory)?;
            pixels.push([color.g, color.r, color.b]);
        }
        frame::replace(pixels);
        Ok(())
    }

    fn begin(&mut self) {
        while Port::ONE.unsent() > 0 {}
        // SAFETY: it only waits.
        unsafe { sys::os_delay_us(RESET_US) };
        frame::begin();
    }

    fn send(&mut self) -> Result<(), Error> {
        for _ in 0..ATTEMPTS {
            self.begin();
            loop {
                match frame::refill() {
                    State::Idle => return Ok(()),
                    State::Broken => break,
                    State::Sending => while Port::ONE.room() < BYTES_PER_PIXEL {},
                }
            }
        }
        Err(Error::Interrupted)
    }
}

impl SmartLedsWrite for Ws2812 {
    type Error = Error;
    type Color = RGB8;

    fn write<T, I>(&mut self, colors: T) -> Result<(), Error>
    where
        T: IntoIterator<Item = I>,
        I: Into<RGB8>,
    {
        self.gather(colors.into_iter().map(Into::into))?;
        self.send()
    }
}

#[cfg(feature = "async")]
impl SmartLedsWriteAsync for Ws2812 {
    type Error = Error;
    type Color = RGB8;

    async fn write<T, I>(&mut self, colors: T) -> Result<(), Error>
    where
        T: IntoIterator<Item = I>,
        I: Into<RGB8>,
    {
        use core::task::Poll;

        /// Leaves room for three pixels, and the interrupt 225 µs to come.
        const REFILL_BELOW: u32 = 90;

        crate::executor::wait::yield_now().await;
        self.gather(colors.into_iter().map(Into::into))?;
        self.begin();
        let state = core::future::poll_fn(|context| match frame::refill() {
            State::Sending => self.transmitter.wake_below(REFILL_BELOW, context),
            state => Poll::Ready(state),
        });
        match state.await {
            // Another task masked the interrupt, and gets no second chance to.
            State::Broken => self.send(),
            _ => Ok(()),
        }
    }
}

impl Drop for Ws2812 {
    fn drop(&mut self) {
        frame::replace(Vec::new());
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::OutOfMemory => flash_str!("the heap cannot hold the frame, at 3 bytes an LED"),
            Self::Interrupted => {
                flash_str!("the frame kept breaking off: an interrupt handler runs for too long")
            }
        };
        message.write_to(f)
    }
}

impl core::error::Error for Error {}
