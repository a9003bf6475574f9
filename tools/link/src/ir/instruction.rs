//! One line of a function's body.

use std::fmt;

use super::lexer::{Cursor, Name, Token};
use super::signature::Signature;
use super::value::{Operand, Type, Value};

#[derive(Clone, Debug, PartialEq)]
pub struct Instruction<'a> {
    pub result: Option<Name<'a>>,
    pub op: Op<'a>,
    /// Between the result and the attachments. A call is printed from `op` instead.
    text: &'a str,
    /// Such as `("!dbg", "!7")`.
    pub attachments: Vec<(&'a str, &'a str)>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Op<'a> {
    Label,
    /// A record for the debugger, which does nothing.
    Note,
    Alloca {
        ty: Type<'a>,
        alignment: u64,
    },
    Load {
        ty: Type<'a>,
        address: Value<'a>,
        is_volatile: bool,
        is_atomic: bool,
    },
    Store {
        value: Operand<'a>,
        address: Value<'a>,
    },
    /// An atomic exchange or operation.
    Update {
        address: Value<'a>,
    },
    Call(Box<Signature<'a>>),
    /// `getelementptr`.
    Offset {
        base: Value<'a>,
        by: Step,
    },
    /// `phi` and `select`.
    Choice(Vec<Value<'a>>),
    /// Makes or takes apart a struct in registers, or passes a value on as it is.
    Repack(Vec<Value<'a>>),
    IntegerToPointer,
    Arithmetic {
        name: &'a str,
        /// With the flags that follow it.
        head: &'a str,
        left: Operand<'a>,
        right: Value<'a>,
    },
    Return(Value<'a>),
    Unreachable,
    /// Known to touch no memory, to call nothing and to make no pointer.
    Plain,
    /// Not understood. No pass may assume anything of it.
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    Bytes(i128),
    /// Fixed, but in units that are not followed here.
    Fixed,
    Variable,
}

impl<'a> Instruction<'a> {
    pub fn parse(line: &'a str) -> Self {
        let mut cursor = Cursor(line);
        let mut instruction = Self {
            result: None,
            op: Op::Label,
            text: line.trim_ascii(),
            attachments: Vec::new(),
        };
        match (cursor.next(), cursor.next()) {
            (Some(Token::Word(_) | Token::Text(_)), Some(Token::Mark(':'))) => {
                instruction.text = cursor.since(Cursor(line));
                return instruction;
            }
            (Some(Token::Word(word)), _) if word.starts_with("#dbg_") => {
                instruction.op = Op::Note;
                return instruction;
            }
            (Some(Token::Local(name)), Some(Token::Mark('='))) => instruction.result = Some(name),
            _ => cursor = Cursor(line),
        }
        instruction.text = cursor.0.trim_ascii();
        let Some(mut items) = cursor.items() else {
            instruction.op = Op::Unknown;
            return instruction;
        };
        while let [_, .., last] = &items[..]
            && let mut pair = *last
            && let (Some(Token::Metadata(name)), Some(Token::Metadata(node)), None) =
                (pair.next(), pair.next(), pair.next())
        {
            instruction.attachments.insert(0, (name, node));
            let before = &instruction.text[..instruction.text.len() - last.0.len()];
            instruction.text = before.trim_ascii_end().trim_end_matches(',');
            items.pop();
        }
        instruction.op = Op::parse(instruction.text, &items).unwrap_or(Op::Unknown);
        instruction
    }

    pub fn call(&self) -> Option<&Signature<'a>> {
        match &self.op {
            Op::Call(call) => Some(call),
            _ => None,
        }
    }

    /// Its place in the source.
    pub fn place(&self) -> Option<&'a str> {
        let mut attachments = self.attachments.iter();
        attachments.find_map(|&(name, node)| (name == "!dbg").then_some(node))
    }

    /// The same instruction, at the place in the source of `other`.
    pub fn at_place_of(mut self, other: &Self) -> Self {
        self.attachments = Vec::from_iter(other.place().map(|node| ("!dbg", node)));
        self
    }

    /// Each value that it names, whether or not it is understood. A call's named target is left out.
    pub fn inputs(&self) -> Vec<Value<'a>> {
        let named = |text: &'a str| {
            Cursor(text).filter_map(|token| match token {
                Token::Local(name) => Some(Value::Local(name)),
                Token::Global(name) => Some(Value::Global(name)),
                _ => None,
            })
        };
        let call = match &self.op {
            Op::Label | Op::Note => return Vec::new(),
            Op::Call(call) => call,
            _ => return named(self.text).collect(),
        };
        let target = match call.target {
            super::Target::Computed(value) => Some(value),
            _ => None,
        };
        let mut inputs = Vec::new();
        for value in call.list.iter().map(|operand| operand.value).chain(target) {
            match value {
                Value::Constant(text) => inputs.extend(named(text)),
                value => inputs.push(value),
            }
        }
        inputs
    }

    /// The functions and variables among its [`inputs`](Self::inputs).
    pub fn globals(&self) -> impl Iterator<Item = Name<'a>> + use<'a> {
        self.inputs().into_iter().flat_map(Value::globals)
    }
}

