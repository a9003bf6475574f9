//! Where things are in flash. Boards keep their data at these offsets, so they must never move.

use std::fmt;
use std::ops::Range;

use crate::Partition;

pub const SECTOR: u32 = 0x1000;

/// The address at which the CPU sees the start of the flash.
pub const WINDOW_ADDRESS: u32 = 0x4020_0000;

/// How much of the flash the CPU sees.
pub const WINDOW_SIZE: u32 = 0x10_0000;

/// The boot image lies below this offset. 128 KiB hold all of IRAM and DRAM, so it always fits.
const CODE_OFFSET: u32 = 0x2_0000;

/// The size of a flash chip.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FlashSize {
    mebibytes: u32,
    /// The SDK's number for the size and the shape of its update slots: the largest that fit.
    pub map: u8,
}

impl FlashSize {
    pub const ALL: [Self; 5] = [
        Self {
            mebibytes: 1,
            map: 2,
        },
        Self {
            mebibytes: 2,
            map: 5,
        },
        Self {
            mebibytes: 4,
            map: 6,
        },
        Self {
            mebibytes: 8,
            map: 8,
        },
        Self {
            mebibytes: 16,
            map: 9,
        },
    ];
    pub const DEFAULT: Self = Self::ALL[2];

    pub fn bytes(self) -> u32 {
        self.mebibytes << 20
    }

    /// The room for code that runs from flash.
    pub fn code(self) -> Range<u32> {
        CODE_OFFSET..WINDOW_SIZE.min(self.rf_calibration())
    }

    pub fn rf_calibration(self) -> u32 {
        self.bytes() - 5 * SECTOR
    }

    pub fn init_data(self) -> u32 {
        self.bytes() - 4 * SECTOR
    }

    pub fn system_parameters(self) -> u32 {
        self.bytes() - 3 * SECTOR
    }

    /// The SDK's own sectors. The kinds are the SDK's `partition_type_t`.
    pub fn partitions(self) -> Vec<Partition> {
        vec![
            Partition::unnamed(4, self.rf_calibration(), SECTOR),
            Partition::unnamed(5, self.init_data(), SECTOR),
            Partition::unnamed(6, self.system_parameters(), 3 * SECTOR),
        ]
    }
}

impl fmt::Display for FlashSize {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} MiB", self.mebibytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stored_layout_does_not_move() {
        let table = FlashSize::ALL.map(|size| {
            let offsets: Vec<_> = size.partitions().iter().map(|part| part.offset).collect();
            (size.map, size.code(), offsets)
        });
        let expected = [
            (2, 0x20000..0xFB000, vec![0xFB000, 0xFC000, 0xFD000]),
            (5, 0x20000..0x100000, vec![0x1FB000, 0x1FC000, 0x1FD000]),
            (6, 0x20000..0x100000, vec![0x3FB000, 0x3FC000, 0x3FD000]),
            (8, 0x20000..0x100000, vec![0x7FB000, 0x7FC000, 0x7FD000]),
            (9, 0x20000..0x100000, vec![0xFFB000, 0xFFC000, 0xFFD000]),
        ];
        assert_eq!(table, expected);
    }
}
