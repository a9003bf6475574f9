//! What a link found out, for the tool that started it to show.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

/// Ends an ELF file that has a report, after the report and its length. The digit is the version.
const MAGIC: &[u8] = b"NONOSRP1";

/// What takes the chip's memory, and what the user should know.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// Every byte of the firmware, once.
    pub parts: Vec<Part>,
    /// The deepest chain of calls that the link step sees: each function, with its frame's size.
    pub deepest_chain: Vec<(String, u32)>,
    /// The bytes of stack that the chain takes, and that there are.
    pub stack: (u32, u32),
    /// Each is a paragraph.
    pub warnings: Vec<String>,
    /// The same, for what is no fault.
    pub notes: Vec<String>,
}

/// One large function, static or constant, or all of the small ones of one owner and kind.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Part {
    /// A crate, or a library. An unnamed constant belongs to the crate whose code uses it.
    pub owner: String,
    /// What it is, and where.
    pub kind: PartKind,
    /// `None` for the small ones.
    pub name: Option<String>,
    /// Its size.
    pub bytes: u32,
}

/// What a [`Part`] is, and where.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub enum PartKind {
    /// Statics, in RAM.
    Statics,
    /// Constants in RAM.
    RamConstants,
    /// Code in IRAM.
    IramCode,
    /// Code in flash.
    FlashCode,
    /// Constants in flash.
    FlashConstants,
}

impl Report {
    /// The report at the end of a firmware's ELF file. An older or a stripped file has none.
    pub fn of(elf: &[u8]) -> Option<Self> {
        let (rest, length) = elf.strip_suffix(MAGIC)?.split_last_chunk()?;
        let start = rest
            .len()
            .checked_sub(u32::from_le_bytes(*length) as usize)?;
        serde_json::from_slice(&rest[start..]).ok()
    }

    /// Where a link that overflowed a memory leaves its report, for [`of`](Self::of).
    pub fn overflow_path(target_dir: &Path) -> PathBuf {
        Self::overflow_path_by(&target_dir.join("nonos-link/cache"))
    }

    pub(crate) fn overflow_path_by(cache: &Path) -> PathBuf {
        cache.with_file_name("overflow.report")
    }

    /// It goes after the end of the ELF file, where no reader looks, as adding a section would
    /// mean writing all of the file again.
    pub(crate) fn trailer(&self) -> Vec<u8> {
        let text = serde_json::to_vec(self).unwrap_or_default();
        [&text[..], &(text.len() as u32).to_le_bytes(), MAGIC].concat()
    }

    /// The bytes of all parts of these kinds.
    pub fn total(&self, kinds: &[PartKind]) -> u32 {
        self.by_owner(kinds).iter().map(|(_, bytes)| bytes).sum()
    }

    /// The same for each owner that has any, the largest first.
    pub fn by_owner(&self, kinds: &[PartKind]) -> Vec<(&str, u32)> {
        let mut totals = HashMap::<&str, u32>::new();
        for part in self.parts.iter().filter(|part| kinds.contains(&part.kind)) {
            *totals.entry(&part.owner).or_default() += part.bytes;
        }
        let mut totals = Vec::from_iter(totals);
        totals.sort_by_key(|&(owner, bytes)| (Reverse(bytes), owner));
        totals
    }
}

/// A generic function's name can fill a screen.
pub(crate) fn shortened(name: &str) -> String {
    const HEAD: usize = 110;
    const TAIL: usize = 40;
    let characters: Vec<_> = name.chars().collect();
    match characters.len().checked_sub(TAIL).filter(|&end| end > HEAD) {
        Some(end) => (characters[..HEAD]
            .iter()
            .chain(&['…'])
            .chain(&characters[end..]))
        .collect(),
        None => name.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_report_is_found_only_at_the_end_of_its_file() {
        let report = Report {
            warnings: vec!["one\n\"two\"".into()],
            ..Report::default()
        };
        let file = [&b"\x7FELF"[..], &report.trailer()].concat();
        assert_eq!(Report::of(&file), Some(report));
        assert_eq!(Report::of(&file[..file.len() - 1]), None);
        assert_eq!(Report::of(&file[8..]), None);
    }
}