impl<'a> Op<'a> {
    /// `items` is `text`, split at its commas.
    fn parse(text: &'a str, items: &[Cursor<'a>]) -> Option<Self> {
        let mut first = *items.first()?;
        let (start, name) = (first, first.word()?);
        if matches!(name, "call" | "tail" | "musttail" | "notail") {
            let mut whole = Cursor(text);
            let call = Signature::read(&mut whole)?;
            // Operand bundles may follow, which nothing here makes use of.
            return match (whole.peek(), call.is_intrinsic("assume")) {
                (None, _) => Some(Self::Call(Box::new(call))),
                (_, is_hint) => is_hint.then_some(Self::Plain),
            };
        }
        let mut flags = Vec::new();
        while first.peek().is_some() && Type::read(&mut { first }).is_none() {
            flags.push(first.attribute()?);
        }
        let value = |index: usize| Some(Operand::read(&mut { *items.get(index)? })?.value);
        let first_value = || Some(Operand::read(&mut { first })?.value);
        Some(match name {
            "alloca" => {
                let mut last = *items.get(1).filter(|_| items.len() == 2)?;
                last.eat(Token::Word("align")).then_some(())?;
                Self::Alloca {
                    ty: Type::read(&mut first)?,
                    alignment: last.word()?.parse().ok()?,
                }
            }
            "load" => Self::Load {
                ty: Type::read(&mut first)?,
                address: value(1)?,
                is_volatile: flags.contains(&"volatile"),
                is_atomic: flags.contains(&"atomic"),
            },
            "store" => Self::Store {
                value: Operand::parse(first)?,
                address: value(1)?,
            },
            "atomicrmw" | "cmpxchg" => Self::Update {
                address: first_value()?,
            },
            "getelementptr" => {
                let indices: Option<Vec<_>> = (2..items.len()).map(value).collect();
                let numbers: Option<Vec<_>> = indices?.into_iter().map(Value::integer).collect();
                let by = match (Type::read(&mut first)?.0, numbers.as_deref()) {
                    (_, None) => Step::Variable,
                    ("i8", Some(&[bytes])) => Step::Bytes(bytes),
                    _ => Step::Fixed,
                };
                Self::Offset {
                    base: value(1)?,
                    by,
                }
            }
            "phi" => {
                Type::read(&mut first)?;
                let pairs = [first].into_iter().chain(items[1..].iter().copied());
                let values = pairs.map(|mut pair| Value::read(pair.list()?.first_mut()?));
                Self::Choice(values.collect::<Option<_>>()?)
            }
            "select" => Self::Choice(vec![value(1)?, value(2)?]),
            "freeze" | "extractvalue" => Self::Repack(vec![first_value()?]),
            "insertvalue" => Self::Repack(vec![first_value()?, value(1)?]),
            "inttoptr" => Self::IntegerToPointer,
            "add" | "sub" | "mul" => Self::Arithmetic {
                name,
                head: first.since(start),
                left: Operand::parse(first)?,
                right: Value::read(&mut { *items.get(1)? })?,
            },
            "ret" => Self::Return(first_value()?),
            "unreachable" => Self::Unreachable,
            "bitcast" if first.any(|token| token == Token::Word("ptr")) => return None,
            "br" | "switch" | "icmp" | "fcmp" | "and" | "or" | "xor" | "shl" | "lshr" | "ashr"
            | "udiv" | "sdiv" | "urem" | "srem" | "trunc" | "zext" | "sext" | "bitcast"
            | "ptrtoint" | "ptrtoaddr" | "fneg" | "fadd" | "fsub" | "fmul" | "fdiv" | "frem"
            | "fptrunc" | "fpext" | "fptoui" | "fptosi" | "uitofp" | "sitofp" | "fence"
            | "extractelement" | "insertelement" | "shufflevector" => Self::Plain,
            _ => return None,
        })
    }
}

