//! Finds code addresses in a serial log, and names them.

use std::path::Path;

use anyhow::Result;
use esp8266_nonos_emu::Symbols;

use crate::defmt::Frames;
use crate::{elf, slots};

/// The symbols of each link of one firmware. With none, it explains only an exception's cause.
#[derive(Default)]
pub struct Decoder(Vec<Symbols>, pub(crate) Frames);

impl Decoder {
    /// Also takes the link for slot 2 from beside `path`, since the board may be running that.
    pub fn for_file(path: &Path) -> Result<Self> {
        let second = path.with_file_name(slots::SECOND_ELF);
        let paths = std::iter::once(path).chain(second.is_file().then_some(&*second));
        let links = paths.map(|path| Ok(Symbols::from_elf(&elf::read(path)?)?));
        let links = links.collect::<Result<_>>()?;
        Ok(Self(links, Frames::of(&elf::read(path)?)))
    }

    /// The lines to show under `line`.
    pub fn explain(&self, line: &str) -> Vec<String> {
        let cause = exception_cause(line).map(|cause| format!("    cause: {cause}"));
        cause.into_iter().chain(self.places(line)).collect()
    }

    pub fn places(&self, line: &str) -> impl Iterator<Item = String> {
        addresses(line).into_iter().filter_map(|address| {
            let place = self.0.iter().find_map(|link| link.describe(address))?;
            Some(format!("    {address:#010x}: {place}"))
        })
    }
}

/// Decodes a saved log. UTF-16 is what PowerShell and Notepad write; bytes that are not UTF-8 are
/// what the ROM's 74880-baud banner looks like at any other rate.
pub fn text_of(bytes: &[u8]) -> String {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let units: Vec<_> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16_lossy(&units)
    };
    // Noise can begin like a byte-order mark, and a mark can be absent. Zeros are the better sign:
    // in UTF-16, every other byte of a log is one.
    let mostly_zero = |parity: usize| {
        bytes
            .iter()
            .skip(parity)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
            * 4
            > bytes.len()
    };
    let text = match (mostly_zero(0), mostly_zero(1)) {
        (false, true) => utf16(bytes, u16::from_le_bytes),
        (true, false) => utf16(bytes, u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    text.trim_start_matches('\u{feff}')
        .replace("\r\n", "\n")
        .replace('\r', "\n")
}

/// The words of `line` that are eight hexadecimal digits, with or without `0x`, each once.
pub fn addresses(line: &str) -> Vec<u32> {
    let mut found = Vec::new();
    for address in line
        .split(|c: char| !c.is_ascii_alphanumeric())
        .filter_map(address)
    {
        if !found.contains(&address) {
            found.push(address);
        }
    }
    found
}

pub fn address(word: &str) -> Option<u32> {
    let digits = word
        .strip_prefix("0x")
        .or(word.strip_prefix("0X"))
        .unwrap_or(word);
    u32::from_str_radix(digits, 16)
        .ok()
        .filter(|_| digits.len() == 8)
}

/// What the cause in the SDK's `Fatal exception 28(...)` or `Fatal exception (28)` line means.
fn exception_cause(line: &str) -> Option<&'static str> {
    let rest = line
        .split_once("xception")?
        .1
        .trim_start_matches([' ', '(']);
    Some(match rest.split(['(', ')', ':']).next()? {
        "0" => "an illegal instruction, or code in flash that ran while the flash was busy",
        "2" => "an instruction fetch from a bad address",
        "3" => "a load or store that the memory cannot do, such as a byte read of flash or IRAM",
        "6" => "a division by zero",
        "9" => "a misaligned load or store",
        "20" => "a jump to an unmapped address",
        "28" => "a load from an unmapped address (excvaddr)",
        "29" => "a store to an unmapped address (excvaddr)",
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const LOG: &str = "Fatal exception 28(LoadProhibitedCause):\nepc1=0x40221a2c, é\n";

    #[test]
    fn a_log_reads_the_same_however_it_was_saved() {
        let windows = LOG.replace('\n', "\r\n");
        let marked = format!("\u{feff}{windows}");
        let utf16 =
            |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
        let forms: [Vec<u8>; 6] = [
            windows.clone().into(),
            LOG.replace('\n', "\r").into(),
            marked.clone().into(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(&windows, u16::to_le_bytes),
        ];
        for bytes in forms {
            assert_eq!(text_of(&bytes), LOG);
        }
    }

    #[test]
    fn the_boot_banner_does_not_hide_what_follows() {
        let bytes = [b"\xff\xfe\0r\x8c\xe2", LOG.as_bytes()].concat();
        assert!(text_of(&bytes).ends_with(LOG));
    }

    #[test]
    fn addresses_are_found_among_timestamps_and_in_stack_dumps() {
        let line = "[12:00:01.250] -> epc1=0x40221A2C,40100f00 0x40221a2c 4010 0x140100f04";
        assert_eq!(addresses(line), [0x4022_1A2C, 0x4010_0F00]);
    }

    #[test]
    fn both_forms_of_the_exception_line_are_explained() {
        assert!(
            exception_cause(LOG)
                .unwrap()
                .contains("load from an unmapped")
        );
        assert!(
            exception_cause("Fatal exception (9): ")
                .unwrap()
                .contains("misaligned")
        );
        assert_eq!(exception_cause("an exceptional day"), None);
    }
}
