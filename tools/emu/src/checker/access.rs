//! Judging an access or a free, and saying what is wrong with it.

use esp8266_nonos_chip::FaultKind;

use super::heap::{Block, HEADER_SIZE};
use super::{Tag, UNTAGGED};
use crate::Emulator;
use crate::cpu::Trap;
use crate::rom::AFTER_ALLOCATOR;

/// The direction of an access.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Misuse {
    UseAfterFree,
    Overrun,
    Underrun,
    Stray,
}

impl Emulator {
    /// Checks an access to `length` bytes through a pointer that carries `tag`.
    pub(crate) fn check_access(
        &mut self,
        access: Access,
        address: u32,
        length: u32,
        tag: Tag,
    ) -> Result<(), Trap> {
        if self.checker.is_none() || length == 0 {
            return Ok(());
        }
        let is_stale =
            !self.memory.is_owned_by(address, tag) && self.freed_block(tag, address).is_some();
        let first_watched = self.memory.first_watched(address, length);
        if !is_stale && first_watched.is_none() || self.cpu.calls.is_inside(AFTER_ALLOCATOR) {
            return Ok(());
        }
        if access == Access::Read && length == 1 && self.is_reading_saved_station() {
            return Ok(());
        }
        let bad_address = first_watched.filter(|_| !is_stale).unwrap_or(address);
        let (misuse, block) = self.classify(bad_address, tag);

        let verb = if access == Access::Read {
            "read"
        } else {
            "write"
        };
        let (name, position) = match (misuse, block) {
            (Misuse::UseAfterFree, Some(block)) => (
                "use after free",
                format!("{} into", bytes(bad_address - block.address)),
            ),
            (Misuse::Overrun, Some(block)) => {
                let excess = address.saturating_add(length) - block.range().end;
                (
                    "heap overrun",
                    format!("ending {} past the end of", bytes(excess)),
                )
            }
            (Misuse::Underrun, Some(block)) => (
                "heap underrun",
                format!("{} before", bytes(block.address - bad_address)),
            ),
            _ => ("stray heap access", "outside any block".into()),
        };
        let what = format!(
            "{name}: {verb} of {} at {address:#010x}, {position}",
            bytes(length)
        );
        Err(self.report_misuse(self.describe_misuse(what, block)))
    }

    /// The SDK frees its copy of the saved settings one instruction before it reads their channel.
    fn is_reading_saved_station(&self) -> bool {
        const CALL_OFFSET: u32 = 7;
        let getter = self.checker().saved_station_getter;
        getter.is_some_and(|getter| self.backtrace().nth(1) == Some(getter + CALL_OFFSET))
    }

    /// Checks the pointer in a2, which is about to be freed.
    pub(super) fn check_free(&mut self, address: u32, is_live: bool) -> Result<(), Trap> {
        let tagged = self.freed_block(self.cpu.tags[2], address);
        let freed = tagged.or_else(|| self.freed_block(self.memory.owner(address), address));
        let [before, _] = self.checker().heap.neighbours(address);
        let report = match freed.or(before.filter(|block| block.range().contains(&address))) {
            Some(block) if block.address != address => {
                let what = format!(
                    "invalid free of {address:#010x}, {} into",
                    bytes(address - block.address)
                );
                self.describe_misuse(what, Some(block))
            }
            Some(block) if block.freed.is_some() => {
                self.describe_misuse("double free of".into(), Some(block))
            }
            _ if is_live => return Ok(()),
            _ => self.describe_misuse(
                format!("invalid free of {address:#010x}, which the allocator did not hand out"),
                None,
            ),
        };
        Err(self.report_misuse(report))
    }

    /// The block that `tag` names, if it held `address` and has been freed.
    fn freed_block(&self, tag: Tag, address: u32) -> Option<&Block> {
        let block = self
            .checker()
            .heap
            .block(Some(tag).filter(|&tag| tag > UNTAGGED)?)?;
        (block.freed.is_some() && block.range().contains(&address)).then_some(block)
    }

    /// Blames the block that the pointer came from, if that is known, or else the likeliest one.
    fn classify(&self, address: u32, tag: Tag) -> (Misuse, Option<&Block>) {
        let heap = &self.checker().heap;
        let [before, after] = heap.neighbours(address);
        let just_before = before.filter(|block| address < block.range().end + HEADER_SIZE);
        let just_after = after.filter(|block| block.address - address <= HEADER_SIZE);
        let freed = self.freed_block(self.memory.owner(address), address);
        let block = heap.block(tag).or(just_before).or(freed).or(just_after);
        let misuse = match block {
            None => Misuse::Stray,
            Some(block) if address < block.address => Misuse::Underrun,
            Some(block) if address >= block.range().end => Misuse::Overrun,
            Some(_) => Misuse::UseAfterFree,
        };
        (misuse, block)
    }

    fn describe_misuse(&self, what: String, block: Option<&Block>) -> String {
        let place = self.describe_all(self.backtrace());
        let Some(block) = block else {
            return what + &place;
        };
        let is_reused =
            block.freed.is_some() && self.memory.first_watched(block.address, 1).is_none();
        let reuse = if is_reused {
            ", whose memory has since been allocated again"
        } else {
            ""
        };
        let mut report = format!(
            "{what} a block of {} at {:#010x}{reuse}{place}",
            bytes(block.size),
            block.address
        );
        for (title, trace) in [("freed", block.freed), ("allocated", Some(block.allocated))] {
            if let Some(trace) = trace {
                report += &format!(
                    "\n  the block was {title} by{}",
                    self.describe_all(trace.addresses())
                );
            }
        }
        report
    }

    fn report_misuse(&mut self, report: String) -> Trap {
        self.stop(FaultKind::Memory, report);
        Trap::Reported
    }
}

fn bytes(count: u32) -> String {
    if count == 1 {
        "1 byte".into()
    } else {
        format!("{count} bytes")
    }
}
