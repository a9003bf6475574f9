//! Guesses whether each pointer leads to RAM or to a constant, by following it through calls, locals and statics.
//!
//! It loses sight of what goes to the heap, and of a pointer with too many targets. A wrong guess costs only time.

use std::collections::{HashMap, HashSet};

use super::pointers::{BLIND, CONSTANT, Graph, RAM, Rule, UNKNOWN};
use crate::ir::{
    Definitions, Function, Index, Instruction, Kind, Module, Name, Op, Step, Target, Type, Value,
};

#[derive(Clone, PartialEq, Eq, Hash)]
enum Holder<'a> {
    /// In the function of that name. A global is the same in all, and has no such name.
    Value(Option<Name<'a>>, Value<'a>),
    Result(Name<'a>),
    /// An argument, or after the last the result, of every call of this shape through a pointer.
    Indirect(Vec<Type<'a>>, usize),
}

#[derive(Default)]
pub struct Targets<'a> {
    numbers: HashMap<Holder<'a>, usize>,
    graph: Graph,
}

impl<'a> Targets<'a> {
    pub fn of(module: &Module<'a>) -> Self {
        let (mut targets, index) = (Self::default(), module.index());
        targets.add_variables(module);
        let values = module.variables.iter().flat_map(|v| v.value.globals());
        let lines = module.functions.iter().flat_map(|function| &function.body);
        let taken: HashSet<_> = values.chain(lines.flat_map(Instruction::globals)).collect();
        for function in module.functions.iter().filter(|f| f.is_defined()) {
            targets.add_function(&index, function, taken.contains(&function.name));
        }
        targets.graph.solve();
        targets
    }

    /// A set of [`RAM`], [`CONSTANT`] and [`UNKNOWN`], for a value in `function`.
    pub fn kinds(&self, function: Name<'a>, value: Value<'a>) -> u8 {
        let number = self.numbers.get(&holder(function, value));
        number.map_or(0, |&number| self.graph.pointers[number].kinds & !BLIND)
    }

    fn number(&mut self, holder: Holder<'a>) -> usize {
        if let Some(&number) = self.numbers.get(&holder) {
            return number;
        }
        let to = self.graph.add_pointer();
        self.numbers.insert(holder.clone(), to);
        if let Holder::Value(_, value @ Value::Constant(_)) = holder {
            for name in value.globals() {
                let (from, by) = (
                    self.number(Holder::Value(None, Value::Global(name))),
                    value.offset(),
                );
                self.graph.rules.push(Rule::Move { from, to, by });
            }
        }
        to
    }

    fn add_variables(&mut self, module: &Module<'a>) {
        let global = |name| Holder::Value(None, Value::Global(name));
        let mut fields = Vec::new();
        for variable in &module.variables {
            let number = self.number(global(variable.name));
            let is_constant = variable.kind == Kind::Constant;
            let anywhere = || variable.value.globals().map(|name| (None, name)).collect();
            let inside: Vec<_> =
                variable
                    .value
                    .pointers(variable.ty)
                    .map_or_else(anywhere, |all| {
                        all.into_iter()
                            .map(|(at, name)| (at.try_into().ok(), name))
                            .collect()
                    });
            // Most constants are text or numbers, which need not be told apart.
            if is_constant && inside.is_empty() {
                let is_in_flash = variable
                    .section
                    .is_some_and(|s| s.starts_with(super::IN_FLASH));
                self.graph.pointers[number].kinds = if is_in_flash { CONSTANT } else { RAM };
                continue;
            }
            let object = self.graph.add_object(number, is_constant);
            fields.extend(inside.into_iter().map(|field| (object, field)));
        }
        for (object, (offset, name)) in fields {
            let number = self.number(global(name));
            self.graph.initialise((object, offset), number);
        }
    }

