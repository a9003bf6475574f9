//! Which of a handler's pointers it has found in memory, as far as registers, calls and plain locals show.

use std::collections::{HashMap, HashSet};

use crate::ir::{Function, Index, Name, Op, Type, Value};

/// A set of the constants below. With neither, a pointer leads to a local or to something named.
pub type Origin = u8;
/// Made from an integer.
pub const NUMBER: Origin = 1;
/// Read from memory, or made in a way that is not followed: it may be anything.
pub const ANYWHERE: Origin = 2;

/// What may hold a pointer, in the function of the first name.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holder<'a> {
    Value(Name<'a>, Value<'a>),
    /// The contents of a local that is only loaded and stored.
    Cell(Name<'a>, Value<'a>),
    Result(Name<'a>),
}

#[derive(Default)]
pub struct Origins<'a> {
    origins: HashMap<Holder<'a>, Origin>,
    flows: Vec<(Holder<'a>, Holder<'a>)>,
}

impl<'a> Origins<'a> {
    /// `functions` are a handler and all that it calls.
    pub fn of(index: &Index<'_, 'a>, functions: &[&Function<'a>]) -> Self {
        let mut all = Self::default();
        (functions.iter()).for_each(|function| all.add(index, function));
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for (from, to) in &all.flows {
                let origin = all.origins.get(from).copied().unwrap_or(0);
                let known = all.origins.entry(*to).or_default();
                has_changed |= origin & !*known != 0;
                *known |= origin;
            }
        }
        all
    }

    pub fn get(&self, function: Name<'a>, value: Value<'a>) -> Origin {
        let origin = self.origins.get(&Holder::Value(function, value));
        origin.copied().unwrap_or(0)
    }

    fn add(&mut self, index: &Index<'_, 'a>, function: &Function<'a>) {
        let (own, cells) = (function.name, cells(function));
        let holder = |value| Holder::Value(own, value);
        let cell = |address| {
            cells
                .contains(&address)
                .then_some(Holder::Cell(own, address))
        };
        let (flows, mut seed) = (&mut self.flows, |holder, origin| {
            _ = self.origins.insert(holder, origin)
        });
        for line in &function.body {
            let result = holder(line.result.map_or(Value::Absent, Value::Local));
            match &line.op {
                Op::Call(call) => match call
                    .name()
                    .and_then(|name| index.functions.get(&index.resolve(name)))
                {
                    Some(callee) => {
                        flows.push((Holder::Result(callee.name), result));
                        for (argument, parameter) in call.list.iter().zip(&callee.signature.list) {
                            flows.push((
                                holder(argument.value),
                                Holder::Value(callee.name, parameter.value),
                            ));
                        }
                    }
                    None if call.result.holds_pointer() => seed(result, ANYWHERE),
                    None => {}
                },
                Op::Return(value) => flows.push((holder(*value), Holder::Result(own))),
                Op::Store { value, address } => match cell(*address) {
                    Some(cell) if value.ty == Type::POINTER => {
                        flows.push((holder(value.value), cell))
                    }
                    Some(cell) => seed(cell, ANYWHERE),
                    None => {}
                },
                Op::Load { ty, address, .. } if ty.holds_pointer() => match cell(*address) {
                    Some(cell) => flows.push((cell, result)),
                    None => seed(result, ANYWHERE),
                },
                Op::IntegerToPointer => seed(result, NUMBER),
                Op::Update { .. } | Op::Unknown => seed(result, ANYWHERE),
                Op::Offset { base, .. } => flows.push((holder(*base), result)),
                Op::Choice(values) | Op::Repack(values) => {
                    flows.extend(values.iter().map(|&value| (holder(value), result)));
                }
                _ => {}
            }
        }
    }
}

/// The locals whose address goes nowhere but to loads, stores and `black_box`.
fn cells<'a>(function: &Function<'a>) -> HashSet<Value<'a>> {
    let locals = (function.body.iter()).filter(|line| matches!(line.op, Op::Alloca { .. }));
    let mut cells: HashSet<_> = locals
        .filter_map(|line| line.result.map(Value::Local))
        .collect();
    for line in &function.body {
        let escaping = match &line.op {
            Op::Load { .. } => continue,
            Op::Call(call) if call.is_black_box() || call.is_intrinsic("lifetime") => continue,
            Op::Store { value, .. } => vec![value.value],
            _ => line.inputs(),
        };
        escaping.iter().for_each(|value| _ = cells.remove(value));
    }
    cells
}
