//! An SPI master on HSPI, the controller that the flash does not use.
//!
//! It is a bus: select each device with an [`Output`](crate::gpio::Output), or with
//! embedded-hal-bus. A blocking transfer holds up every task for as long as it takes, and an async
//! one for a millisecond at a time.

#[cfg(feature = "async")]
mod asynch;

use core::convert::Infallible;
use core::fmt;

use embedded_hal::spi::{ErrorType, SpiBus};
pub use embedded_hal::spi::{MODE_0, MODE_1, MODE_2, MODE_3, Mode, Phase, Polarity};

use crate::flash_str;
use crate::gpio::{AnyPin, Gpio};
use crate::sys;

const COMMAND: u32 = 0x6000_0100;
const CONTROL: u32 = 0x6000_0108;
const CLOCK: u32 = 0x6000_0118;
const USER: u32 = 0x6000_011C;
const LENGTHS: u32 = 0x6000_0120;
const PINS: u32 = 0x6000_012C;
const DATA: u32 = 0x6000_0140;

const BUSY: u32 = 1 << 18;
const LSB_FIRST: u32 = 3 << 25;
/// Only a data phase, in both directions at once.
const FULL_DUPLEX: u32 = 1 << 27 | 1 << 6 | 1;
const OUTPUT_EDGE_SHIFT: u32 = 7;
const IDLE_HIGH_SHIFT: u32 = 29;
/// In the multiplexer's first register: HSPI ignores its divider.
const UNDIVIDED_CLOCK: u32 = 1 << 9;
const PAD_FUNCTION: u32 = 2;
const BUFFER_SIZE: usize = 64;
const CLOCK_HZ: u32 = 80_000_000;

/// The right to HSPI.
#[derive(Debug)]
pub struct Hspi(pub(crate) ());

/// A bus's settings. The default is 1 MHz, mode 0, and the highest bit first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Config {
    frequency: u32,
    mode: Mode,
    lsb_first: bool,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            frequency: 1_000_000,
            mode: MODE_0,
            lsb_first: false,
        }
    }
}

impl Config {
    /// With a clock of at most this many hertz. It is 80 MHz divided by a whole number.
    pub const fn with_frequency(self, frequency: u32) -> Self {
        Self { frequency, ..self }
    }

    /// In this mode.
    pub const fn with_mode(self, mode: Mode) -> Self {
        Self { mode, ..self }
    }

    /// With each byte's lowest bit first, or its highest.
    pub const fn with_lsb_first(self, lsb_first: bool) -> Self {
        Self { lsb_first, ..self }
    }

    fn clock(&self) -> Result<u32, ConfigError> {
        if !(1_000..=CLOCK_HZ / 2).contains(&self.frequency) {
            return Err(ConfigError::Frequency);
        }
        let divider = CLOCK_HZ.div_ceil(self.frequency);
        let prescaler = divider.div_ceil(64);
        let count = divider.div_ceil(prescaler);
        Ok((prescaler - 1) << 18 | (count - 1) << 12 | (count / 2 - 1) << 6 | (count - 1))
    }
}

/// Why a bus cannot take a [`Config`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConfigError {
    /// The frequency is not from 1 kHz to 40 MHz.
    Frequency,
}

/// An SPI master. Use it through [`SpiBus`] or its async twin.
#[derive(Debug)]
#[doc(alias("SPIMasterSendData", "SPIMasterRecvData", "spi_mast_byte_write"))]
pub struct Spi(());

impl Spi {
    /// Opens the bus. Without `miso`, that pin stays free, and what is read means nothing.
    ///
    /// # Errors
    /// If `config` is out of range.
    #[doc(alias("SPIInit", "spi_master_init"))]
    pub fn new(
        _: Hspi,
        sck: Gpio<14>,
        mosi: Gpio<13>,
        miso: Option<Gpio<12>>,
        config: Config,
    ) -> Result<Self, ConfigError> {
        let mut spi = Self(());
        spi.set_config(config)?;
        // SAFETY: the bit is HSPI's, and no handler comes between the read and the write.
        critical_section::with(|_| unsafe {
            sys::CLEAR_PERI_REG_MASK(sys::PERIPHS_IO_MUX, UNDIVIDED_CLOCK);
        });
        let pins = [sck.into(), mosi.into()].into_iter();
        for mut pin in pins.chain(miso.map(AnyPin::from)) {
            pin.select(PAD_FUNCTION);
        }
        Ok(spi)
    }

