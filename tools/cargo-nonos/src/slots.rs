//! Images for the two slots of Espressif's boot loader. docs/flash-layout.md has the format.

use anyhow::{Result, bail, ensure};
use esp8266_nonos_layout::Layout;
use object::{Object, ObjectSymbol};
use sha2::{Digest, Sha256};

use crate::image::Part;
use crate::keys::{Keys, PublicKey, SecretKey};

pub const BOOT_LOADER: &str = "bin/boot_v1.7.bin";
/// The link for slot 2, where the slots do not share one.
pub const SECOND_ELF: &str = "user2.elf";

const SLOT_MAGIC: u8 = 0xEA;
const TRAILER_MAGIC: &[u8] = b"NUPD";
const TRAILER_VERSION: u8 = 1;
const TRAILER_FIELDS: usize = 12;
const HEADER: usize = 16;
const CRC: usize = 4;
/// What follows the boot image: a CRC, the trailer's fields, a SHA-256 and another CRC.
pub const TAIL: usize = CRC + TRAILER_FIELDS + 32 + CRC;

const LABEL_MAGIC: &[u8] = b"NLBL";
const LABEL_VERSION: u8 = 1;
const LABEL_SIZE: usize = 128;
const TAKES_TRIALS: u8 = 1;
const NAMES_KEY: u8 = 2;
const SIGNATURE: usize = 64;

/// The update for slot `number`, from its link and the parts of that.
pub fn image(
    elf: &[u8],
    parts: &[Part],
    number: u8,
    layout: &Layout,
    keys: &Keys,
) -> Result<Vec<u8>> {
    let [boot, code, _init_data] = parts else {
        bail!("an update holds one run of code in flash, but this firmware has a section apart");
    };
    let code_length = code.bytes.len().next_multiple_of(16);
    let mut image = vec![SLOT_MAGIC, 4, 0, number];
    image.extend(&boot.bytes[4..8]);
    image.extend([0; 4]);
    image.extend(((code_length + LABEL_SIZE) as u32).to_le_bytes());
    image.extend(&code.bytes);
    image.resize(HEADER + code_length, 0);
    image.extend(label(elf, [code, boot], keys.public)?);
    image.extend(&boot.bytes);
    image.extend([0; CRC]);

    let shares_link = layout.code().len() == 1;
    let slots = if shares_link { 0b11 } else { number };
    let length = image.len() as u32;
    image.extend(TRAILER_MAGIC);
    image.extend([TRAILER_VERSION, layout.config.flash_size.map, slots, 0]);
    image.extend(length.to_le_bytes());
    image.extend([0; 32 + CRC]);
    seal(&mut image, keys.secret.as_ref());
    ensure!(
        image.len() <= layout.slot_size() as usize,
        "the update has {} bytes, but a slot holds {}. Build with --release, move the partitions \
         up, or use a larger flash",
        image.len(),
        layout.slot_size()
    );
    Ok(image)
}

/// With a blank record of a trial, and no signature.
fn label(elf: &[u8], parts: [&Part; 2], key: Option<PublicKey>) -> Result<Vec<u8>> {
    let elf = object::File::parse(elf)?;
    let has = |name| elf.symbols().any(|symbol| symbol.name() == Ok(name));
    let checks_signatures = has("nonos_ota_start_signed");
    ensure!(
        checks_signatures || key.is_none(),
        "the firmware names a `public-key`, but cannot check a signature. Turn on the \
         `signed-updates` feature of esp8266-nonos"
    );
    let takes_trials = checks_signatures || has("nonos_ota_start");
    let flags = (u8::from(takes_trials) * TAKES_TRIALS) | (u8::from(key.is_some()) * NAMES_KEY);
    let id = Sha256::digest(parts.map(|part| &part.bytes[..]).concat());
    let key = key.map_or([0; 32], PublicKey::to_bytes);
    let head = [LABEL_VERSION, flags, 0, 0];
    Ok([
        LABEL_MAGIC,
        &head,
        &id[..8],
        &key,
        &[0xFF; 16],
        &[0; SIGNATURE],
    ]
    .concat())
}

fn label_end(image: &[u8]) -> usize {
    HEADER + u32::from_le_bytes([image[12], image[13], image[14], image[15]]) as usize
}

/// What tells this image from other builds.
pub fn id(image: &[u8]) -> &[u8] {
    &image[label_end(image) - LABEL_SIZE..][8..16]
}

/// The key that the image will ask of its successor.
pub fn named_key(image: &[u8]) -> Option<&[u8]> {
    let label = &image[label_end(image) - LABEL_SIZE..];
    (label[5] & NAMES_KEY != 0).then(|| &label[16..48])
}

/// `None` if the image is not signed.
pub fn signature(image: &[u8]) -> Option<&[u8]> {
    Some(&image[label_end(image) - SIGNATURE..][..SIGNATURE])
        .filter(|&bytes| bytes != [0; SIGNATURE])
}

/// What a signature is of: all but itself, and the checksums that depend on it.
pub fn signed_digest(image: &[u8]) -> [u8; 32] {
    let (label_end, tail) = (label_end(image), image.len() - TAIL);
    Sha256::new_with_prefix(&image[..label_end - SIGNATURE])
        .chain_update(&image[label_end..tail])
        .chain_update(&image[tail + CRC..][..TRAILER_FIELDS])
        .finalize()
        .into()
}

/// Fills in the signature and the checksums.
pub fn seal(image: &mut Vec<u8>, key: Option<&SecretKey>) {
    let signature = key.map_or([0; SIGNATURE], |key| key.sign(&signed_digest(image)));
    let start = label_end(image) - SIGNATURE;
    image[start..][..SIGNATURE].copy_from_slice(&signature);
    let tail = image.split_off(image.len() - TAIL);
    append_crc(image);
    image.extend(&tail[CRC..][..TRAILER_FIELDS]);
    image.extend(Sha256::digest(&image));
    // The SDK's own download takes the last word for the CRC.
    append_crc(image);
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_label_promises_nothing_that_the_link_lacks() {
        let elf = std::fs::read(std::env::current_exe().unwrap()).unwrap();
        let part = Part {
            offset: 0,
            bytes: Vec::new(),
        };
        let plain = label(&elf, [&part; 2], None).unwrap();
        assert_eq!((plain.len(), plain[5]), (LABEL_SIZE, 0));
        let key = SecretKey::generate().unwrap().public();
        let error = label(&elf, [&part; 2], Some(key)).unwrap_err();
        assert!(error.to_string().contains("`signed-updates` feature"));
    }
}
