//! The boot image at the start of the flash, and what can be wrong with it.

use std::fmt;

use crate::memory::{IRAM, fits_in_ram};

const MAGIC: u8 = 0xE9;
const UPGRADE_MAGIC: u8 = 0xEA;
const HEADER_LENGTH: usize = 8;
const ESP32_HEADER_LENGTH: usize = 24;
const ESP32_BOOT_OFFSET: usize = 0x1000;
pub const CHECKSUM_SEED: u8 = 0xEF;
const SMALLEST_FLASH: usize = 256 << 10;
const LARGEST_FLASH: usize = 16 << 20;
pub const ERASED: u8 = 0xFF;

/// Why a file cannot be booted. Its `Display` names the cause and the cure.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ImageError {
    /// The file is empty, or holds nothing where the chip boots from.
    Blank,
    /// It is an ELF file.
    Elf,
    /// It is for a chip of the ESP32 family.
    Esp32,
    /// It is an upgrade image, which only a boot loader can start.
    NoBootLoader,
    /// It starts with this byte, as no image does.
    NotAnImage(u8),
    /// It ends inside the boot image.
    Truncated {
        /// The file's length.
        length: usize,
    },
    /// It is SDK firmware that ends before the radio's init data.
    Incomplete {
        /// The file's length.
        length: usize,
        /// The flash size in its header.
        flash_size: usize,
    },
    /// It is larger than any flash chip that an ESP8266 can use.
    TooLarge {
        /// The file's length.
        length: usize,
    },
    /// A segment or the entry point lies at this address, outside the chip's RAM.
    OutsideRam(u32),
    /// The segments do not match the checksum.
    Checksum {
        /// The checksum in the image.
        stored: u8,
        /// The checksum of the segments.
        computed: u8,
    },
}

impl fmt::Display for ImageError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Blank => write!(
                f,
                "the image is empty, or blank at offset 0, where the chip boots from"
            ),
            Self::Elf => write!(f, "this is an ELF file, not a flash image"),
            Self::Esp32 => write!(f, "this image is for an ESP32, not an ESP8266"),
            Self::NoBootLoader => write!(
                f,
                "this is an upgrade image, which belongs at offset 0x1000 behind a boot loader"
            ),
            Self::NotAnImage(byte) => write!(
                f,
                "this is not an ESP8266 image: it starts with {byte:#04x}, not {MAGIC:#04x}"
            ),
            Self::Truncated { length } => write!(
                f,
                "the image is truncated: it ends after {length} bytes, inside the part that the chip boots from"
            ),
            Self::Incomplete { length, flash_size } => write!(
                f,
                "the image is truncated, or is only one part of a firmware: it has {length} of the flash's {flash_size} bytes, and lacks the radio's init data"
            ),
            Self::TooLarge { length } => write!(
                f,
                "the file has {length} bytes, and an ESP8266's flash holds 16 MiB at most"
            ),
            Self::OutsideRam(address) => write!(
                f,
                "the image is damaged or for another chip: it uses {address:#010x}, which is not in an ESP8266's RAM"
            ),
            Self::Checksum { stored, computed } => write!(
                f,
                "the image is damaged: its checksum is {stored:#04x}, but its contents give {computed:#04x}"
            ),
        }?;
        f.write_str(match self {
            Self::Esp32 => ". Build the firmware for the ESP8266, as `cargo nonos build` does",
            Self::Truncated { .. } | Self::Checksum { .. } => {
                ". Copy it again, or rebuild it with `cargo nonos build`"
            }
            _ => {
                ". Give an image of the whole flash: the flash.bin that `cargo nonos build` \
                 writes, or all the parts joined by `esptool merge-bin`"
            }
        })
    }
}

impl std::error::Error for ImageError {}

/// What the ROM copies to RAM, and where it then jumps.
pub struct BootImage {
    pub entry: u32,
    pub segments: Vec<(u32, Vec<u8>)>,
}