    fn add_function(&mut self, index: &Index<'_, 'a>, function: &Function<'a>, is_taken: bool) {
        let (own, signature, definitions) = (
            function.name,
            &function.signature,
            Definitions::of(function),
        );
        let value = |value| holder(own, value);
        for pointer in written_through(function, &definitions) {
            let number = self.number(value(pointer));
            self.graph.pointers[number].is_written = true;
        }
        if is_taken {
            let count = signature.list.len();
            self.flow(
                Holder::Result(own),
                Holder::Indirect(signature.shape(), count),
                Some(0),
            );
            for (position, parameter) in signature.list.iter().enumerate() {
                let shared = Holder::Indirect(signature.shape(), position);
                self.flow(shared, value(parameter.value), Some(0));
            }
        }
        for line in &function.body {
            let result = value(line.result.map_or(Value::Absent, Value::Local));
            match &line.op {
                Op::Alloca { .. } => {
                    let number = self.number(result);
                    self.graph.add_object(number, false);
                }
                &Op::Load { ty, address, .. } => {
                    let address = self.number(value(address));
                    if ty.holds_pointer() {
                        let to = self.number(result);
                        self.graph.rules.push(Rule::Load { address, to });
                    }
                }
                Op::Store {
                    value: stored,
                    address,
                } => {
                    match definitions.get(stored.value).map(|line| &line.op) {
                        _ if stored.ty.holds_pointer() => {
                            let [from, address] =
                                [stored.value, *address].map(|v| self.number(value(v)));
                            self.graph.rules.push(Rule::Store { from, address });
                        }
                        // The optimiser's form of a short copy.
                        Some(&Op::Load { address: from, .. }) if stored.ty.size() >= Some(4) => {
                            let length = stored.ty.size().map(i128::from);
                            self.add_copy(value(from), value(*address), length);
                        }
                        _ => {}
                    }
                }
                &Op::Offset { base, by } => {
                    let by = match by {
                        Step::Bytes(bytes) => i32::try_from(bytes).ok().map(i64::from),
                        _ => None,
                    };
                    self.flow(value(base), result, by);
                }
                Op::Choice(values) | Op::Repack(values) => {
                    (values.iter()).for_each(|&one| self.flow(value(one), result.clone(), Some(0)));
                }
                Op::Return(returned) => self.flow(value(*returned), Holder::Result(own), Some(0)),
                Op::IntegerToPointer | Op::Update { .. } | Op::Unknown => {
                    self.seed(result, UNKNOWN)
                }
                Op::Call(_) => self.add_call(index, own, line, result),
                _ => {}
            }
        }
    }

    fn add_call(
        &mut self,
        index: &Index<'_, 'a>,
        caller: Name<'a>,
        line: &Instruction<'a>,
        result: Holder<'a>,
    ) {
        let Some(call) = line.call() else { return };
        let argument = |position: usize| holder(caller, call.list[position].value);
        let callee = call
            .name()
            .and_then(|name| index.functions.get(&index.resolve(name)));
        let is_indirect = matches!(call.target, Target::Computed(_));
        if (call.is_intrinsic("memcpy") || call.is_intrinsic("memmove")) && call.list.len() > 2 {
            return self.add_copy(argument(1), argument(0), call.list[2].value.integer());
        }
        for position in (0..call.list.len()).filter(|&at| call.list[at].ty.holds_pointer()) {
            let from = argument(position);
            match callee.and_then(|f| Some(holder(f.name, f.signature.list.get(position)?.value))) {
                Some(parameter) => self.flow(from, parameter, Some(0)),
                None if is_indirect => {
                    self.flow(from, Holder::Indirect(call.shape(), position), Some(0))
                }
                None => _ = self.number(from),
            }
        }
        match callee {
            _ if !call.result.holds_pointer() => {}
            Some(callee) => self.flow(Holder::Result(callee.name), result, Some(0)),
            None if is_indirect => self.flow(
                Holder::Indirect(call.shape(), call.list.len()),
                result,
                Some(0),
            ),
            None => self.seed(result, RAM),
        }
    }

    fn seed(&mut self, holder: Holder<'a>, kind: u8) {
        let number = self.number(holder);
        self.graph.pointers[number].kinds |= kind | BLIND;
    }

    fn flow(&mut self, from: Holder<'a>, to: Holder<'a>, by: Option<i64>) {
        // A number or a null leads nowhere.
        if !matches!(from, Holder::Value(None, value) if value.globals().next().is_none()) {
            let (from, to) = (self.number(from), self.number(to));
            self.graph.rules.push(Rule::Move { from, to, by });
        }
    }

    fn add_copy(&mut self, from: Holder<'a>, to: Holder<'a>, length: Option<i128>) {
        let (from, to) = (self.number(from), self.number(to));
        let length = length
            .and_then(|length| i32::try_from(length).ok())
            .map(i64::from);
        self.graph.rules.push(Rule::Copy { from, to, length });
    }
}

fn holder<'a>(function: Name<'a>, value: Value<'a>) -> Holder<'a> {
    Holder::Value(matches!(value, Value::Local(_)).then_some(function), value)
}

/// The pointers that are written through, and the parameters that are `&mut`.
fn written_through<'a>(
    function: &Function<'a>,
    definitions: &Definitions<'_, 'a>,
) -> Vec<Value<'a>> {
    let written = function.body.iter().filter_map(|line| match &line.op {
        Op::Store { address, .. } | Op::Update { address } => Some(*address),
        Op::Call(call) if call.is_intrinsic("memcpy") || call.is_intrinsic("memset") => {
            Some(call.list.first()?.value)
        }
        _ => None,
    });
    let exclusive = (function.signature.list.iter())
        .filter(|p| p.has("noalias") && !p.has("readonly") && !p.has("readnone"));
    let values = written.flat_map(|address| definitions.bases(address));
    values
        .chain(exclusive.map(|parameter| parameter.value))
        .collect()
}
