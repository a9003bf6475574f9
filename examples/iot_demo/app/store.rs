//! Versioned records in flash. docs/iot-demo.md has the format.
//!
//! A power cut leaves each as it was, or as it was to be. Nothing is trusted but a record's own
//! checksum: a cut erase leaves bits of any kind, and so does other firmware.

use core::fmt;

use esp8266_nonos::flash::{self, Flash, Partition, SECTOR_SIZE};
use sha2::{Digest, Sha256};

/// Raise it with any change to a record's contents, and go on reading the old form.
const VERSION: u8 = 1;
const CHECKSUM: usize = 8;
/// The checksum, the serial number, the kind, the version and the length.
const HEADER: usize = 16;
const SETTINGS_SLOT: usize = 512;
const DEVICE_SLOT: usize = 64;

type Buffer = [u8; SETTINGS_SLOT];

#[derive(Clone, Copy, PartialEq)]
#[repr(u8)]
#[allow(dead_code, reason = "each device has one of its own")]
pub enum Record {
    Settings = b'S',
    Plug = b'P',
    Light = b'L',
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    Flash,
    Unreadable,
}

pub struct Store {
    flash: Partition,
    /// For the settings, and for the device's state.
    journals: [Journal; 2],
}

/// Two sectors of slots. The one without the newest record is erased when the other is full.
struct Journal {
    start: u32,
    slot_size: usize,
    /// The newest record's serial number and offset.
    newest: Option<(u32, u32)>,
}

impl Store {
    pub fn open(flash: &Flash) -> Self {
        let flash = flash.take("settings").expect("Cargo.toml declares it");
        let journals = [(0, SETTINGS_SLOT), (2 * SECTOR_SIZE, DEVICE_SLOT)];
        let journals = journals.map(|(start, slot_size)| Journal::open(&flash, start, slot_size));
        Self { flash, journals }
    }

    /// Erases every record, earlier passwords included.
    pub fn erase(&mut self) -> Result<(), Error> {
        for journal in &mut self.journals {
            // The older sector first, or a cut would bring its records back.
            let older = journal.spare_sector();
            for sector in [older, journal.other_sector(older)] {
                self.flash.erase(sector, sector + SECTOR_SIZE)?;
            }
            journal.newest = None;
        }
        Ok(())
    }

    pub fn load<T>(
        &self,
        record: Record,
        decode: impl FnOnce(&[u8]) -> Option<T>,
    ) -> Result<Option<T>, Error> {
        let journal = &self.journals[usize::from(record != Record::Settings)];
        let Some((_, offset)) = journal.newest else {
            return Ok(None);
        };
        let buffer = &mut [0; _];
        match journal.read(&self.flash, offset, buffer) {
            Some([_, _, _, _, kind, ..]) if *kind != record as u8 => Ok(None),
            Some([_, _, _, _, _, VERSION, _, _, contents @ ..]) => {
                decode(contents).map(Some).ok_or(Error::Unreadable)
            }
            Some(_) => Err(Error::Unreadable),
            None => Err(Error::Flash),
        }
    }

    pub fn save(&mut self, record: Record, contents: &[u8]) -> Result<(), Error> {
        let journal = &mut self.journals[usize::from(record != Record::Settings)];
        let buffer = &mut [0; _];
        let offset = journal.blank_slot(&mut self.flash, buffer)?;
        let serial = journal.newest.map_or(0, |(serial, _)| serial + 1);

        let slot = &mut buffer[..journal.slot_size][..HEADER + contents.len()];
        slot[8..12].copy_from_slice(&serial.to_le_bytes());
        slot[12..14].copy_from_slice(&[record as u8, VERSION]);
        slot[14..HEADER].copy_from_slice(&(contents.len() as u16).to_le_bytes());
        slot[HEADER..].copy_from_slice(contents);
        let digest = Sha256::digest(&slot[CHECKSUM..]);
        slot[..CHECKSUM].copy_from_slice(&digest[..CHECKSUM]);
        self.flash.write(offset, slot)?;

        let read_back = journal.read(&self.flash, offset, buffer);
        read_back.ok_or(Error::Flash)?;
        journal.newest = Some((serial, offset));
        Ok(())
    }
}

impl Journal {
    fn open(flash: &Partition, start: u32, slot_size: usize) -> Self {
        let mut journal = Self {
            start,
            slot_size,
            newest: None,
        };
        let buffer = &mut [0; _];
        let offsets = (start..start + 2 * SECTOR_SIZE).step_by(slot_size);
        let records = offsets.filter_map(|offset| {
            let serial = journal.read(flash, offset, buffer)?.first_chunk()?;
            Some((u32::from_le_bytes(*serial), offset))
        });
        journal.newest = records.max();
        journal
    }

    /// What follows the checksum of a sound record.
    fn read<'a>(&self, flash: &Partition, offset: u32, buffer: &'a mut Buffer) -> Option<&'a [u8]> {
        let slot = &mut buffer[..self.slot_size];
        flash.read(offset, slot).ok()?;
        let length = usize::from(u16::from_le_bytes([slot[14], slot[15]]));
        let (checksum, rest) = slot.get(..HEADER + length)?.split_at(CHECKSUM);
        Sha256::digest(rest).starts_with(checksum).then_some(rest)
    }

    fn other_sector(&self, offset: u32) -> u32 {
        let is_in_first = offset < self.start + SECTOR_SIZE;
        self.start + if is_in_first { SECTOR_SIZE } else { 0 }
    }

    fn spare_sector(&self) -> u32 {
        let newest = self.newest;
        newest.map_or(self.start, |(_, offset)| self.other_sector(offset))
    }

    fn blank_slot(&self, flash: &mut Partition, buffer: &mut Buffer) -> Result<u32, Error> {
        if let Some((_, newest)) = self.newest {
            let sector_end = (newest + 1).next_multiple_of(SECTOR_SIZE);
            let slot = &mut buffer[..self.slot_size];
            for offset in (newest..sector_end).step_by(self.slot_size) {
                flash.read(offset, slot)?;
                if slot.iter().all(|&byte| byte == 0xFF) {
                    return Ok(offset);
                }
            }
        }
        let spare = self.spare_sector();
        flash.erase(spare, spare + SECTOR_SIZE)?;
        Ok(spare)
    }
}

impl From<flash::Error> for Error {
    fn from(_: flash::Error) -> Self {
        Self::Flash
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Flash => "the flash failed",
            Self::Unreadable => {
                "the settings are a later firmware's: hold the button to erase them"
            }
        })
    }
}
