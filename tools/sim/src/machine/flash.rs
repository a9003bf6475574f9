//! NOR flash: a write only clears bits, and an erase sets a whole sector.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub const SECTOR_SIZE: u32 = 4096;

/// The sectors that are not blank.
#[derive(Default, Serialize, Deserialize)]
pub struct Flash(BTreeMap<u32, Vec<u8>>);

impl Flash {
    pub fn read(&self, offset: u32, into: &mut [u8]) {
        for (address, byte) in (offset..).zip(into) {
            let sector = self.0.get(&(address / SECTOR_SIZE));
            *byte = sector.map_or(0xFF, |sector| sector[(address % SECTOR_SIZE) as usize]);
        }
    }

    pub fn write(&mut self, offset: u32, bytes: &[u8]) {
        for (address, byte) in (offset..).zip(bytes) {
            let sector = self.0.entry(address / SECTOR_SIZE);
            sector.or_insert_with(|| vec![0xFF; SECTOR_SIZE as usize])
                [(address % SECTOR_SIZE) as usize] &= byte;
        }
    }

    pub fn erase(&mut self, sector: u32) {
        self.0.remove(&sector);
    }
}
