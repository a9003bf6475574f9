//! Types, values, and the two together.

use std::fmt;

use super::lexer::{Cursor, Name, Token};

/// A type, as written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Type<'a>(pub &'a str);

impl<'a> Type<'a> {
    pub const POINTER: Self = Self("ptr");
    pub const WORD: Self = Self("i32");

    pub(super) fn read(cursor: &mut Cursor<'a>) -> Option<Self> {
        const NAMED: [&str; 10] = [
            "ptr", "void", "half", "bfloat", "float", "double", "fp128", "label", "metadata", "...",
        ];
        let is_type = match cursor.peek()? {
            Token::Word(word) => NAMED.contains(&word) || Self(word).bits().is_some(),
            token => matches!(token, Token::Local(_) | Token::Mark('[' | '{' | '<')),
        };
        is_type.then(|| cursor.piece().map(Self))?
    }

    /// The width of an integer.
    pub fn bits(self) -> Option<u32> {
        self.0.strip_prefix('i')?.parse().ok()
    }

    /// The length and the element of an array.
    pub fn array(self) -> Option<(u64, Self)> {
        let mut cursor = Cursor(self.0);
        cursor.expect('[')?;
        let length = cursor.word()?.parse().ok()?;
        cursor.eat(Token::Word("x")).then_some(())?;
        Some((length, Self::read(&mut cursor)?))
    }

    /// The bytes that a scalar or an array of them takes.
    pub fn size(self) -> Option<u64> {
        match (self.0, self.bits(), self.array()) {
            ("ptr" | "float", ..) => Some(4),
            ("double", ..) => Some(8),
            (_, Some(bits), _) => Some(bits.div_ceil(8).into()),
            (.., array) => Some(array?.0.saturating_mul(array?.1.size()?)),
        }
    }

