//! What a definition, a declaration and a call have in common.

use std::fmt;

use super::lexer::{Cursor, Name, Token};
use super::value::{Operand, Type, Value};

#[derive(Clone, Debug, PartialEq)]
pub struct Signature<'a> {
    /// All before the result's type: `define` or `call`, the linkage and the result's attributes.
    pub lead: Vec<&'a str>,
    pub result: Type<'a>,
    /// The types of the fixed parameters and `...`, which a call to a variadic function spells out.
    pub spelt_out: Option<Vec<Operand<'a>>>,
    pub target: Target<'a>,
    /// The parameters or the arguments.
    pub list: Vec<Operand<'a>>,
    /// The function's attributes.
    pub trail: Vec<&'a str>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Target<'a> {
    Named(Name<'a>),
    /// A pointer, or a fixed address.
    Computed(Value<'a>),
    Assembly {
        code: &'a str,
        /// With its flags and constraints.
        whole: &'a str,
    },
}

impl<'a> Signature<'a> {
    /// Stops before a `section`, or anything else that is no attribute.
    pub(super) fn read(cursor: &mut Cursor<'a>) -> Option<Self> {
        let mut lead = Vec::new();
        let result = loop {
            match Type::read(cursor) {
                Some(result) => break result,
                None => lead.push(cursor.attribute()?),
            }
        };
        let operands = |cursor: &mut Cursor<'a>| -> Option<Vec<_>> {
            (cursor.peek()? == Token::Mark('(')).then_some(())?;
            cursor.list()?.into_iter().map(Operand::parse).collect()
        };
        let spelt_out = match cursor.peek()? {
            Token::Mark('(') => Some(operands(cursor)?),
            _ => None,
        };
        let target = Target::read(cursor)?;
        let (list, mut trail) = (operands(cursor)?, Vec::new());
        while let Some(token @ (Token::Word(_) | Token::Text(_))) = cursor.peek() {
            let later = ["section", "partition", "comdat", "align", "personality"];
            if later.map(Token::Word).contains(&token) {
                break;
            }
            trail.push(cursor.attribute()?);
        }
        Some(Self {
            lead,
            result,
            spelt_out,
            target,
            list,
            trail,
        })
    }

    /// The function's name, unless it is called through a pointer.
    pub fn name(&self) -> Option<Name<'a>> {
        match self.target {
            Target::Named(name) => Some(name),
            _ => None,
        }
    }

    /// Whether it is the intrinsic `llvm.FAMILY`, for any types.
    pub fn is_intrinsic(&self, family: &str) -> bool {
        let rest = self.name().and_then(|name| name.0.strip_prefix("llvm."));
        let rest = rest.and_then(|rest| rest.strip_prefix(family));
        rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    }

    /// Whether it is the assembly of `black_box`, which has no instructions.
    pub fn is_black_box(&self) -> bool {
        matches!(self.target, Target::Assembly { code: "", .. })
    }

    /// The types, by which a call through a pointer and its possible targets know each other.
    pub fn shape(&self) -> Vec<Type<'a>> {
        let types = self.list.iter().map(|operand| operand.ty);
        types.chain([self.result]).collect()
    }
}

impl<'a> Target<'a> {
    fn read(cursor: &mut Cursor<'a>) -> Option<Self> {
        let start = *cursor;
        if !cursor.eat(Token::Word("asm")) {
            return Some(match Value::read(cursor)? {
                Value::Global(name) => Self::Named(name),
                other => Self::Computed(other),
            });
        }
        let code = cursor.find_map(|token| match token {
            Token::Text(code) => Some(code),
            _ => None,
        })?;
        cursor.expect(',')?;
        cursor.piece()?;
        let whole = cursor.since(start);
        Some(Self::Assembly { code, whole })
    }
}

impl fmt::Display for Signature<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list = |f: &mut fmt::Formatter<'_>, operands: &[Operand<'_>]| {
            f.write_str("(")?;
            for (index, operand) in operands.iter().enumerate() {
                write!(f, "{}{operand}", if index == 0 { "" } else { ", " })?;
            }
            f.write_str(")")
        };
        self.lead.iter().try_for_each(|word| write!(f, "{word} "))?;
        write!(f, "{} ", self.result)?;
        if let Some(types) = &self.spelt_out {
            list(f, types)?;
            f.write_str(" ")?;
        }
        match self.target {
            Target::Named(name) => write!(f, "@{name}")?,
            Target::Computed(value) => write!(f, "{value}")?,
            Target::Assembly { whole, .. } => f.write_str(whole)?,
        }
        list(f, &self.list)?;
        self.trail.iter().try_for_each(|word| write!(f, " {word}"))
    }
}
