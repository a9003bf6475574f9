//! The memory checker: it follows the SDK's allocator and the stack pointer from outside.
//!
//! It has two nets. Every byte of the heap outside a live block is *watched*, so that any access
//! to it comes here. And every pointer carries a hidden *tag* that names the allocation it came
//! from, so that a stale one is caught even once its block has been handed out again.

mod access;
mod critical;
mod heap;
mod stack;

use std::ops::Range;

use crate::{Emulator, Symbols};
use critical::Sections;
use heap::Heap;
use stack::Stacks;

pub use access::Access;

/// Where a value came from: nowhere known, an allocation's serial number, or (negative) a stack.
pub type Tag = i32;
pub const UNTAGGED: Tag = 0;

pub struct Checker {
    heap: Heap,
    stacks: Stacks,
    sections: Sections,
    saved_station_getter: Option<u32>,
}

impl Checker {
    pub fn new() -> Self {
        Self {
            heap: Heap::new(None),
            stacks: Stacks::new(),
            sections: Sections::new(None),
            saved_station_getter: None,
        }
    }

    /// Starts afresh on the firmware with these symbols, or on an unknown one.
    pub fn follow(&mut self, symbols: Option<&Symbols>) {
        self.heap.follow(symbols);
        self.stacks.follow(symbols);
        self.sections = Sections::new(symbols);
        self.saved_station_getter =
            symbols.and_then(|symbols| symbols.address_of("wifi_station_get_config_default"));
    }
}

/// A block of the SDK's heap that has not been freed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LiveBlock {
    /// The address that the allocator returned.
    pub address: u32,
    /// The size that was asked for.
    pub size: u32,
    /// The backtrace of the allocation, one call a line.
    pub place: String,
}

/// What the memory checker knows, from [`Emulator::memory_checker`].
///
/// A reset empties the heap; the counts and the extremes go on across it.
#[derive(Debug)]
pub struct MemoryChecker<'a>(&'a mut Emulator);

impl Emulator {
    /// The memory checker, if it is on: it needs [`Options::with_symbols`](crate::Options::with_symbols).
    pub fn memory_checker(&mut self) -> Option<MemoryChecker<'_>> {
        self.checker.is_some().then_some(MemoryChecker(self))
    }

    fn checker(&self) -> &Checker {
        self.checker.as_ref().expect("the checker is on")
    }

    fn checker_mut(&mut self) -> &mut Checker {
        self.checker.as_mut().expect("the checker is on")
    }
}

impl MemoryChecker<'_> {
    /// The live blocks, the SDK's own included, by address.
    pub fn live_blocks(&self) -> Vec<LiveBlock> {
        let blocks = self.0.checker().heap.live_blocks().map(|block| LiveBlock {
            address: block.address,
            size: block.size,
            place: self
                .0
                .describe_all(block.allocated.addresses())
                .trim_start_matches('\n')
                .to_owned(),
        });
        blocks.collect()
    }

    /// How many allocations were asked for, failed ones included.
    pub fn allocations(&self) -> u64 {
        self.0.checker().heap.attempts
    }

    /// The bytes of DRAM that the live blocks take, with their headers and padding.
    pub fn heap_in_use(&self) -> u32 {
        self.0.checker().heap.in_use
    }

    /// The highest that [`heap_in_use`](Self::heap_in_use) has been.
    pub fn peak_heap_in_use(&self) -> u32 {
        self.0.checker().heap.peak
    }

    /// The free bytes of the heap in DRAM, as `system_get_free_heap_size` counts them.
    pub fn free_heap(&self) -> u32 {
        self.0
            .checker()
            .heap
            .capacity()
            .saturating_sub(self.heap_in_use())
    }

    /// The lowest that [`free_heap`](Self::free_heap) has been.
    pub fn lowest_free_heap(&self) -> u32 {
        self.0
            .checker()
            .heap
            .capacity()
            .saturating_sub(self.peak_heap_in_use())
    }

    /// The most bytes that have been in use on one stack.
    ///
    /// The SDK's start-up takes about 6 kB: call [`reset_peaks`](Self::reset_peaks) after it.
    pub fn deepest_stack(&self) -> u32 {
        self.0.checker().stacks.deepest()
    }

    /// Starts the heap's and the stack's extremes afresh from the present.
    pub fn reset_peaks(&mut self) {
        let checker = self.0.checker_mut();
        checker.heap.peak = checker.heap.in_use;
        checker.stacks.forget_depths();
        self.0.locate_stack();
    }

    /// From now on counts, and so fails, only the allocations that a function with `name` in its own
    /// makes itself. With `nonos_malloc_above` those are Rust's, and not the SDK's.
    pub fn count_only_allocations_by(&mut self, name: &str) {
        self.0.checker_mut().heap.counted_caller = Some(name.to_owned());
    }

    /// Makes one allocation fail: 0 is the next, 1 the one after it.
    pub fn fail_allocation(&mut self, nth: u64) {
        self.fail_allocations(nth..nth.saturating_add(1));
    }

    /// Makes these allocations fail, counted from 0 for the next, in place of any chosen before.
    ///
    /// They take the allocator's own path for a failure, which prints `E:M 0`.
    pub fn fail_allocations(&mut self, window: Range<u64>) {
        let heap = &mut self.0.checker_mut().heap;
        heap.failing =
            heap.attempts.saturating_add(window.start)..heap.attempts.saturating_add(window.end);
    }
}