    /// Whether it is a pointer, or may have one inside.
    pub fn holds_pointer(self) -> bool {
        Cursor(self.0).any(|token| matches!(token, Token::Word("ptr") | Token::Local(_)))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Value<'a> {
    Local(Name<'a>),
    Global(Name<'a>),
    /// A number, an aggregate or an expression, as written.
    Constant(&'a str),
    /// A declaration's parameters have no names.
    Absent,
}

impl<'a> Value<'a> {
    /// Whether a value starts with `token`. Any other word there is an attribute.
    fn starts_with(token: Token<'_>) -> bool {
        match token {
            Token::Word(word) => {
                word.starts_with(|c: char| c.is_ascii_digit() || c == '-' || c == '+')
                    || Self::is_expression(word)
                    || Self::is_literal(word)
            }
            token => !matches!(token, Token::Text(_)),
        }
    }

    fn is_literal(word: &str) -> bool {
        let words = [
            "null",
            "undef",
            "poison",
            "true",
            "false",
            "zeroinitializer",
            "c",
        ];
        words.contains(&word)
    }

    fn is_expression(word: &str) -> bool {
        let words = [
            "getelementptr",
            "inttoptr",
            "ptrtoint",
            "ptrtoaddr",
            "bitcast",
            "trunc",
            "add",
            "sub",
            "xor",
            "splat",
        ];
        words.contains(&word)
    }

    pub(super) fn read(cursor: &mut Cursor<'a>) -> Option<Self> {
        let start = *cursor;
        let first = cursor.peek().filter(|&token| Self::starts_with(token))?;
        cursor.piece()?;
        match first {
            Token::Local(name) => return Some(Self::Local(name)),
            Token::Global(name) => return Some(Self::Global(name)),
            Token::Word("c") => _ = cursor.piece()?,
            // Its flags, then its operands.
            Token::Word(word) if Self::is_expression(word) => {
                while let Token::Word(_) = cursor.peek()? {
                    cursor.attribute()?;
                }
                cursor.piece()?;
            }
            _ => {}
        }
        Some(Self::Constant(cursor.since(start)))
    }

    pub fn integer(self) -> Option<i128> {
        match self {
            Self::Constant(text) => text.parse().ok(),
            _ => None,
        }
    }

    /// The bytes that a constant `getelementptr` adds to its base.
    pub fn offset(self) -> Option<i64> {
        let Self::Constant(text) = self else {
            return None;
        };
        let mut cursor = Cursor(text);
        cursor.eat(Token::Word("getelementptr")).then_some(())?;
        while cursor.peek()? != Token::Mark('(') {
            cursor.next();
        }
        match cursor.list()?[..] {
            [Cursor("i8"), _, bytes] => {
                let bytes = Operand::parse(bytes)?.value.integer()?;
                i32::try_from(bytes).ok().map(i64::from)
            }
            _ => None,
        }
    }

    /// The functions and variables that it is, or is made from.
    pub fn globals(self) -> impl Iterator<Item = Name<'a>> {
        let (own, text) = match self {
            Self::Global(name) => (Some(name), ""),
            Self::Constant(text) => (None, text),
            _ => (None, ""),
        };
        own.into_iter().chain(Cursor(text).globals())
    }

    /// Each function or variable that a constant of type `ty` points to, with the offset of the
    /// pointer. `None` unless it is laid out as rustc does: a packed struct of pointers and bytes.
    pub fn pointers(self, ty: Type<'a>) -> Option<Vec<(u64, Name<'a>)>> {
        let (Self::Constant(text), true) = (self, ty.0.starts_with('<')) else {
            return None;
        };
        let (mut offset, mut pointers) = (0_u64, Vec::new());
        for field in Cursor(text).list()?.first_mut()?.list()? {
            let field = Operand::parse(field)?;
            pointers.extend(field.value.globals().map(|name| (offset, name)));
            offset = offset.checked_add(field.ty.size()?)?;
        }
        Some(pointers)
    }
}

/// An argument, a parameter, or an instruction's input.
#[derive(Clone, Debug, PartialEq)]
pub struct Operand<'a> {
    pub ty: Type<'a>,
    pub attributes: Vec<&'a str>,
    pub value: Value<'a>,
}

impl<'a> Operand<'a> {
    pub fn new(ty: Type<'a>, value: Value<'a>) -> Self {
        Self {
            ty,
            attributes: Vec::new(),
            value,
        }
    }

    pub(super) fn read(cursor: &mut Cursor<'a>) -> Option<Self> {
        let mut operand = Self::new(Type::read(cursor)?, Value::Absent);
        while let Some(token) = cursor.peek() {
            if Value::starts_with(token) {
                operand.value = Value::read(cursor)?;
                break;
            }
            operand.attributes.push(cursor.attribute()?);
        }
        Some(operand)
    }

    /// `None` unless all of `item` is one operand.
    pub(super) fn parse(mut item: Cursor<'a>) -> Option<Self> {
        Self::read(&mut item).filter(|_| item.peek().is_none())
    }

    /// What is in the brackets of the attribute `name`, if it has that attribute.
    pub fn attribute(&self, name: &str) -> Option<&'a str> {
        self.attributes.iter().find_map(|&attribute| {
            let mut cursor = Cursor(attribute);
            let argument = cursor.eat(Token::Word(name)).then(|| cursor.0.trim())?;
            let inside = argument.strip_prefix('(').and_then(|a| a.strip_suffix(')'));
            Some(inside.unwrap_or(argument))
        })
    }

    pub fn has(&self, attribute: &str) -> bool {
        self.attribute(attribute).is_some()
    }

    pub fn alignment(&self) -> u32 {
        let stated = self.attribute("align").and_then(|n| n.parse().ok());
        stated.unwrap_or(1)
    }
}

impl fmt::Display for Type<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

impl fmt::Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Local(name) => write!(f, "%{name}"),
            Self::Global(name) => write!(f, "@{name}"),
            Self::Constant(text) => f.write_str(text),
            Self::Absent => Ok(()),
        }
    }
}

impl fmt::Display for Operand<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.ty.0)?;
        (self.attributes.iter()).try_for_each(|attribute| write!(f, " {attribute}"))?;
        match self.value {
            Value::Absent => Ok(()),
            value => write!(f, " {value}"),
        }
    }
}
