//! Following the SDK's allocator.
//!
//! Every allocating function ends in `pvPortMalloc`, and every freeing one in `vPortFree`.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::ops::Range;

use super::{Tag, UNTAGGED};
use crate::cpu::{Trap, timing};
use crate::memory::DRAM;
use crate::rom::AFTER_ALLOCATOR;
use crate::{Emulator, Symbols};

const HEAP_END: u32 = 0x3FFF_C000;
pub const HEADER_SIZE: u32 = 16;
/// How far before a block its header holds the size that it really takes.
const FOOTPRINT_OFFSET: u32 = 12;
const FOOTPRINT: u32 = 0x7FFF_FFFF;
const REMEMBERED_FREES: usize = 16_384;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Allocates,
    Frees,
    /// It only has leave to touch what firmware may not.
    Inspects,
}

const FUNCTIONS: [(&str, Role); 5] = [
    ("pvPortMalloc", Role::Allocates),
    ("vPortFree", Role::Frees),
    // It copies the new size out of the old block.
    ("pvPortRealloc", Role::Inspects),
    ("pvShowMalloc", Role::Inspects),
    ("system_show_malloc", Role::Inspects),
];

/// The innermost calls in progress at some moment.
#[derive(Clone, Copy)]
pub struct Trace([u32; 16]);

impl Trace {
    fn of(chip: &Emulator) -> Self {
        let mut callers = chip.cpu.calls.callers();
        Self(std::array::from_fn(|_| callers.next().unwrap_or(0)))
    }

    pub fn addresses(self) -> impl Iterator<Item = u32> {
        self.0.into_iter().take_while(|&address| address != 0)
    }
}

pub struct Block {
    pub address: u32,
    pub size: u32,
    footprint: u32,
    pub allocated: Trace,
    pub freed: Option<Trace>,
}

impl Block {
    pub fn range(&self) -> Range<u32> {
        self.address..self.address + self.size
    }
}

/// A call of the allocator that has yet to return.
struct Call {
    return_address: u32,
    /// The size asked for, if it allocates.
    size: Option<u32>,
}

pub struct Heap {
    functions: Vec<(u32, Role)>,
    region: Range<u32>,
    is_watched: bool,
    calls: Vec<Call>,
    /// The live blocks, and the latest freed ones.
    blocks: HashMap<Tag, Block>,
    live: BTreeMap<u32, Tag>,
    freed: VecDeque<Tag>,
    last_tag: Tag,
    pub attempts: u64,
    pub failing: Range<u64>,
    /// Part of the name of the one function whose allocations are counted, if there is one.
    pub counted_caller: Option<String>,
    pub in_use: u32,
    pub peak: u32,
}

impl Heap {
    pub fn new(symbols: Option<&Symbols>) -> Self {
        let start = symbols
            .and_then(|symbols| symbols.address_of("_heap_start"))
            .filter(|start| (DRAM.start..HEAP_END).contains(start));
        let functions = FUNCTIONS
            .iter()
            .filter_map(|&(name, role)| Some((symbols?.address_of(name)?, role)));
        Self {
            functions: functions.collect(),
            region: start.unwrap_or(HEAP_END).next_multiple_of(8)..HEAP_END,
            is_watched: false,
            calls: Vec::new(),
            blocks: HashMap::new(),
            live: BTreeMap::new(),
            freed: VecDeque::new(),
            last_tag: UNTAGGED,
            attempts: 0,
            failing: 0..0,
            counted_caller: None,
            in_use: 0,
            peak: 0,
        }
    }

    pub fn follow(&mut self, symbols: Option<&Symbols>) {
        *self = Self {
            attempts: self.attempts,
            failing: self.failing.clone(),
            counted_caller: self.counted_caller.take(),
            peak: self.peak,
            ..Self::new(symbols)
        };
    }

    /// The allocator keeps one header for the end of its list.
    pub fn capacity(&self) -> u32 {
        (self.region.len() as u32).saturating_sub(HEADER_SIZE)
    }

    pub fn block(&self, tag: Tag) -> Option<&Block> {
        self.blocks.get(&tag)
    }

    pub fn live_blocks(&self) -> impl Iterator<Item = &Block> {
        self.live.values().map(|tag| &self.blocks[tag])
    }

    /// The live blocks that start last at or before `address`, and first after it.
    pub fn neighbours(&self, address: u32) -> [Option<&Block>; 2] {
        let (before, after) = (
            self.live.range(..=address).next_back(),
            self.live.range(address.saturating_add(1)..).next(),
        );
        [before, after].map(|entry| entry.map(|(_, tag)| &self.blocks[tag]))
    }
}

