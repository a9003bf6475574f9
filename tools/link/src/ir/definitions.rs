//! From a value to the instruction that makes it.

use std::collections::HashMap;

use super::{Function, Instruction, Name, Op, Value};

/// The instruction behind each of a function's locals.
pub struct Definitions<'m, 'a>(HashMap<Name<'a>, &'m Instruction<'a>>);

impl<'m, 'a> Definitions<'m, 'a> {
    pub fn of(function: &'m Function<'a>) -> Self {
        let lines = function.body.iter();
        Self(
            lines
                .filter_map(|line| Some((line.result?, line)))
                .collect(),
        )
    }

    pub fn get(&self, value: Value<'a>) -> Option<&'m Instruction<'a>> {
        match value {
            Value::Local(name) => self.0.get(&name).copied(),
            _ => None,
        }
    }

    /// `address`, what that is an offset from, and so on.
    pub fn bases(&self, address: Value<'a>) -> impl Iterator<Item = Value<'a>> {
        // Code that nothing leads to may be its own base.
        const MOST_STEPS: usize = 64;
        let base = |value: &Value<'a>| match self.get(*value)?.op {
            Op::Offset { base, .. } => Some(base),
            _ => None,
        };
        std::iter::successors(Some(address), base).take(MOST_STEPS)
    }

    pub fn root(&self, address: Value<'a>) -> Value<'a> {
        self.bases(address).last().unwrap_or(address)
    }
}
