//! Decides what the SDK's sectors at the end of a board's flash need.
//!
//! The system parameters are two copies and a selector. Espressif does not document them: this is
//! what SDK 3.0.6 and boot loader 1.7 write in the emulator.

use std::ops::Range;

use crate::config::Config;
use crate::image::Part;
use crate::layout::{FlashSize, SECTOR};

const ERASED: u8 = 0xFF;
const COPY_SIZE: usize = SECTOR as usize;
const SELECTOR: usize = 2 * COPY_SIZE;
const MAGIC: Range<usize> = SELECTOR + 4..SELECTOR + 8;
/// A word for each copy: the XOR of its first bytes, the boot record among them.
const CHECKSUMS: usize = SELECTOR + 20;

/// What starts each copy. It tells the boot loader which slot to run, and the SDK which MiB to map.
type BootRecord = [u8; 8];
const NO_BOOT_LOADER: BootRecord = [ERASED; 8];
const SLOT_1: BootRecord = [0xFC, 0xE7, ERASED, ERASED, ERASED, ERASED, ERASED, ERASED];

/// The RF calibration and the system parameters of a board that has never run.
pub fn blank_parts(size: FlashSize) -> [Part; 2] {
    [(size.rf_calibration(), 1), (size.system_parameters(), 3)].map(|(offset, sectors)| Part {
        offset,
        bytes: vec![ERASED; (sectors * SECTOR) as usize],
    })
}

/// What to write, each with its reason. `present` is the flash from the init data on.
pub fn renew(present: &[u8], init_data: &Part, config: Config) -> Vec<(Part, &'static str)> {
    let (old_init_data, parameters) = present.split_at(SECTOR as usize);
    let [calibration, mut new_parameters] = blank_parts(config.flash_size);
    let mut parts = Vec::new();
    if !old_init_data.starts_with(&init_data.bytes) {
        parts.push((calibration, "a blank RF calibration"));
        parts.push((init_data.clone(), "the radio's init data"));
    }
    // Every version of the init data starts alike.
    let is_sdks = old_init_data[0] == init_data.bytes[0]
        && parameters[SELECTOR] <= 1
        && parameters[MAGIC] == [0xAA, 0x55, 0xAA, 0x55];
    let record = if config.ota { SLOT_1 } else { NO_BOOT_LOADER };
    if !is_sdks {
        if parameters != new_parameters.bytes {
            parts.push((
                new_parameters,
                "blank system parameters, over another firmware's data",
            ));
        }
    } else if !parameters[usize::from(parameters[SELECTOR]) * COPY_SIZE..].starts_with(&record) {
        new_parameters.bytes = with_boot_record(parameters, record);
        parts.push((
            new_parameters,
            "a boot record that leads to the new firmware",
        ));
    }
    parts
}

/// The Wi-Fi settings, which share its sector, stay as they are.
fn with_boot_record(parameters: &[u8], record: BootRecord) -> Vec<u8> {
    let mut bytes = parameters.to_vec();
    for copy in 0..2 {
        for (index, new) in (copy * COPY_SIZE..).zip(record) {
            bytes[CHECKSUMS + 4 * copy] ^= std::mem::replace(&mut bytes[index], new) ^ new;
        }
    }
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    fn offsets(present: &[u8]) -> Vec<u32> {
        let init_data = Part {
            offset: 0x3F_C000,
            bytes: vec![5, 8, 4, 2],
        };
        let parts = renew(present, &init_data, Config::default());
        parts.iter().map(|(part, _)| part.offset).collect()
    }

    #[test]
    fn only_what_a_board_lacks_is_written() {
        assert_eq!(offsets(&[0x5A; 0x4000]), [0x3F_B000, 0x3F_C000, 0x3F_D000]);
        let mut present = [ERASED; 0x4000];
        assert_eq!(offsets(&present), [0x3F_B000, 0x3F_C000]);
        present[..4].copy_from_slice(&[5, 8, 4, 2]);
        present[0x3000..0x3008].copy_from_slice(&[1, 0, 0, 0, 0xAA, 0x55, 0xAA, 0x55]);
        assert_eq!(offsets(&present), [0; 0]);
        // Older init data is replaced, and the settings beside it are kept.
        present[1] = 0;
        assert_eq!(offsets(&present), [0x3F_B000, 0x3F_C000]);
    }
}
