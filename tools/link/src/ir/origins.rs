//! Where each pointer may come from, as far as registers, calls and plain locals show.

use std::collections::{HashMap, HashSet};

use super::{Function, Index, Instruction, Kind, Name, Op, Target, Type, Value};

/// A set of the constants below.
pub type Origin = u8;
/// The stack, a mutable static, or what C gave.
pub const RAM: Origin = 1;
/// A constant that the code names.
pub const CONSTANT: Origin = 2;
/// Made from an integer.
pub const NUMBER: Origin = 4;
/// Read from memory, or made in a way that is not followed: it may be anything.
pub const ANYWHERE: Origin = 8;

/// What may hold a pointer.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Holder<'a> {
    /// By its function's number.
    Local(usize, Name<'a>),
    /// The contents of a local that is only loaded and stored.
    Cell(usize, Name<'a>),
    Result(usize),
    /// An argument, or after the last the result, of every call of this shape through a pointer.
    Indirect(Vec<Type<'a>>, usize),
}

pub struct Origins<'m, 'a> {
    index: &'m Index<'m, 'a>,
    numbers: HashMap<Name<'a>, usize>,
    origins: HashMap<Holder<'a>, Origin>,
    flows: HashMap<Holder<'a>, Vec<Holder<'a>>>,
}

impl<'m, 'a> Origins<'m, 'a> {
    /// Follows pointers among `functions`, as if nothing else called them but C, with pointers to RAM.
    /// A local that `known_in_ram` gives for its function is taken to point there.
    pub fn of(
        index: &'m Index<'m, 'a>,
        functions: &[&Function<'a>],
        known_in_ram: impl Fn(&Function<'a>) -> HashSet<Name<'a>>,
    ) -> Self {
        let names = functions.iter().map(|function| function.name);
        let mut origins = Self {
            index,
            numbers: names.zip(0..).collect(),
            origins: HashMap::new(),
            flows: HashMap::new(),
        };
        let values = index.variables.values().flat_map(|v| v.value.globals());
        let lines = functions.iter().flat_map(|function| &function.body);
        let taken: HashSet<_> = values.chain(lines.flat_map(Instruction::globals)).collect();
        let mut fixed = HashSet::new();
        for (number, function) in functions.iter().enumerate() {
            origins.add(number, function, taken.contains(&function.name));
            let known = known_in_ram(function).into_iter();
            fixed.extend(known.map(|name| Holder::Local(number, name)));
        }
        origins.spread(&fixed);
        origins
    }

    /// Of a value in the function `name`.
    pub fn get(&self, name: Name<'a>, value: Value<'a>) -> Origin {
        let Value::Local(local) = value else {
            return self.of_fixed(value);
        };
        let holder = Holder::Local(self.numbers[&name], local);
        self.origins.get(&holder).copied().unwrap_or(0)
    }

    fn of_fixed(&self, value: Value<'a>) -> Origin {
        let of_global = |name| match self.index.variables.get(&self.index.resolve(name)) {
            Some(variable) if variable.kind == Kind::Constant => CONSTANT,
            _ => RAM,
        };
        value.globals().map(of_global).fold(0, |all, one| all | one)
    }

    fn seed(&mut self, holder: Holder<'a>, origin: Origin) {
        *self.origins.entry(holder).or_default() |= origin;
    }

    fn link(&mut self, from: Holder<'a>, to: Holder<'a>) {
        self.flows.entry(from).or_default().push(to);
    }

    fn flow(&mut self, function: usize, value: Value<'a>, to: Holder<'a>) {
        match (value, self.of_fixed(value)) {
            (Value::Local(name), _) => self.link(Holder::Local(function, name), to),
            (_, 0) => {}
            (_, origin) => self.seed(to, origin),
        }
    }

    fn add(&mut self, number: usize, function: &Function<'a>, is_taken: bool) {
        let local = |name| Holder::Local(number, name);
        let signature = &function.signature;
        for (position, parameter) in signature.list.iter().enumerate() {
            if let (Value::Local(name), true) = (parameter.value, is_taken) {
                self.link(Holder::Indirect(signature.shape(), position), local(name));
            }
        }
        if is_taken {
            let result = Holder::Indirect(signature.shape(), signature.list.len());
            self.link(Holder::Result(number), result);
        }
        let cells = cells(function);
        let cell = |address: &Value<'a>| match address {
            Value::Local(name) if cells.contains(name) => Some(Holder::Cell(number, *name)),
            _ => None,
        };
        for instruction in &function.body {
            match (&instruction.op, instruction.result.map(local)) {
                (Op::Call(_), result) => self.add_call(number, instruction, result),
                (Op::Return(value), _) => self.flow(number, *value, Holder::Result(number)),
                (Op::Store { value, address }, _) => match cell(address) {
                    Some(cell) if value.ty == Type::POINTER => self.flow(number, value.value, cell),
                    Some(cell) => self.seed(cell, ANYWHERE),
                    None => {}
                },
                (Op::Load { ty, address, .. }, Some(to)) if ty.holds_pointer() => {
                    match cell(address) {
                        Some(cell) => self.link(cell, to),
                        None => self.seed(to, ANYWHERE),
                    }
                }
                (Op::Alloca { .. }, Some(to)) => self.seed(to, RAM),
                (Op::IntegerToPointer, Some(to)) => self.seed(to, NUMBER),
                (Op::Update { .. } | Op::Unknown, Some(to)) => self.seed(to, ANYWHERE),
                (Op::Offset { base, .. }, Some(to)) => self.flow(number, *base, to),
                (Op::Choice(values) | Op::Repack(values), Some(to)) => {
                    for &value in values {
                        self.flow(number, value, to.clone());
                    }
                }
                _ => {}
            }
        }
    }

    fn add_call(&mut self, caller: usize, line: &Instruction<'a>, result: Option<Holder<'a>>) {
        let Some(call) = line.call() else { return };
        let name = call.name().map(|name| self.index.resolve(name));
        let callee =
            name.and_then(|n| Some((*self.numbers.get(&n)?, *self.index.functions.get(&n)?)));
        let is_indirect = matches!(call.target, Target::Computed(_));
        for (position, argument) in call.list.iter().enumerate() {
            let parameter = callee.and_then(|(n, f)| Some((n, f.signature.list.get(position)?)));
            let to = match parameter.map(|(number, parameter)| (number, parameter.value)) {
                _ if !argument.ty.holds_pointer() => continue,
                Some((number, Value::Local(name))) => Holder::Local(number, name),
                _ if is_indirect => Holder::Indirect(call.shape(), position),
                _ => continue,
            };
            self.flow(caller, argument.value, to);
        }
        match (result.filter(|_| call.result.holds_pointer()), callee) {
            (Some(to), Some((number, _))) => self.link(Holder::Result(number), to),
            (Some(to), _) if is_indirect => {
                self.link(Holder::Indirect(call.shape(), call.list.len()), to);
            }
            (Some(to), _) if name.is_some_and(|name| !name.0.starts_with("llvm.")) => {
                self.seed(to, RAM);
            }
            (Some(to), _) => self.seed(to, ANYWHERE),
            (None, _) => {}
        }
    }

    fn spread(&mut self, fixed: &HashSet<Holder<'a>>) {
        (self.origins).extend(fixed.iter().map(|holder| (holder.clone(), RAM)));
        let mut changed: Vec<_> = self.origins.keys().cloned().collect();
        while let Some(holder) = changed.pop() {
            let origin = self.origins[&holder];
            for next in self.flows.get(&holder).into_iter().flatten() {
                let known = self.origins.entry(next.clone()).or_default();
                if origin & !*known != 0 && !fixed.contains(next) {
                    *known |= origin;
                    changed.push(next.clone());
                }
            }
        }
    }
}

/// The locals whose address goes nowhere but to loads, stores and `black_box`.
fn cells<'a>(function: &Function<'a>) -> HashSet<Name<'a>> {
    let locals = function
        .body
        .iter()
        .filter(|line| matches!(line.op, Op::Alloca { .. }));
    let mut cells: HashSet<_> = locals.filter_map(|line| line.result).collect();
    for line in &function.body {
        let escaping = match &line.op {
            _ if cells.is_empty() => break,
            Op::Load { .. } => continue,
            Op::Call(call) if call.is_black_box() || call.is_intrinsic("lifetime") => continue,
            Op::Store { value, .. } => vec![value.value],
            _ => line.inputs(),
        };
        for value in escaping {
            if let Value::Local(name) = value {
                cells.remove(&name);
            }
        }
    }
    cells
}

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
