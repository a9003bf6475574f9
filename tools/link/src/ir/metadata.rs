//! Debug information. It is most of a module, so a node is read only when it is asked about.

use std::collections::HashMap;
use std::fmt;

use super::lexer::{Cursor, Name, Token};
use super::{Arena, Module};

#[derive(Clone, Copy, Debug)]
pub struct Node<'a> {
    /// With its `!`.
    pub name: &'a str,
    text: &'a str,
}

impl<'a> Node<'a> {
    pub(super) fn parse(line: &'a str) -> Option<Self> {
        let mut cursor = Cursor(line);
        let Token::Metadata(name) = cursor.next()? else {
            return None;
        };
        cursor.expect('=')?;
        let text = cursor.0.trim_ascii_start();
        Some(Self { name, text })
    }

    /// Its kind, such as `!DISubprogram`, and a cursor at its fields.
    fn open(self) -> Option<(&'a str, Cursor<'a>)> {
        let mut cursor = Cursor(self.text);
        cursor.eat(Token::Word("distinct"));
        match cursor.next()? {
            Token::Metadata(kind) => Some((kind, cursor)),
            _ => None,
        }
    }

    pub fn is(self, kind: &str) -> bool {
        self.open().is_some_and(|(own, _)| own == kind)
    }

    /// A cursor at the value of a field.
    fn find(self, field: &str) -> Option<Cursor<'a>> {
        let (_, mut cursor) = self.open()?;
        cursor.expect('(')?;
        loop {
            if cursor.piece()? == field && cursor.expect(':').is_some() {
                return Some(cursor);
            }
        }
    }

    /// The first token of a field's value, as written.
    pub fn field(self, field: &str) -> Option<&'a str> {
        self.find(field)?.piece()
    }

    /// Changes a field that it has, whose value is one token.
    pub fn set(&mut self, field: &str, value: &str, arena: &'a Arena) {
        if let Some(mut cursor) = self.find(field) {
            let head = cursor.since(Cursor(self.text));
            cursor.next();
            self.text = arena.alloc_str(&format!("{head} {value}{}", cursor.0));
        }
    }
}

impl fmt::Display for Node<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} = {}", self.name, self.text)
    }
}

/// Ends a chain of nodes that goes in a circle.
const DEEPEST: usize = 200;

/// Finds the crate that a place in the source belongs to.
pub struct Scopes<'a>(HashMap<&'a str, Node<'a>>);

impl<'a> Scopes<'a> {
    pub fn of(module: &Module<'a>) -> Self {
        Self(module.metadata.iter().map(|n| (n.name, *n)).collect())
    }

    /// The crate of the code at `place`, then that of each function that it was inlined into.
    pub fn crates_at(&self, place: &'a str) -> impl Iterator<Item = &'a str> {
        self.callers(place).filter_map(|place| self.crate_at(place))
    }

    /// The file and line of `place`, or of where it was inlined if it is in the standard library.
    pub fn source_of(&self, place: &'a str) -> Option<String> {
        let is_users = |place: &&str| !matches!(self.crate_at(place), Some("core" | "alloc"));
        let place = self.0.get(self.callers(place).find(is_users)?)?;
        let file = self
            .0
            .get(self.0.get(place.field("scope")?)?.field("file")?)?;
        let name = Name(file.field("filename")?).symbol();
        Some(format!("{name}:{}", place.field("line")?))
    }

    fn callers(&self, place: &'a str) -> impl Iterator<Item = &'a str> {
        let caller = |place: &&str| self.0.get(place)?.field("inlinedAt");
        std::iter::successors(Some(place), caller).take(DEEPEST)
    }

    /// The name of the outermost namespace around `place`.
    pub fn crate_at(&self, place: &str) -> Option<&'a str> {
        let outer = |node: &&Node<'a>| self.0.get(node.field("scope")?);
        let scopes = std::iter::successors(self.0.get(place), outer);
        let outermost = scopes.take(DEEPEST).last()?;
        let name = outermost
            .is("!DINamespace")
            .then(|| outermost.field("name"));
        Some(name??.trim_matches('"'))
    }
}
