//! Keeps the settings in two sectors by turns, so that a power cut leaves one of them whole.
//!
//! Boards hold records that C wrote, so the format is C's: a count of saves, the settings, and a
//! checksum of both, with numbers in little-endian order.

use esp8266_nonos::flash::{Error, Partition, SECTOR_SIZE};

pub const LONGEST_NAME: usize = 30;
const CHECKED: usize = 4 + size_of::<Settings>();
const RECORD: usize = CHECKED + 4;

/// C's `struct settings`.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(C)]
pub struct Settings {
    pub on: bool,
    /// Padded with NULs.
    pub name: [u8; LONGEST_NAME + 1],
}

impl Settings {
    pub fn name(&self) -> &[u8] {
        self.name.split(|&byte| byte == 0).next().unwrap_or(&[])
    }
}

pub struct Store {
    partition: Partition,
    latest_number: u32,
}

impl Store {
    /// The store, and what was last saved in it.
    pub fn open(partition: Partition) -> (Self, Settings) {
        let mut name = [0; LONGEST_NAME + 1];
        name[..4].copy_from_slice(b"plug");
        let (mut latest_number, mut settings) = (0, Settings { on: false, name });
        for offset in [0, SECTOR_SIZE] {
            let mut record = [0; RECORD];
            let is_whole = partition.read(offset, &mut record).is_ok()
                && record[CHECKED..] == checksum(&record[..CHECKED]);
            let [a, b, c, d, on, name @ .., _, _, _, _] = record;
            let number = u32::from_le_bytes([a, b, c, d]);
            if is_whole && number > latest_number {
                (latest_number, settings) = (number, Settings { on: on != 0, name });
            }
        }
        let store = Self {
            partition,
            latest_number,
        };
        (store, settings)
    }

    pub fn save(&mut self, settings: &Settings) -> Result<(), Error> {
        let number = self.latest_number + 1;
        let mut record = [0; RECORD];
        record[..4].copy_from_slice(&number.to_le_bytes());
        record[4] = settings.on.into();
        record[5..CHECKED].copy_from_slice(&settings.name);
        let sum = checksum(&record[..CHECKED]);
        record[CHECKED..].copy_from_slice(&sum);

        let offset = number % 2 * SECTOR_SIZE;
        self.partition.erase(offset, offset + SECTOR_SIZE)?;
        self.partition.write(offset, &record)?;
        self.latest_number = number;
        Ok(())
    }
}

/// FNV-1a.
fn checksum(bytes: &[u8]) -> [u8; 4] {
    let step = |hash: u32, &byte: &u8| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
    bytes.iter().fold(0x811C_9DC5, step).to_le_bytes()
}
