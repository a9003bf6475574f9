//! A port's speed and frame format.

use crate::flash_str;
use core::fmt;

const CLOCK_HZ: u32 = 80_000_000;

/// A port's settings. The default is 115200 baud, 8N1, with a 1,024-byte receive buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Config {
    baud: u32,
    data_bits: DataBits,
    parity: Parity,
    stop_bits: StopBits,
    pub(super) buffer_size: usize,
}

/// The data bits in a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DataBits {
    /// 5.
    Five,
    /// 6.
    Six,
    /// 7.
    Seven,
    /// 8.
    Eight,
}

/// A frame's parity bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parity {
    /// There is none.
    None = 0,
    /// It makes the number of ones even.
    Even = 2,
    /// It makes the number of ones odd.
    Odd = 3,
}

/// The stop bits in a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StopBits {
    /// 1.
    One = 1,
    /// 1.5.
    OneAndAHalf = 2,
    /// 2.
    Two = 3,
}

/// Why a port cannot take a [`Config`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConfigError {
    /// The speed is not from 110 to 4,000,000 baud.
    Baud,
    /// The receive buffer is empty, or the heap cannot hold it.
    BufferSize,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            baud: 115_200,
            data_bits: DataBits::Eight,
            parity: Parity::None,
            stop_bits: StopBits::One,
            buffer_size: 1024,
        }
    }
}

impl Config {
    /// At this speed.
    #[doc(alias("uart_div_modify", "UART_SetBaudrate"))]
    pub const fn with_baud(self, baud: u32) -> Self {
        Self { baud, ..self }
    }

    /// With these data bits.
    pub const fn with_data_bits(self, data_bits: DataBits) -> Self {
        Self { data_bits, ..self }
    }

    /// With this parity.
    pub const fn with_parity(self, parity: Parity) -> Self {
        Self { parity, ..self }
    }

    /// With these stop bits.
    pub const fn with_stop_bits(self, stop_bits: StopBits) -> Self {
        Self { stop_bits, ..self }
    }

    /// With room for this many received bytes. It must cover the longest time that no task reads.
    pub const fn with_buffer_size(self, buffer_size: usize) -> Self {
        Self {
            buffer_size,
            ..self
        }
    }

    pub(super) fn divider(&self) -> Result<u32, ConfigError> {
        match self.baud {
            110..=4_000_000 => Ok((CLOCK_HZ + self.baud / 2) / self.baud),
            _ => Err(ConfigError::Baud),
        }
    }

    pub(super) fn format(&self) -> u32 {
        self.parity as u32 | (self.data_bits as u32) << 2 | (self.stop_bits as u32) << 4
    }
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::Baud => flash_str!("the speed must be from 110 to 4,000,000 baud"),
            Self::BufferSize => {
                flash_str!("the receive buffer must hold a byte, and fit in the heap")
            }
        };
        message.write_to(f)
    }
}

impl core::error::Error for ConfigError {}
