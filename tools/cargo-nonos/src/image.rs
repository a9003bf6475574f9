//! Turns an ELF file into what goes in flash.
//!
//! The boot image is byte for byte what `esptool elf2image` writes, and a test holds it to that.
//! Making it here spares each build Python's start-up, and the emulator's users Python itself.

use anyhow::{Result, ensure};
use object::Object;

use crate::config::Config;
use crate::elf::{self, Elf, FLASH};
use crate::layout::FlashSize;

const MAGIC: u8 = 0xE9;
const CHECKSUM_SEED: u8 = 0xEF;
/// The byte of the init data that chooses what the converter measures.
const ADC_MODE: usize = 107;

/// Bytes that belong at one place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Part {
    pub offset: u32,
    pub bytes: Vec<u8>,
}

impl Part {
    pub fn file_name(&self) -> String {
        format!("{:#07x}.bin", self.offset)
    }
}

/// The boot image, the code that runs from flash, and the radio's init data.
pub fn parts(elf: &Elf, config: Config, mut init_data: Vec<u8>) -> Result<Vec<Part>> {
    ensure!(
        init_data.len() == 128,
        "the SDK's {} is damaged: it must have 128 bytes. Run `cargo nonos sdk`",
        crate::sdk::INIT_DATA
    );
    if config.measures_supply {
        init_data[ADC_MODE] = 0xFF;
    }
    let (mut code, ram): (Vec<_>, Vec<_>) = segments(elf)?
        .into_iter()
        .partition(|segment| FLASH.contains(&segment.offset));
    for segment in &mut code {
        segment.offset -= FLASH.start;
    }
    let mut parts = vec![Part {
        offset: 0,
        bytes: boot_image(elf.entry() as u32, &ram, config),
    }];
    parts.append(&mut code);
    parts.push(Part {
        offset: config.flash_size.init_data(),
        bytes: init_data,
    });
    Ok(parts)
}

/// The whole chip: `parts` in otherwise erased flash.
pub fn whole_flash(parts: &[Part], size: FlashSize) -> Vec<u8> {
    let mut flash = vec![0xFF; size.bytes() as usize];
    for part in parts {
        flash[part.offset as usize..][..part.bytes.len()].copy_from_slice(&part.bytes);
    }
    flash
}

/// Whether `flash` holds the code of `elf`, so that the symbols of one describe the other.
pub fn holds(flash: &[u8], elf: &Elf) -> bool {
    let mut code = elf::sections(elf).unwrap_or_default();
    code.retain(|section| FLASH.contains(&section.address));
    !code.is_empty()
        && code.iter().all(|section| {
            let from = flash.get((section.address - FLASH.start) as usize..);
            from.is_some_and(|from| from.starts_with(section.data))
        })
}

/// The sections with contents, padded to words and joined where they touch, at their addresses.
fn segments(elf: &Elf) -> Result<Vec<Part>> {
    let mut segments: Vec<Part> = Vec::new();
    for section in elf::sections(elf)?
        .iter()
        .filter(|section| !section.data.is_empty())
    {
        let mut bytes = section.data.to_vec();
        bytes.resize(bytes.len().next_multiple_of(4), 0);
        match segments.last_mut() {
            Some(last) if last.offset + last.bytes.len() as u32 == section.address => {
                last.bytes.append(&mut bytes);
            }
            _ => segments.push(Part {
                offset: section.address,
                bytes,
            }),
        }
    }
    // IRAM first, as in the ELF file, whose order esptool keeps.
    segments.sort_by_key(|segment| !elf::IRAM.contains(&segment.offset));
    Ok(segments)
}

/// What the ROM loads into RAM: a header, the segments, and a checksum that ends a 16-byte line.
fn boot_image(entry: u32, segments: &[Part], config: Config) -> Vec<u8> {
    let size_and_clock = config.flash_size.map << 4 | config.flash_frequency;
    let mut image = vec![
        MAGIC,
        segments.len() as u8,
        config.flash_mode,
        size_and_clock,
    ];
    image.extend(entry.to_le_bytes());
    let mut checksum = CHECKSUM_SEED;
    for segment in segments {
        image.extend(segment.offset.to_le_bytes());
        image.extend((segment.bytes.len() as u32).to_le_bytes());
        image.extend(&segment.bytes);
        checksum = segment.bytes.iter().fold(checksum, |sum, byte| sum ^ byte);
    }
    image.resize(image.len() | 15, 0);
    image.push(checksum);
    image
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_boot_image_has_its_header_segments_and_checksum() {
        let segment = Part {
            offset: 0x4010_0000,
            bytes: vec![1, 2, 4, 8],
        };
        let image = boot_image(0x4010_0004, &[segment], Config::default());
        assert_eq!(image[..8], [0xE9, 1, 3, 0x60, 4, 0, 0x10, 0x40]);
        assert_eq!(image[8..20], [0, 0, 0x10, 0x40, 4, 0, 0, 0, 1, 2, 4, 8]);
        assert_eq!(image[20..], [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xE0]);
    }
}