impl fmt::Display for Instruction<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.op == Op::Label { "" } else { "  " })?;
        if let Some(result) = self.result {
            write!(f, "%{result} = ")?;
        }
        match &self.op {
            Op::Call(call) => call.fmt(f)?,
            _ => f.write_str(self.text)?,
        }
        (self.attachments.iter()).try_for_each(|(name, node)| write!(f, ", {name} {node}"))
    }
}

#[cfg(test)]
mod tests {
    use super::super::Target;
    use super::*;

    #[track_caller]
    fn read(line: &str) -> Op<'_> {
        let instruction = Instruction::parse(line);
        assert_eq!(instruction.to_string(), line);
        instruction.op
    }

    #[test]
    fn a_call_is_read_whatever_its_target_is() {
        for target in ["@f", "%\"a b\"", "inttoptr (i32 64 to ptr)"] {
            let argument = "ptr align 4 range(i32 0, 2) inttoptr (i32 4 to ptr)";
            let line = format!("  %r = tail call noundef %Pair {target}({argument}) #1, !dbg !1");
            let Op::Call(call) = read(&line) else {
                panic!("{line}")
            };
            assert_eq!(call.result, Type("%Pair"));
            assert_eq!(matches!(call.target, Target::Named(_)), target == "@f");
            assert_eq!(call.list[0].alignment(), 4);
            assert_eq!(call.list[0].value.to_string(), "inttoptr (i32 4 to ptr)");
        }
        let hidden = read("  call void asm sideeffect \"\", \"r,~{memory}\"(ptr %0), !srcloc !2");
        assert!(matches!(hidden, Op::Call(call) if call.is_black_box()));
    }

    #[test]
    fn a_load_is_read_with_its_kind_and_address() {
        let address = "getelementptr inbounds nuw (i8, ptr @\"a, b\", i32 17)";
        let line = format!("  %1 = load atomic i8, ptr {address} acquire, align 1, !range !5");
        let expected = Op::Load {
            ty: Type("i8"),
            address: Value::Constant(address),
            is_volatile: false,
            is_atomic: true,
        };
        assert_eq!(read(&line), expected);
    }

    #[test]
    fn what_is_not_understood_is_kept_and_still_shows_its_names() {
        for line in [
            "  %1 = invoke i32 @f(ptr %p) to label %2 unwind label %3",
            "  %1 = future ptr @f, ptr %p, !dbg !1",
            "  %1 = call i32 @f(ptr %p) [ \"bundle\"() ]",
            "  %1 = load i8, ptr unheard_of (@f, %p",
        ] {
            assert_eq!(read(line), Op::Unknown, "{line}");
            let inputs = Instruction::parse(line).inputs();
            assert_eq!(
                inputs[..2],
                [Value::Global(Name("f")), Value::Local(Name("p"))]
            );
        }
    }
}
