//! A record of the calls in progress, for backtraces: the call0 ABI keeps no frame pointer.

/// Marks the address of an interrupted instruction. No code lies this high.
const INTERRUPTED: u32 = 1 << 31;
/// Code that calls and never returns must not grow the record for ever.
const DEEPEST: usize = 2048;

#[derive(Default)]
pub struct CallStack {
    return_addresses: Vec<u32>,
}

impl CallStack {
    #[inline(always)]
    pub fn call(&mut self, return_address: u32) {
        if self.return_addresses.len() == DEEPEST {
            self.forget_oldest();
        }
        self.return_addresses.push(return_address);
    }

    #[cold]
    fn forget_oldest(&mut self) {
        self.return_addresses.drain(..DEEPEST / 2);
    }

    #[inline(always)]
    pub fn return_to(&mut self, address: u32) {
        if self.return_addresses.last() == Some(&address) {
            self.return_addresses.pop();
        } else {
            self.unwind_to(address);
        }
    }

    /// Drops the calls that served as long jumps.
    #[cold]
    fn unwind_to(&mut self, address: u32) {
        let mut entries = self.return_addresses.iter();
        if let Some(index) =
            entries.rposition(|&entry| entry == address || entry & INTERRUPTED != 0)
            && self.return_addresses[index] == address
        {
            self.return_addresses.truncate(index);
        }
    }

    pub fn interrupt(&mut self, pc: u32) {
        self.call(pc | INTERRUPTED);
    }

    /// Ends the innermost interrupt or exception.
    pub fn resume(&mut self) {
        if let Some(index) = self.last_interruption() {
            self.return_addresses.truncate(index);
        }
    }

    fn last_interruption(&self) -> Option<usize> {
        self.return_addresses
            .iter()
            .rposition(|entry| entry & INTERRUPTED != 0)
    }

    /// Whether a call that returns to `address` is in progress, and not interrupted.
    pub fn is_inside(&self, address: u32) -> bool {
        let entries = self.return_addresses.iter().rev();
        entries
            .take_while(|&entry| entry & INTERRUPTED == 0)
            .any(|&entry| entry == address)
    }

    /// An address inside each call in progress, innermost first.
    pub fn callers(&self) -> impl Iterator<Item = u32> {
        self.return_addresses
            .iter()
            .rev()
            .map(|&entry| Self::call_site(entry))
    }

    /// The instruction that the innermost interrupt or exception came at, then its callers.
    pub fn interrupted(&self) -> Option<impl Iterator<Item = u32>> {
        let entries = &self.return_addresses[..=self.last_interruption()?];
        Some(entries.iter().rev().map(|&entry| Self::call_site(entry)))
    }

    /// The record itself, outermost first.
    pub fn entries(&self) -> &[u32] {
        &self.return_addresses
    }

    pub fn is_interruption(entry: u32) -> bool {
        entry & INTERRUPTED != 0
    }

    pub fn call_site(entry: u32) -> u32 {
        const CALL_LENGTH: u32 = 3;
        if entry & INTERRUPTED != 0 {
            entry & !INTERRUPTED
        } else {
            entry.wrapping_sub(CALL_LENGTH)
        }
    }
}
