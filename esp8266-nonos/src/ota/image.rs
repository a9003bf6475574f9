//! Checks an image where it lies in flash. docs/flash-layout.md has the format.

use core::ops::Range;

use sha2::{Digest, Sha256};

use super::{Error, Slot};
use crate::flash::Partition;
use crate::system::watchdog;

pub const MAGIC: u8 = 0xEA;
const RAM_MAGIC: u8 = 0xE9;
const TRAILER_MAGIC: u32 = u32::from_le_bytes(*b"NUPD");
const TRAILER_VERSION: u8 = 1;
pub const TRAILER_FIELDS: u32 = 12;
const DIGEST: u32 = 32;
pub const CRC: u32 = 4;

pub struct Reader<'a> {
    pub flash: &'a Partition,
    /// What lies beyond this is left from an earlier image.
    pub limit: u32,
}

impl Reader<'_> {
    pub fn bytes<const N: usize>(&self, offset: u32) -> Result<[u8; N], Error> {
        let mut bytes = [0; N];
        self.skip(offset, N as u32)?;
        self.flash.read(offset, &mut bytes)?;
        Ok(bytes)
    }

    fn word(&self, offset: u32) -> Result<u32, Error> {
        self.bytes(offset).map(u32::from_le_bytes)
    }

    fn skip(&self, offset: u32, length: u32) -> Result<u32, Error> {
        let end = offset.checked_add(length);
        end.filter(|&end| end <= self.limit).ok_or(Error::Truncated)
    }

    /// A segment is an address, a length and that many bytes.
    fn skip_segment(&self, offset: u32) -> Result<u32, Error> {
        self.skip(offset + 8, self.word(offset + 4)?)
    }

    /// Where the part that the boot loader knows ends.
    pub fn trailer(&self) -> Result<u32, Error> {
        let ram = self.skip_segment(8)?;
        let [RAM_MAGIC, segments] = self.bytes(ram)? else {
            return Err(Error::NotAnImage);
        };
        let end = (0..segments).try_fold(ram + 8, |offset, _| self.skip_segment(offset))?;
        // A checksum ends the 16-byte line.
        Ok((end | 15) + 1 + CRC)
    }

    pub fn hash(&self, hasher: &mut Sha256, range: Range<u32>) -> Result<(), Error> {
        let mut buffer = [0; 256];
        for offset in range.clone().step_by(buffer.len()) {
            let part = &mut buffer[..(range.end - offset).min(256) as usize];
            self.flash.read(offset, part)?;
            hasher.update(part);
            watchdog::feed();
        }
        Ok(())
    }
}

/// Gives the SHA-256 of the whole file. Its first byte is taken to be [`MAGIC`].
#[inline(never)]
pub fn verify(
    flash: &Partition,
    slot: Slot,
    size_map: u8,
    received: u32,
) -> Result<[u8; 32], Error> {
    let reader = Reader {
        flash,
        limit: received,
    };
    let trailer = reader.trailer()?;
    let end = reader.skip(trailer, TRAILER_FIELDS + DIGEST + CRC)?;
    let [version, map, slots, _] = reader.bytes(trailer + 4)?;
    let fields = (reader.word(trailer)?, version, reader.word(trailer + 8)?);
    if fields != (TRAILER_MAGIC, TRAILER_VERSION, trailer) {
        return Err(Error::NotAnImage);
    }
    if received > end {
        return Err(Error::TooLong);
    }
    let digest = trailer + TRAILER_FIELDS;
    let mut hasher = Sha256::new_with_prefix([MAGIC]);
    reader.hash(&mut hasher, 1..digest)?;
    if hasher.clone().finalize()[..] != reader.bytes::<{ DIGEST as usize }>(digest)? {
        return Err(Error::Corrupt);
    }
    if map != size_map {
        return Err(Error::WrongFlashSize);
    }
    if slots & slot as u8 == 0 {
        return Err(Error::WrongSlot);
    }
    reader.hash(&mut hasher, digest..end)?;
    Ok(hasher.finalize().into())
}
