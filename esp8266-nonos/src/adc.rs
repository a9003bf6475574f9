//! The analogue converter.
//!
//! It measures its pin, TOUT, unless `[package.metadata.nonos]` has `adc = "supply"`. The choice
//! is stored in the radio's init data, so an update over the air does not change it.

use core::marker::PhantomData;

use crate::runtime::TaskOnly;
use crate::sys;

/// What the SDK gives when the converter is set to the other source.
const OTHER_SOURCE: u16 = 0xFFFF;

/// The converter. A reading is less exact while the radio sends.
#[derive(Debug)]
pub struct Adc(TaskOnly);

impl Adc {
    /// The reading for 1 V or more.
    pub const FULL_SCALE: u16 = 1024;

    pub(crate) fn new() -> Self {
        Self(PhantomData)
    }

    /// The pin's voltage, from 0 to [`FULL_SCALE`](Self::FULL_SCALE); `None` with `adc = "supply"`.
    #[doc(alias = "system_adc_read")]
    pub fn read(&self) -> Option<u16> {
        sys::nonos_task_context();
        // SAFETY: no arguments, and this is a task.
        Some(unsafe { sys::system_adc_read() }).filter(|&reading| reading != OTHER_SOURCE)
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
