//! The voltage at the converter's input.

use std::ops::Range;

use crate::Emulator;

/// Eight samples of 11 bits, inverted.
const SAMPLES: Range<u32> = 0x6000_0D80..0x6000_0DA0;
const LARGEST: u32 = 0x7FF;
/// The sample that the SDK turns into its full scale.
const ONE_VOLT: u32 = 1882;

impl Emulator {
    /// Fills the sample registers, which hold full scale until a voltage is applied.
    pub(crate) fn sample_adc(&mut self) {
        if let Some(millivolts) = self.adc_millivolts {
            let sample = (u32::from(millivolts) * ONE_VOLT / 1000).min(LARGEST);
            for address in SAMPLES.step_by(4) {
                self.write_register(address, !sample & LARGEST);
            }
        }
    }
}
