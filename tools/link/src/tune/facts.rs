//! What holds at each instruction of a function.

use std::collections::HashMap;

use super::function::Function;
use super::instruction::{Instruction, Kind, Operand, Register, Registers, STACK_POINTER};

/// For each register, the instruction that loaded the constant it holds on every path.
type Sources = [Option<u16>; 16];

pub struct Facts<'a> {
    labels: HashMap<&'a str, usize>,
    /// How many jumps can lead to each instruction.
    entries: Vec<u32>,
    /// What may be read later, before and after each instruction.
    live: Vec<(Registers, Registers)>,
    sources: Vec<Option<Sources>>,
    constants: Vec<Option<Operand<'a>>>,
}

impl<'a> Facts<'a> {
    pub fn of(function: &Function<'a>) -> Self {
        let (code, labels) = (&function.code, function.labels());
        let jumps_of = |instruction: &Instruction<'_>| match instruction.kind {
            Kind::JumpByTable => labels.values().copied().collect(),
            _ => Vec::from_iter(instruction.target().map(|label| labels[label])),
        };
        let jumps: Vec<Vec<usize>> = code.iter().map(jumps_of).collect();
        let mut entries = vec![0; code.len() + 1];
        jumps
            .iter()
            .flatten()
            .for_each(|&target| entries[target] += 1);
        let constant =
            |instruction: &Instruction<'a>| match (instruction.name, instruction.operands[1]) {
                ("movi", value) => Some(value),
                ("l32r", Operand::Name(label)) => function.literals.get(label).copied(),
                _ => None,
            };
        let constants: Vec<_> = code.iter().map(constant).collect();
        Self {
            live: liveness(code, &jumps),
            sources: sources(code, &jumps, &constants),
            labels,
            entries,
            constants,
        }
    }

    pub fn place_of(&self, label: &str) -> usize {
        self.labels[label]
    }

    pub fn entries(&self, at: usize) -> u32 {
        self.entries[at]
    }

    pub fn live_before(&self, at: usize) -> Registers {
        self.live[at].0
    }

    pub fn live_after(&self, at: usize) -> Registers {
        self.live[at].1
    }

    pub fn is_dead_after(&self, at: usize, register: Register) -> bool {
        self.live_after(at) & 1 << register == 0
    }

    /// What a register that the instruction reads is known to hold.
    pub fn constant(&self, at: usize, operand: Operand<'_>) -> Option<Operand<'a>> {
        let Operand::Reg(register) = operand else {
            return None;
        };
        self.constants[usize::from(self.sources[at]?[usize::from(register)]?)]
    }

    pub fn number(&self, at: usize, operand: Operand<'_>) -> Option<i32> {
        match self.constant(at, operand)? {
            Operand::Int(number) => Some(number),
            _ => None,
        }
    }

    /// The `N` instructions from `at`, if no jump leads into their middle.
    pub fn window<'b, const N: usize>(
        &self,
        code: &[Instruction<'b>],
        at: usize,
    ) -> Option<[Instruction<'b>; N]> {
        let window = *code[at..].first_chunk()?;
        (at + 1..at + N)
            .all(|inner| self.entries[inner] == 0)
            .then_some(window)
    }

    /// The next instruction to read what the one at `at` writes, if nothing else ever does, it is in
    /// the same straight run, and none between changes what the first one read.
    pub fn only_reader(&self, code: &[Instruction<'_>], at: usize) -> Option<usize> {
        const FARTHEST: usize = 8;
        let (first, register) = (code[at], code[at].result()?);
        for (later, instruction) in code.iter().enumerate().skip(at + 1).take(FARTHEST) {
            if self.entries[later] != 0 {
                break;
            }
            if instruction.reads & first.writes != 0 {
                let is_last =
                    instruction.result() == Some(register) || self.is_dead_after(later, register);
                return is_last.then_some(later);
            }
            if !instruction.is_straight() || instruction.writes & (first.reads | first.writes) != 0
            {
                break;
            }
        }
        None
    }
}

fn falls_through(instruction: &Instruction<'_>) -> bool {
    !matches!(
        instruction.kind,
        Kind::Jump | Kind::JumpByTable | Kind::Return
    )
}

fn liveness(code: &[Instruction<'_>], jumps: &[Vec<usize>]) -> Vec<(Registers, Registers)> {
    // An interrupt reads the stack pointer at any time.
    const ALWAYS: Registers = 1 << STACK_POINTER;
    let mut live = vec![(ALWAYS, ALWAYS); code.len() + 1];
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for (at, instruction) in code.iter().enumerate().rev() {
            let next = falls_through(instruction).then_some(at + 1);
            let after = jumps[at]
                .iter()
                .chain(&next)
                .fold(ALWAYS, |all, &next| all | live[next].0);
            let before = after & !instruction.writes | instruction.reads | ALWAYS;
            changed |= live[at].0 != before;
            live[at] = (before, after);
        }
    }
    live
}

/// `None` for an instruction that nothing leads to.
fn sources(
    code: &[Instruction<'_>],
    jumps: &[Vec<usize>],
    constants: &[Option<Operand<'_>>],
) -> Vec<Option<Sources>> {
    let mut all: Vec<Option<Sources>> = vec![None; code.len() + 1];
    all[0] = Some([None; 16]);
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for (at, instruction) in code.iter().enumerate() {
            let Some(before) = all[at] else { continue };
            let source = match (instruction.name, instruction.operands[1]) {
                ("mov", Operand::Reg(from)) => before[usize::from(from)],
                _ => constants[at].map(|_| at as u16),
            };
            let after: Sources =
                std::array::from_fn(|register| match instruction.writes >> register & 1 {
                    0 => before[register],
                    _ => source,
                });
            for &next in jumps[at]
                .iter()
                .chain(&falls_through(instruction).then_some(at + 1))
            {
                let known = all[next].unwrap_or(after);
                let agreed = std::array::from_fn(|register| {
                    known[register].filter(|_| known[register] == after[register])
                });
                // What lies ahead is still to be visited in this round.
                changed |= next <= at && all[next] != Some(agreed);
                all[next] = Some(agreed);
            }
        }
    }
    all
}
