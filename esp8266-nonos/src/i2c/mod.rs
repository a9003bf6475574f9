//! An I2C master on any two pins, with 7-bit addresses.
//!
//! The chip has no I2C hardware, so a blocking transfer holds up every task for as long as it takes,
//! and an async one for a millisecond at a time. An interrupt only stretches a clock pulse. There
//! must be no other master on the bus.

#[cfg(feature = "async")]
mod asynch;
mod transaction;

use core::fmt;

use embedded_hal::i2c::{self, ErrorKind, NoAcknowledgeSource};

use crate::flash_str;
use crate::gpio::{AnyPin, Level, OpenDrain, Pull};
use crate::sys;
use crate::time::{self, Duration};

/// A device that was cut off in the middle of a byte lets go within this many clock pulses.
const RECOVERY_PULSES: u32 = 9;

/// A bus's settings. The default is 100 kHz, and 100 ms for a device to stretch the clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Config {
    frequency: u32,
    timeout: Duration,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            frequency: 100_000,
            timeout: Duration::from_millis(100),
        }
    }
}

impl Config {
    /// With a clock of at most this many hertz. Software makes it, so it is always slower.
    pub const fn with_frequency(self, frequency: u32) -> Self {
        Self { frequency, ..self }
    }

    /// With this long, in all, for devices to hold the clock low between a start and its stop.
    pub const fn with_timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }
}

/// Why a bus cannot take a [`Config`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConfigError {
    /// The frequency is not from 1 to 400 kHz.
    Frequency,
    /// The time-out is not from 1 ms to 1 s. The watchdog allows no more.
    Timeout,
}

/// Why a transfer failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// No device answered to the address.
    NoDevice,
    /// The device refused a byte.
    Refused,
    /// The clock stayed low for longer than the time-out.
    Timeout,
    /// Something holds the data line low.
    BusStuck,
    /// The address has more than seven bits.
    InvalidAddress,
}

/// An I2C master. Use it through [`embedded_hal::i2c::I2c`] or its async twin, or step by step
/// as C does.
#[derive(Debug)]
pub struct I2c {
    sda: OpenDrain,
    scl: OpenDrain,
    half_period_us: u32,
    timeout_us: u32,
    /// What is left of the time-out, between a start and its stop.
    patience_us: Option<u32>,
}

impl I2c {
    /// Takes the pins, with their weak pull-ups on. The bus needs its own resistors too.
    ///
    /// # Errors
    /// If `config` is out of range.
    #[doc(alias("i2c_master_gpio_init", "i2c_master_init"))]
    pub fn new(
        sda: impl Into<AnyPin>,
        scl: impl Into<AnyPin>,
        config: Config,
    ) -> Result<Self, ConfigError> {
        if !(1_000..=400_000).contains(&config.frequency) {
            return Err(ConfigError::Frequency);
        }
        let timeout_us @ 1_000..=1_000_000 = time::micros(config.timeout) else {
            return Err(ConfigError::Timeout);
        };
        Ok(Self {
            sda: OpenDrain::new(sda, Level::High, Pull::Up),
            scl: OpenDrain::new(scl, Level::High, Pull::Up),
            half_period_us: 500_000_u32.div_ceil(config.frequency),
            timeout_us: timeout_us as u32,
            patience_us: None,
        })
    }

    /// Sends a start, or a repeated one. It first clocks a stuck device free.
    ///
    /// # Errors
    /// [`Error::Timeout`] or [`Error::BusStuck`]. After either, the master has let go of the bus.
    #[doc(alias = "i2c_master_start")]
    pub fn start(&mut self) -> Result<(), Error> {
        self.patience_us.get_or_insert(self.timeout_us);
        for _ in 0..=RECOVERY_PULSES {
            if self.rise_with(Level::High)? == Level::High {
                self.sda.set_low();
                self.pause();
                self.scl.set_low();
                return Ok(());
            }
            self.scl.set_low();
        }
        self.pause();
        Err(self.give_up(Error::BusStuck))
    }

