//! Notes each erase in a partition's last sector until it is over. docs/system.md has the format.
//!
//! A torn write or erase of the log itself does no harm: it is most unlikely to make a valid entry.

use super::{Error, Partition, SECTOR_SIZE};

type Entry = [u8; 8];

const BLANK: Entry = [0xFF; _];
const DONE: Entry = [0; _];

fn entry(sector: u16) -> Entry {
    let [low, high] = sector.to_le_bytes();
    [b'N', b'E', b'R', 1, low, high, !low, !high]
}

fn log_sector(whole: &Partition) -> u32 {
    whole.size() / SECTOR_SIZE - 1
}

/// The offset and contents of the first entry that is wanted.
fn find(
    whole: &Partition,
    is_wanted: impl Fn(Entry) -> bool,
) -> Result<Option<(u32, Entry)>, Error> {
    let mut entries = [BLANK; 16];
    for start in (log_sector(whole) * SECTOR_SIZE..whole.size()).step_by(size_of_val(&entries)) {
        whole.read(start, entries.as_flattened_mut())?;
        let mut places = (start..).step_by(size_of::<Entry>()).zip(entries);
        if let Some(found) = places.find(|&(_, entry)| is_wanted(entry)) {
            return Ok(Some(found));
        }
    }
    Ok(None)
}

pub fn erase(whole: &mut Partition, sector: u32) -> Result<(), Error> {
    // An entry that a failed erase left would destroy what is written later.
    finish(whole)?;
    let offset = match find(whole, |entry| entry == BLANK)? {
        Some((offset, _)) => offset,
        None => {
            whole.erase_sector(log_sector(whole))?;
            log_sector(whole) * SECTOR_SIZE
        }
    };
    whole.write(offset, &entry(sector as u16))?;
    whole.erase_sector(sector)?;
    whole.write(offset, &DONE)
}

/// Does the erase again that was under way, if one was.
pub fn finish(whole: &mut Partition) -> Result<(), Error> {
    let sector_of = |entry: Entry| u16::from_le_bytes([entry[4], entry[5]]);
    let sectors = log_sector(whole);
    let is_open = |found| found == entry(sector_of(found)) && u32::from(sector_of(found)) < sectors;
    if let Some((offset, found)) = find(whole, is_open)? {
        whole.erase_sector(sector_of(found).into())?;
        whole.write(offset, &DONE)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_stored_format_does_not_change() {
        assert_eq!(super::entry(0x0102), *b"NER\x01\x02\x01\xFD\xFE");
    }
}
