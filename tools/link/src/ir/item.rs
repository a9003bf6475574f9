//! The functions and variables of a module.

use std::fmt;

use super::instruction::Instruction;
use super::lexer::{Cursor, Name, Token};
use super::signature::Signature;
use super::value::{Operand, Type, Value};

/// A definition or a declaration.
#[derive(Clone, Debug)]
pub struct Function<'a> {
    pub name: Name<'a>,
    pub signature: Signature<'a>,
    pub section: Option<&'a str>,
    /// The rest of its first line.
    tail: &'a str,
    pub body: Vec<Instruction<'a>>,
}

impl<'a> Function<'a> {
    /// From its first line, with no body yet.
    pub(super) fn parse(line: &'a str) -> Option<Self> {
        let mut cursor = Cursor(line);
        let signature = Signature::read(&mut cursor)?;
        Some(Self {
            name: signature.name()?,
            signature,
            section: section(&mut cursor),
            tail: cursor.0,
            body: Vec::new(),
        })
    }

    pub fn is_defined(&self) -> bool {
        self.signature.lead.first() == Some(&"define")
    }

    /// Whether all of its callers are in the module, and nothing can replace it.
    pub fn is_internal(&self) -> bool {
        is_internal(&self.signature.lead)
    }

    /// Its description in the debug information.
    pub fn place(&self) -> Option<&'a str> {
        let mut tail = Cursor(self.tail);
        tail.find(|&token| token == Token::Metadata("!dbg"))?;
        tail.piece()
    }

    /// The calls in its body.
    pub fn calls(&self) -> impl Iterator<Item = &Signature<'a>> {
        self.body.iter().filter_map(Instruction::call)
    }

    /// Its own signature, and those of its calls.
    pub fn signatures_mut(&mut self) -> impl Iterator<Item = &mut Signature<'a>> {
        let calls = self.body.iter_mut().filter_map(|line| match &mut line.op {
            super::Op::Call(call) => Some(&mut **call),
            _ => None,
        });
        [&mut self.signature].into_iter().chain(calls)
    }

    /// Puts in place of each instruction what `change` gives for it and its index, if anything.
    pub fn replace(
        &mut self,
        mut change: impl FnMut(usize, &Instruction<'a>) -> Option<Vec<Instruction<'a>>>,
    ) {
        for at in (0..self.body.len()).rev() {
            if let Some(new) = change(at, &self.body[at]) {
                self.body.splice(at..=at, new);
            }
        }
    }
}

fn is_internal(words: &[&str]) -> bool {
    words.contains(&"internal") || words.contains(&"private")
}

fn section<'a>(cursor: &mut Cursor<'a>) -> Option<&'a str> {
    let mut after = *cursor;
    let (Some(Token::Word("section")), Some(Token::Text(name))) = (after.next(), after.next())
    else {
        return None;
    };
    *cursor = after;
    Some(name)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Constant,
    Mutable,
    /// Another name for a function or a variable.
    Alias,
}

#[derive(Clone, Debug)]
pub struct Variable<'a> {
    pub name: Name<'a>,
    /// The linkage and its like.
    lead: Vec<&'a str>,
    pub kind: Kind,
    pub ty: Type<'a>,
    /// Absent if it is defined elsewhere. For an alias, what it stands for.
    pub value: Value<'a>,
    pub section: Option<&'a str>,
    /// From the keyword to the value.
    definition: &'a str,
    tail: &'a str,
}

impl<'a> Variable<'a> {
    pub(super) fn parse(line: &'a str) -> Option<Self> {
        let mut cursor = Cursor(line);
        let Token::Global(name) = cursor.next()? else {
            return None;
        };
        cursor.expect('=')?;
        let mut lead = Vec::new();
        let (start, kind) = loop {
            let start = cursor;
            match cursor.attribute()? {
                "constant" => break (start, Kind::Constant),
                "global" => break (start, Kind::Mutable),
                "alias" => break (start, Kind::Alias),
                word => lead.push(word),
            }
        };
        let ty = Type::read(&mut cursor)?;
        let value = match cursor.peek() {
            _ if kind == Kind::Alias => {
                // A function's type has its parameters, too.
                while cursor.piece()? != "," {}
                match Type::read(&mut { cursor }) {
                    Some(_) => Operand::read(&mut cursor)?.value,
                    None => Value::read(&mut cursor)?,
                }
            }
            None | Some(Token::Mark(',')) => Value::Absent,
            _ => Value::read(&mut cursor)?,
        };
        let (definition, mut after) = (cursor.since(start), cursor);
        let section = after.expect(',').and_then(|()| section(&mut after));
        Some(Self {
            name,
            lead,
            kind,
            ty,
            value,
            section,
            definition,
            tail: if section.is_some() { after.0 } else { cursor.0 },
        })
    }

    pub fn is_defined(&self) -> bool {
        self.value != Value::Absent
    }

    pub fn is_internal(&self) -> bool {
        is_internal(&self.lead)
    }

    /// Whether rustc made it up, for a literal or the like: it has no address of its own to keep.
    pub fn is_anonymous(&self) -> bool {
        self.is_internal() && self.lead.contains(&"unnamed_addr")
    }

    /// Its bytes as LLVM writes them, if it is one string of them.
    pub fn text(&self) -> Option<&'a str> {
        let Value::Constant(value) = self.value else {
            return None;
        };
        let mut cursor = Cursor(value);
        match (cursor.next()?, cursor.next()?) {
            (Token::Word("c"), Token::Text(text)) => Some(text),
            _ => None,
        }
    }
}

impl fmt::Display for Function<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.signature.fmt(f)?;
        if let Some(section) = self.section {
            write!(f, " section \"{section}\"")?;
        }
        f.write_str(self.tail)?;
        (self.body.iter()).try_for_each(|instruction| write!(f, "\n{instruction}"))?;
        f.write_str(if self.is_defined() { "\n}" } else { "" })
    }
}

impl fmt::Display for Variable<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "@{} = ", self.name)?;
        self.lead.iter().try_for_each(|word| write!(f, "{word} "))?;
        f.write_str(self.definition)?;
        if let Some(section) = self.section {
            write!(f, ", section \"{section}\"")?;
        }
        f.write_str(self.tail)
    }
}
