//! The analogue converter.
//!
//! It measures its pin, TOUT, unless `[package.metadata.nonos]` has `adc = "supply"`. The choice
//! is stored in the radio's init data, so an update over the air does not change it.

use core::fmt;

use crate::wifi::{Mode, Wifi};
use crate::{flash_str, sys};

/// What the SDK gives when the converter is set to the other source.
const OTHER_SOURCE: u16 = 0xFFFF;

/// Why [`Adc::read_fast`] read nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FastReadError {
    /// The station or the access point is on.
    RadioOn,
    /// The firmware has `adc = "supply"`.
    MeasuresSupply,
    /// The divider is not within 8 to 32.
    Divider,
}

impl fmt::Display for FastReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::RadioOn => flash_str!("fast readings need the Wi-Fi mode to be off"),
            Self::MeasuresSupply => flash_str!("the converter measures the supply"),
            Self::Divider => flash_str!("the clock's divider is 8 to 32"),
        };
        message.write_to(f)
    }
}

impl core::error::Error for FastReadError {}

/// The converter. A reading is less exact while the radio sends.
#[derive(Debug)]
pub struct Adc(());

impl Adc {
    /// The reading for 1 V or more.
    pub const FULL_SCALE: u16 = 1024;

    pub(crate) fn new() -> Self {
        Self(())
    }

    /// The pin's voltage, from 0 to [`FULL_SCALE`](Self::FULL_SCALE); `None` with `adc = "supply"`.
    #[doc(alias = "system_adc_read")]
    pub fn read(&self) -> Option<u16> {
        sys::nonos_task_context();
        // SAFETY: no arguments, and this is a task.
        Some(unsafe { sys::system_adc_read() }).filter(|&reading| reading != OTHER_SOURCE)
    }

    /// Fills `readings` as [`read`](Self::read) would, with single conversions back to back. The
    /// converter's clock is 80 MHz over `divider`; Espressif recommends 8.
    ///
    /// Interrupt handlers still run, and each leaves a gap.
    ///
    /// # Errors
    /// Unless the [mode](Wifi::set_mode) is off, the converter measures its pin, and `divider` is
    /// within 8 to 32.
    #[doc(alias = "system_adc_read_fast")]
    pub fn read_fast(&self, readings: &mut [u16], divider: u8) -> Result<(), FastReadError> {
        sys::nonos_task_context();
        if !(8..=32).contains(&divider) {
            return Err(FastReadError::Divider);
        } else if Wifi::new().mode() != Mode::Off {
            return Err(FastReadError::RadioOn);
        } else if self.read().is_none() {
            return Err(FastReadError::MeasuresSupply);
        }
        for part in readings.chunks_mut(u16::MAX.into()) {
            // SAFETY: it writes as many readings as it is told, and this is a task.
            unsafe { sys::system_adc_read_fast(part.as_mut_ptr(), part.len() as u16, divider) };
        }
        Ok(())
    }

    /// The supply's voltage; `None` without `adc = "supply"`. TOUT must be left unconnected.
    #[doc(alias = "system_get_vdd33")]
    pub fn supply_millivolts(&self) -> Option<u16> {
        sys::nonos_task_context();
        // SAFETY: no arguments, and this is a task.
        let reading = unsafe { sys::system_get_vdd33() };
        (reading != OTHER_SOURCE).then(|| (u32::from(reading) * 1000 / 1024) as u16)
    }
}
