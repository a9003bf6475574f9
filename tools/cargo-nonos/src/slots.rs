//! Images for the two slots of Espressif's boot loader. docs/flash-layout.md has the format.

use anyhow::{Result, bail, ensure};
use esp8266_nonos_layout::Layout;
use sha2::{Digest, Sha256};

use crate::image::Part;

pub const BOOT_LOADER: &str = "bin/boot_v1.7.bin";
/// The link for slot 2, where the slots do not share one.
pub const SECOND_ELF: &str = "user2.elf";

const SLOT_MAGIC: u8 = 0xEA;
const TRAILER_MAGIC: &[u8] = b"NUPD";
const TRAILER_VERSION: u8 = 1;

/// The update for slot `number`, from the parts of its link.
pub fn image(parts: &[Part], number: u8, layout: &Layout) -> Result<Vec<u8>> {
    let [boot, code, _init_data] = parts else {
        bail!("an update holds one run of code in flash, but this firmware has a section apart");
    };
    let code_length = code.bytes.len().next_multiple_of(16);
    let mut image = vec![SLOT_MAGIC, 4, 0, number];
    image.extend(&boot.bytes[4..8]);
    image.extend([0; 4]);
    image.extend((code_length as u32).to_le_bytes());
    image.extend(&code.bytes);
    image.resize(16 + code_length, 0);
    image.extend(&boot.bytes);
    append_crc(&mut image);

    let shares_link = layout.code().len() == 1;
    let slots = if shares_link { 0b11 } else { number };
    let length = image.len() as u32;
    image.extend(TRAILER_MAGIC);
    image.extend([TRAILER_VERSION, layout.config.flash_size.map, slots, 0]);
    image.extend(length.to_le_bytes());
    image.extend(Sha256::digest(&image));
    // The SDK's own download takes the last word for the CRC.
    append_crc(&mut image);
    ensure!(
        image.len() <= layout.slot_size() as usize,
        "the update has {} bytes, but a slot holds {}. Build with --release, move the partitions \
         up, or use a larger flash",
        image.len(),
        layout.slot_size()
    );
    Ok(image)
}

/// What a new board needs: the boot loader, `first` in slot 1, and the radio's init data.
pub fn parts(link: Vec<Part>, mut boot_loader: Vec<u8>, first: Vec<u8>) -> Result<Vec<Part>> {
    ensure!(
        (8..=0x1000).contains(&boot_loader.len()),
        "the SDK's {BOOT_LOADER} is damaged. Run `cargo nonos sdk`"
    );
    // The ROM, the boot loader and the SDK all take the flash's mode and size from here.
    boot_loader[2..4].copy_from_slice(&link[0].bytes[2..4]);
    let images = [(0, boot_loader), (0x1000, first)].map(|(offset, bytes)| Part { offset, bytes });
    Ok(images.into_iter().chain(link.into_iter().last()).collect())
}

/// Espressif's variant of CRC-32.
fn append_crc(image: &mut Vec<u8>) {
    let mut crc = flate2::Crc::new();
    crc.update(image);
    let crc = crc.sum();
    image.extend(if crc >> 31 == 1 { !crc } else { crc + 1 }.to_le_bytes());
}