    /// Sends a stop, if a transfer is under way.
    ///
    /// # Errors
    /// [`Error::Timeout`].
    #[doc(alias = "i2c_master_stop")]
    pub fn stop(&mut self) -> Result<(), Error> {
        if self.patience_us.is_some() {
            self.rise_with(Level::Low)?;
            self.sda.set_high();
            self.patience_us = None;
        }
        Ok(())
    }

    /// Sends a byte, and returns whether a device acknowledged it.
    ///
    /// # Errors
    /// [`Error::Timeout`].
    #[doc(alias("i2c_master_writeByte", "i2c_master_checkAck", "i2c_master_getAck"))]
    pub fn write_byte(&mut self, byte: u8) -> Result<bool, Error> {
        for bit in (0..8).rev() {
            self.exchange_bit(byte >> bit & 1 != 0)?;
        }
        Ok(!self.exchange_bit(true)?)
    }

    /// Receives a byte. Acknowledge each but the last.
    ///
    /// # Errors
    /// [`Error::Timeout`].
    #[doc(alias("i2c_master_readByte", "i2c_master_send_ack", "i2c_master_send_nack"))]
    pub fn read_byte(&mut self, acknowledge: bool) -> Result<u8, Error> {
        let mut byte = 0;
        for _ in 0..8 {
            byte = byte << 1 | u8::from(self.exchange_bit(true)?);
        }
        self.exchange_bit(!acknowledge)?;
        Ok(byte)
    }

    /// Gives back the data pin and the clock pin.
    pub fn release(self) -> (AnyPin, AnyPin) {
        (self.sda.release(), self.scl.release())
    }

    fn exchange_bit(&mut self, bit: bool) -> Result<bool, Error> {
        let level = self.rise_with(bit.into())?;
        self.scl.set_low();
        Ok(level.into())
    }

    /// Sets the data line, raises the clock, and reads the data line.
    fn rise_with(&mut self, data: Level) -> Result<Level, Error> {
        self.sda.set_level(data);
        self.pause();
        self.scl.set_high();
        if self.scl.level() == Level::Low {
            self.wait_for_clock()?;
        }
        self.pause();
        Ok(self.sda.level())
    }

    fn wait_for_clock(&mut self) -> Result<(), Error> {
        // SAFETY: it only reads a counter.
        let now = || unsafe { sys::system_get_time() };
        let (start, patience) = (now(), self.patience_us.unwrap_or(self.timeout_us));
        let mut left = patience;
        // A slow rise is no stretch, so the first pause is free.
        self.pause();
        while self.scl.level() == Level::Low {
            if left == 0 {
                return Err(self.give_up(Error::Timeout));
            }
            self.pause();
            left = patience.saturating_sub(now().wrapping_sub(start));
        }
        self.patience_us = Some(left);
        Ok(())
    }

    fn give_up(&mut self, error: Error) -> Error {
        self.sda.set_high();
        self.scl.set_high();
        self.patience_us = None;
        error
    }

    fn pause(&self) {
        // SAFETY: it only waits.
        unsafe { sys::os_delay_us(self.half_period_us) };
    }
}

impl i2c::ErrorType for I2c {
    type Error = Error;
}

impl i2c::Error for Error {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::NoDevice => ErrorKind::NoAcknowledge(NoAcknowledgeSource::Address),
            Self::Refused => ErrorKind::NoAcknowledge(NoAcknowledgeSource::Data),
            Self::BusStuck => ErrorKind::Bus,
            Self::Timeout | Self::InvalidAddress => ErrorKind::Other,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::NoDevice => flash_str!("no device answered: check its address and wiring"),
            Self::Refused => flash_str!("the device refused a byte"),
            Self::Timeout => {
                flash_str!("the clock stayed low: check its pull-up, or allow more time")
            }
            Self::BusStuck => {
                flash_str!("the data line stays low: check its pull-up, or reset the devices")
            }
            Self::InvalidAddress => {
                flash_str!("an address has seven bits: leave out the read/write bit")
            }
        };
        message.write_to(f)
    }
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::Frequency => flash_str!("the frequency must be from 1 to 400 kHz"),
            Self::Timeout => flash_str!("the time-out must be from 1 ms to 1 s"),
        };
        message.write_to(f)
    }
}

impl core::error::Error for Error {}
impl core::error::Error for ConfigError {}
