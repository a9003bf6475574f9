//! The label that ends an image's code. docs/flash-layout.md has the format.

use super::{Error, Slot};
use crate::flash::Partition;

const MAGIC: [u8; 4] = *b"NLBL";
const VERSION: u8 = 1;
const SIZE: u32 = 128;
const CODE_START: u32 = 16;
const CODE_LENGTH: u32 = 12;

const TAKES_TRIALS: u8 = 1;
const NAMES_KEY: u8 = 2;

/// All of a label but the signature, which follows.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Fields {
    magic: [u8; 4],
    version: u8,
    flags: u8,
    _reserved: [u8; 2],
    pub id: [u8; 8],
    key: [u8; 32],
    /// A trial's seconds. This and the rest are erased in the file, and written once in the slot.
    pub limit: [u8; 4],
    /// The `id` of the image that began the trial.
    pub predecessor: [u8; 8],
    pub started: u8,
    pub confirmed: u8,
    pub failure: u8,
    _unused: u8,
}

// SAFETY: it is only bytes, so it has no padding and any contents are valid.
unsafe impl bytemuck::Zeroable for Fields {}
// SAFETY: as above.
unsafe impl bytemuck::Pod for Fields {}

pub struct Label {
    pub fields: Fields,
    /// In the slot.
    pub offset: u32,
    slot: Slot,
}

impl Label {
    /// `None` if the slot's image has none, as those of the first release do not.
    pub fn read(slot: Slot) -> Result<Option<Self>, Error> {
        let flash = flash(slot)?;
        let mut length = [0; 4];
        flash.read(CODE_LENGTH, &mut length)?;
        let length = u32::from_le_bytes(length);
        if !(SIZE..=flash.size() - CODE_START).contains(&length) {
            return Ok(None);
        }
        let offset = CODE_START + length - SIZE;
        let mut fields: Fields = bytemuck::Zeroable::zeroed();
        flash.read(offset, bytemuck::bytes_of_mut(&mut fields))?;
        let is_label = fields.magic == MAGIC && fields.version == VERSION;
        Ok(is_label.then_some(Self {
            fields,
            offset,
            slot,
        }))
    }

    /// Whether the image has the code that ends a failed trial.
    pub fn takes_trials(&self) -> bool {
        self.fields.flags & TAKES_TRIALS != 0
    }

    /// The key that must have signed the image's successor.
    pub fn key(&self) -> Option<&[u8; 32]> {
        (self.fields.flags & NAMES_KEY != 0).then_some(&self.fields.key)
    }

    /// Writes the trial's field that is `field` bytes into [`Fields`].
    pub fn note(&self, field: usize, bytes: &[u8]) -> Result<(), Error> {
        Ok(flash(self.slot)?.write(self.offset + field as u32, bytes)?)
    }
}

/// Whether the boot loader would take what is in `slot` for an image.
pub fn is_bootable(slot: Slot) -> Result<bool, Error> {
    let mut first = [0];
    flash(slot)?.read(0, &mut first)?;
    Ok(first == [super::image::MAGIC])
}

/// For reading, and for [`Label::note`].
pub fn flash(slot: Slot) -> Result<Partition, Error> {
    // SAFETY: only a label's fields are written, which are no part of the program.
    unsafe { Partition::of_type(slot.partition_type()) }.ok_or(Error::NoSlots)
}
