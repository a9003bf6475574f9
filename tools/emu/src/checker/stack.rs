//! Following the stack pointer.
//!
//! It carries the tag of its stack. That tells an overflow, where it is worked out from its old
//! value, from a switch to another stack, such as the NMI handler's, where it is loaded afresh.

use std::ops::Range;

use esp8266_nonos_chip::FaultKind;

use super::{Tag, UNTAGGED};
use crate::memory::DRAM;
use crate::{Emulator, Symbols};

/// Below this lies data that the ROM needs. The SDK's start-up comes within 2 kB of it.
const SYSTEM_STACK: Range<u32> = 0x3FFF_E000..DRAM.end;
/// How far the pointer may move on an unknown stack before it is looked at again.
const LEEWAY: u32 = 256;

struct Stack {
    bottom: u32,
    top: u32,
    lowest: u32,
}

pub struct Stacks(Vec<Stack>);

impl Stacks {
    pub fn new(symbols: &Symbols) -> Self {
        let own = symbols
            .address_of("__nonos_stack_bottom")
            .zip(symbols.address_of("__nonos_stack_top"));
        let bounds = [(SYSTEM_STACK.start, SYSTEM_STACK.end)]
            .into_iter()
            .chain(own.filter(|(bottom, top)| bottom < top));
        Self(
            bounds
                .map(|(bottom, top)| Stack {
                    bottom,
                    top,
                    lowest: top,
                })
                .collect(),
        )
    }

    pub fn deepest(&self) -> u32 {
        self.0
            .iter()
            .map(|stack| stack.top - stack.lowest)
            .fold(0, u32::max)
    }

    pub fn forget_depths(&mut self) {
        self.0.iter_mut().for_each(|stack| stack.lowest = stack.top);
    }
}

fn tag_of(index: usize) -> Tag {
    -1 - index as Tag
}

impl Emulator {
    /// Looks at a stack pointer that has left the range in which it was known to be.
    pub(crate) fn locate_stack(&mut self) {
        let Some(checker) = &mut self.checker else {
            return;
        };
        let (pointer, cpu) = (self.cpu.a[1], &mut self.cpu);
        for (index, stack) in checker.stacks.0.iter_mut().enumerate() {
            if (stack.bottom..=stack.top).contains(&pointer) {
                stack.lowest = stack.lowest.min(pointer);
                cpu.tags[1] = tag_of(index);
                cpu.expect_stack(stack.lowest, stack.top);
                return;
            }
        }
        let mut stacks = checker.stacks.0.iter().enumerate();
        let overflown =
            stacks.find(|(index, stack)| cpu.tags[1] == tag_of(*index) && pointer < stack.bottom);
        let overflown = overflown.map(|(_, stack)| (stack.bottom, stack.top));
        cpu.tags[1] = UNTAGGED;
        cpu.expect_stack(
            pointer.saturating_sub(LEEWAY),
            pointer.saturating_add(LEEWAY),
        );
        if let Some((bottom, top)) = overflown {
            let (needed, size, place) = (
                top - pointer,
                top - bottom,
                self.describe_all(self.backtrace()),
            );
            let report = format!(
                "stack overflow: {needed} bytes are needed of the {size} below {top:#010x}{place}"
            );
            self.stop(FaultKind::Memory, report);
        }
    }
}