impl BootImage {
    pub fn parse(flash: &[u8]) -> Result<Self, ImageError> {
        check_kind(flash)?;
        let truncated = || ImageError::Truncated {
            length: flash.len(),
        };
        let entry = word(flash, 4).ok_or_else(truncated)?;
        if !IRAM.contains(&entry) {
            return Err(ImageError::OutsideRam(entry));
        }
        let mut segments = Vec::new();
        let mut offset = HEADER_LENGTH;
        for _ in 0..flash[1] {
            let address = word(flash, offset).ok_or_else(truncated)?;
            let length = word(flash, offset + 4).ok_or_else(truncated)?;
            if !fits_in_ram(address, length as usize) {
                return Err(ImageError::OutsideRam(address));
            }
            let start = offset + 8;
            offset = start + length as usize;
            segments.push((
                address,
                flash.get(start..offset).ok_or_else(truncated)?.to_vec(),
            ));
        }
        let stored = *flash.get(offset | 15).ok_or_else(truncated)?;
        let bytes = segments.iter().flat_map(|(_, bytes)| bytes);
        let computed = bytes.fold(CHECKSUM_SEED, |sum, byte| sum ^ byte);
        if stored != computed {
            return Err(ImageError::Checksum { stored, computed });
        }
        Ok(Self { entry, segments })
    }

    /// Whether this is the SDK's start-up code or Espressif's boot loader, by their messages.
    fn leads_to_sdk(&self) -> bool {
        [&b"E:M %d"[..], b"2nd boot version"].iter().any(|message| {
            let mut segments = self.segments.iter();
            segments.any(|(_, bytes)| bytes.windows(message.len()).any(|text| text == *message))
        })
    }
}

/// Checks `file` and extends it with erased bytes to the size of a whole flash chip.
pub fn whole_flash(mut file: Vec<u8>) -> Result<Vec<u8>, ImageError> {
    let image = BootImage::parse(&file)?;
    let length = file.len();
    if length > LARGEST_FLASH {
        return Err(ImageError::TooLarge { length });
    }
    let flash_size = declared_size(file[3]).max(length.next_power_of_two());
    if length < flash_size && image.leads_to_sdk() && !has_init_data(&file) {
        return Err(ImageError::Incomplete { length, flash_size });
    }
    file.resize(flash_size, ERASED);
    Ok(file)
}

/// Extends any contents with erased bytes to a size that flash chips have.
pub fn any_flash(mut contents: Vec<u8>) -> Result<Vec<u8>, ImageError> {
    let length = contents.len();
    if length > LARGEST_FLASH {
        return Err(ImageError::TooLarge { length });
    }
    contents.resize(length.next_power_of_two().max(SMALLEST_FLASH), ERASED);
    Ok(contents)
}

fn check_kind(flash: &[u8]) -> Result<(), ImageError> {
    match flash {
        [0x7F, b'E', b'L', b'F', ..] => Err(ImageError::Elf),
        _ if is_esp32(flash) => Err(ImageError::Esp32),
        [MAGIC, ..] => Ok(()),
        [UPGRADE_MAGIC, 4, ..] => Err(ImageError::NoBootLoader),
        _ if flash.get(ESP32_BOOT_OFFSET..).is_some_and(is_esp32) => Err(ImageError::Esp32),
        _ if flash
            .iter()
            .take(16)
            .all(|&byte| byte == ERASED || byte == 0) =>
        {
            Err(ImageError::Blank)
        }
        _ => Err(ImageError::NotAnImage(flash[0])),
    }
}

/// An ESP32 image has a longer header, so its first address comes later.
fn is_esp32(image: &[u8]) -> bool {
    let is_address =
        |offset| word(image, offset).is_some_and(|word| (0x3C..=0x50).contains(&(word >> 24)));
    image.first() == Some(&MAGIC) && !is_address(HEADER_LENGTH) && is_address(ESP32_HEADER_LENGTH)
}

/// Every version of the init data starts alike, but for its second byte.
fn has_init_data(file: &[u8]) -> bool {
    file.windows(8)
        .rev()
        .any(|bytes| matches!(bytes, [5, _, 4, 2, 5, 5, 5, 2]))
}

fn declared_size(size_and_clock: u8) -> usize {
    match size_and_clock >> 4 {
        1 => 256 << 10,
        2 => 1 << 20,
        3 | 5 => 2 << 20,
        4 | 6 => 4 << 20,
        8 => 8 << 20,
        9 => 16 << 20,
        _ => 512 << 10,
    }
}

fn word(bytes: &[u8], offset: usize) -> Option<u32> {
    Some(u32::from_le_bytes(*bytes.get(offset..)?.first_chunk()?))
}