impl Emulator {
    /// Whether the checker must see each execution of the instruction at the pc.
    pub(crate) fn is_at_allocator(&self) -> bool {
        self.allocator_role().is_some()
    }

    fn allocator_role(&self) -> Option<Role> {
        let (heap, pc) = (&self.checker.as_ref()?.heap, self.cpu.pc);
        let &(_, role) = heap.functions.iter().find(|(address, _)| *address == pc)?;
        Some(role)
    }

    fn is_caller_counted(&self) -> bool {
        let caller = || self.describe_all(self.cpu.calls.callers().take(1));
        let counted = self.checker().heap.counted_caller.as_deref();
        counted.is_none_or(|name| caller().contains(name))
    }

    /// Notes a call of the allocator, and has it return through the checker.
    pub(crate) fn enter_allocator(&mut self) -> Result<(), Trap> {
        let (role, argument) = (self.allocator_role(), self.cpu.a[2]);
        if role == Some(Role::Allocates) && self.is_caller_counted() {
            let heap = &mut self.checker_mut().heap;
            heap.attempts += 1;
            if heap.failing.contains(&(heap.attempts - 1)) {
                self.cpu.a[2] = 0;
            }
        } else if role == Some(Role::Frees) && argument != 0 {
            self.note_free(argument)?;
            self.cpu.tags[2] = UNTAGGED;
        }
        let call = Call {
            return_address: self.cpu.a[0],
            size: (role == Some(Role::Allocates)).then_some(argument),
        };
        self.checker_mut().heap.calls.push(call);
        self.cpu.a[0] = AFTER_ALLOCATOR;
        self.cpu.calls.call(AFTER_ALLOCATOR);
        Ok(())
    }

    /// Notes the allocator's result and returns to its caller. `false` if nothing called it.
    pub(crate) fn leave_allocator(&mut self) -> bool {
        let Some(call) = self
            .checker
            .as_mut()
            .and_then(|checker| checker.heap.calls.pop())
        else {
            return false;
        };
        if let Some(size) = call.size
            && self.cpu.a[2] != 0
        {
            self.note_allocation(self.cpu.a[2], size);
        }
        (self.cpu.pc, self.cpu.a[0]) = (call.return_address, call.return_address);
        self.cpu.calls.return_to(call.return_address);
        // So that a run takes the same time with and without the checker.
        let detour = timing::jump(AFTER_ALLOCATOR);
        self.spend(0, (timing::jump(call.return_address) - detour).into());
        true
    }

    fn note_allocation(&mut self, address: u32, size: u32) {
        let header = self
            .memory
            .dram_word(address.wrapping_sub(FOOTPRINT_OFFSET));
        let footprint = header.unwrap_or(0) & FOOTPRINT;
        let block = Block {
            address,
            size,
            footprint,
            allocated: Trace::of(self),
            freed: None,
        };
        let Some(checker) = &mut self.checker else {
            return;
        };
        let heap = &mut checker.heap;
        if !std::mem::replace(&mut heap.is_watched, true) {
            self.memory.set_watched(heap.region.clone(), true);
        }
        heap.last_tag = heap.last_tag % Tag::MAX + 1;
        heap.in_use += footprint;
        heap.peak = heap.peak.max(heap.in_use);
        self.memory.set_watched(block.range(), false);
        self.memory.set_owner(block.range(), heap.last_tag);
        self.memory.clear_tags(address, size as usize);
        self.cpu.tags[2] = heap.last_tag;
        heap.live.insert(address, heap.last_tag);
        heap.blocks.insert(heap.last_tag, block);
    }

    fn note_free(&mut self, address: u32) -> Result<(), Trap> {
        let is_live = self.checker().heap.live.contains_key(&address);
        self.check_free(address, is_live)?;
        let trace = Trace::of(self);
        let Some(checker) = &mut self.checker else {
            return Ok(());
        };
        let heap = &mut checker.heap;
        if let Some(tag) = heap.live.remove(&address)
            && let Some(block) = heap.blocks.get_mut(&tag)
        {
            block.freed = Some(trace);
            heap.in_use -= block.footprint;
            self.memory.set_watched(block.range(), true);
            heap.freed.push_back(tag);
        }
        if heap.freed.len() > REMEMBERED_FREES
            && let Some(oldest) = heap.freed.pop_front()
        {
            heap.blocks.remove(&oldest);
        }
        Ok(())
    }
}
