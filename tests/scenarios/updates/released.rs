//! The check of an update as the first release makes it, which boards in the field still do. Only
//! its surroundings are stand-ins, and nothing in it may follow the library's changes.

use core::ops::Range;

use sha2::{Digest, Sha256};

#[derive(Debug, PartialEq)]
pub enum Error {
    TooLong,
    Truncated,
    NotAnImage,
    WrongSlot,
    WrongFlashSize,
    Corrupt,
}

/// The slot's number.
type Slot = usize;

pub struct Partition(pub Vec<u8>);

impl Partition {
    fn size(&self) -> u32 {
        self.0.len() as u32
    }

    fn read(&self, offset: u32, bytes: &mut [u8]) -> Result<(), Error> {
        bytes.copy_from_slice(&self.0[offset as usize..][..bytes.len()]);
        Ok(())
    }
}

pub const MAGIC: u8 = 0xEA;
const RAM_MAGIC: u8 = 0xE9;
const TRAILER_MAGIC: u32 = u32::from_le_bytes(*b"NUPD");
const TRAILER_VERSION: u8 = 1;
const TRAILER_FIELDS: u32 = 12;
const DIGEST: u32 = 32;
const CRC: u32 = 4;

struct Reader<'a> {
    flash: &'a Partition,
    /// What lies beyond this is left from an earlier image.
    limit: u32,
}

impl Reader<'_> {
    fn bytes<const N: usize>(&self, offset: u32) -> Result<[u8; N], Error> {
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
    fn trailer(&self) -> Result<u32, Error> {
        let ram = self.skip_segment(8)?;
        let [RAM_MAGIC, segments] = self.bytes(ram)? else {
            return Err(Error::NotAnImage);
        };
        let end = (0..segments).try_fold(ram + 8, |offset, _| self.skip_segment(offset))?;
        // A checksum ends the 16-byte line.
        Ok((end | 15) + 1 + CRC)
    }

    fn hash(&self, hasher: &mut Sha256, range: Range<u32>) -> Result<(), Error> {
        let mut buffer = [0; 256];
        for offset in range.clone().step_by(buffer.len()) {
            let part = &mut buffer[..(range.end - offset).min(256) as usize];
            self.flash.read(offset, part)?;
            hasher.update(part);
        }
        Ok(())
    }
}

/// Gives the SHA-256 of the whole file. Its first byte is taken to be [`MAGIC`].
pub fn verify(
    flash: &Partition,
    slot: Slot,
    size_map: u8,
    received: Option<u32>,
) -> Result<[u8; 32], Error> {
    let limit = received.unwrap_or(flash.size());
    let reader = Reader { flash, limit };
    let trailer = reader.trailer()?;
    let end = reader.skip(trailer, TRAILER_FIELDS + DIGEST + CRC)?;
    let [version, map, slots, _] = reader.bytes(trailer + 4)?;
    let fields = (reader.word(trailer)?, version, reader.word(trailer + 8)?);
    if fields != (TRAILER_MAGIC, TRAILER_VERSION, trailer) {
        return Err(Error::NotAnImage);
    }
    if received.is_some_and(|received| received > end) {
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