    /// Changes the settings, between transfers.
    ///
    /// # Errors
    /// If `config` is out of range. Nothing has changed then.
    pub fn set_config(&mut self, config: Config) -> Result<(), ConfigError> {
        let idle_high = u32::from(config.mode.polarity == Polarity::IdleHigh);
        let late = u32::from(config.mode.phase == Phase::CaptureOnSecondTransition);
        let clock = config.clock()?;
        self.wait();
        self.set(CLOCK, clock);
        self.set(CONTROL, if config.lsb_first { LSB_FIRST } else { 0 });
        // The hardware names the edge by its direction, and a mode by its order.
        self.set(USER, FULL_DUPLEX | (late ^ idle_high) << OUTPUT_EDGE_SHIFT);
        let others = self.get(PINS) & !(1 << IDLE_HIGH_SHIFT);
        self.set(PINS, others | idle_high << IDLE_HIGH_SHIFT);
        Ok(())
    }

    fn get(&self, register: u32) -> u32 {
        // SAFETY: HSPI is this driver's, and touches no memory.
        unsafe { sys::READ_PERI_REG(register) }
    }

    fn set(&mut self, register: u32, value: u32) {
        // SAFETY: as above.
        unsafe { sys::WRITE_PERI_REG(register, value) }
    }

    fn is_busy(&self) -> bool {
        self.get(COMMAND) & BUSY != 0
    }

    fn wait(&self) {
        while self.is_busy() {}
    }

    /// Starts to exchange `length` bytes, 1 to [`BUFFER_SIZE`]: those of `bytes`, then zeros.
    fn begin(&mut self, bytes: &[u8], length: usize) {
        // A dropped future may have left an exchange under way.
        self.wait();
        for start in (0..length).step_by(4) {
            let byte = |at| bytes.get(start + at).copied().unwrap_or(0);
            let word = u32::from_le_bytes(core::array::from_fn(byte));
            self.set(DATA + start as u32, word);
        }
        let last_bit = 8 * length as u32 - 1;
        self.set(LENGTHS, last_bit << 17 | last_bit << 8);
        self.set(COMMAND, BUSY);
    }

    /// Waits for the exchange to end, and gives what came in.
    fn unload(&self, buffer: &mut [u8]) {
        self.wait();
        for (word, bytes) in (0..).zip(buffer.chunks_mut(4)) {
            bytes.copy_from_slice(&self.get(DATA + 4 * word).to_le_bytes()[..bytes.len()]);
        }
    }
}

/// Both, in pieces that fit the hardware, until the longer is used up.
fn pieces<'a>(
    buffer: &'a mut [u8],
    bytes: &'a [u8],
) -> impl Iterator<Item = (&'a mut [u8], &'a [u8])> {
    let (mut buffers, mut chunks) = (buffer.chunks_mut(BUFFER_SIZE), bytes.chunks(BUFFER_SIZE));
    core::iter::from_fn(move || match (buffers.next(), chunks.next()) {
        (None, None) => None,
        (buffer, chunk) => Some((buffer.unwrap_or_default(), chunk.unwrap_or_default())),
    })
}

impl ErrorType for Spi {
    type Error = Infallible;
}

impl SpiBus for Spi {
    fn read(&mut self, buffer: &mut [u8]) -> Result<(), Infallible> {
        self.transfer(buffer, &[])
    }

    fn write(&mut self, bytes: &[u8]) -> Result<(), Infallible> {
        self.transfer(&mut [], bytes)
    }

    fn transfer(&mut self, buffer: &mut [u8], bytes: &[u8]) -> Result<(), Infallible> {
        for (buffer, bytes) in pieces(buffer, bytes) {
            self.begin(bytes, buffer.len().max(bytes.len()));
            self.unload(buffer);
        }
        Ok(())
    }

    fn transfer_in_place(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        for chunk in bytes.chunks_mut(BUFFER_SIZE) {
            self.begin(chunk, chunk.len());
            self.unload(chunk);
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        self.wait();
        Ok(())
    }
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        flash_str!("the frequency must be from 1 kHz to 40 MHz").write_to(f)
    }
}

impl core::error::Error for ConfigError {}
