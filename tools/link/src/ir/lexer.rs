//! The tokens of textual IR. Nothing else in the driver looks at its characters.

use std::fmt;

/// A function's, variable's or value's name as LLVM prints it, so perhaps in quotes, with no sigil.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Name<'a>(pub &'a str);

impl<'a> Name<'a> {
    /// Without its quotes, but with any escapes.
    pub fn bare(self) -> &'a str {
        self.0.trim_matches('"')
    }

    /// The symbol that the name stands for.
    pub fn symbol(self) -> String {
        let (mut bytes, mut rest) = (Vec::new(), self.bare().as_bytes());
        while let Some((&byte, after)) = rest.split_first() {
            let digits = after.get(..2).and_then(|pair| str::from_utf8(pair).ok());
            let escaped = digits.and_then(|pair| u8::from_str_radix(pair, 16).ok());
            let (byte, length) = match (byte, escaped) {
                (b'\\', Some(escaped)) => (escaped, 2),
                (b'\\', None) => (byte, after.len().min(1)),
                _ => (byte, 0),
            };
            bytes.push(byte);
            rest = &after[length..];
        }
        // A leading 1 tells LLVM to add no prefix.
        String::from_utf8_lossy(bytes.strip_prefix(&[1]).unwrap_or(&bytes)).into_owned()
    }

    /// As its author wrote it.
    pub fn readable(self) -> String {
        format!("{:#}", rustc_demangle::demangle(&self.symbol()))
    }

    /// Whether C could use it: rustc has not made it up.
    pub fn is_for_c(self) -> bool {
        let name = self.bare();
        !["_RN", "_RI", "_ZN"].iter().any(|p| name.starts_with(p)) && !name.contains('.')
    }
}

impl fmt::Display for Name<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token<'a> {
    /// A keyword, a number or an attribute group such as `#1`.
    Word(&'a str),
    Local(Name<'a>),
    Global(Name<'a>),
    /// With its `!`.
    Metadata(&'a str),
    /// What is between the quotes of a string.
    Text(&'a str),
    Mark(char),
}

/// The text that is still to be read.
#[derive(Clone, Copy, Debug)]
pub struct Cursor<'a>(pub &'a str);

impl<'a> Iterator for Cursor<'a> {
    type Item = Token<'a>;

    fn next(&mut self) -> Option<Token<'a>> {
        let text = self.0.trim_ascii_start();
        let first = text.chars().next()?;
        let name = || match text[1..].starts_with('"') {
            true => 1 + string_length(&text[1..]),
            false => 1 + word_length(&text[1..]),
        };
        let length = match first {
            '%' | '@' => name(),
            '!' | '#' => 1 + word_length(&text[1..]),
            '"' => string_length(text),
            _ => word_length(text).max(first.len_utf8()),
        };
        let token;
        (token, self.0) = text.split_at(length);
        Some(match first {
            '%' => Token::Local(Name(&token[1..])),
            '@' => Token::Global(Name(&token[1..])),
            '!' => Token::Metadata(token),
            '"' => Token::Text(token.trim_matches('"')),
            _ if first == '#' || word_length(token) > 0 => Token::Word(token),
            _ => Token::Mark(first),
        })
    }
}

fn word_length(text: &str) -> usize {
    let is_part = |byte: u8| byte.is_ascii_alphanumeric() || b"-+$._".contains(&byte);
    text.bytes().position(|b| !is_part(b)).unwrap_or(text.len())
}

/// A quote inside a string is always escaped as a number.
fn string_length(text: &str) -> usize {
    text[1..].find('"').map_or(text.len(), |end| end + 2)
}

impl<'a> Cursor<'a> {
    pub fn peek(mut self) -> Option<Token<'a>> {
        self.next()
    }

    /// Moves past `token`, if that comes next.
    pub fn eat(&mut self, token: Token<'_>) -> bool {
        let mut after = *self;
        let is_next = after.next() == Some(token);
        if is_next {
            *self = after;
        }
        is_next
    }

    pub fn expect(&mut self, mark: char) -> Option<()> {
        self.eat(Token::Mark(mark)).then_some(())
    }

    pub fn word(&mut self) -> Option<&'a str> {
        match self.next()? {
            Token::Word(word) => Some(word),
            _ => None,
        }
    }

    /// What has been read since `start`.
    pub fn since(self, start: Self) -> &'a str {
        start.0[..start.0.len() - self.0.len()].trim_ascii()
    }

    /// Reads one token, or if that opens a bracket, all up to its end.
    pub fn piece(&mut self) -> Option<&'a str> {
        let (start, mut depth) = (*self, 0_u32);
        loop {
            match self.next()? {
                Token::Mark('(' | '[' | '{' | '<') => depth += 1,
                Token::Mark(')' | ']' | '}' | '>') => depth = depth.checked_sub(1)?,
                _ => {}
            }
            if depth == 0 {
                return Some(self.since(start));
            }
        }
    }

    /// Reads an attribute or a keyword, with its argument if it has one.
    pub fn attribute(&mut self) -> Option<&'a str> {
        let start = *self;
        let first = self.next()?;
        if !matches!(first, Token::Word(_) | Token::Text(_)) {
            return None;
        }
        let takes_number = matches!(first, Token::Word("align" | "cc"));
        if takes_number || self.0.starts_with('(') || self.eat(Token::Mark('=')) {
            self.piece()?;
        }
        Some(self.since(start))
    }

    /// Reads a list in any kind of brackets, and gives a cursor for each item.
    pub fn list(&mut self) -> Option<Vec<Self>> {
        let whole = self.piece()?;
        let inside = whole.strip_prefix(['(', '[', '{', '<'])?;
        Self(&inside[..inside.len().checked_sub(1)?]).items()
    }

    /// All that is left, split at the commas outside brackets.
    pub fn items(mut self) -> Option<Vec<Self>> {
        let (mut items, mut start) = (Vec::new(), self);
        while self.peek().is_some() {
            let before = self;
            if self.piece()? == "," {
                items.push(Self(before.since(start)));
                start = self;
            }
        }
        items.extend(start.peek().map(|_| Self(start.0.trim_ascii())));
        Some(items)
    }

    /// The functions and variables that are named in what is left.
    pub fn globals(self) -> impl Iterator<Item = Name<'a>> {
        self.filter_map(|token| match token {
            Token::Global(name) => Some(name),
            _ => None,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sigil_in_a_string_is_no_name() {
        let names: Vec<_> = Cursor(r#"c"@a \22" @"b @c", %"@d" @e"#).globals().collect();
        assert_eq!(names, [Name("\"b @c\""), Name("e")]);
    }

    #[test]
    fn commas_inside_an_item_do_not_split_a_list() {
        let mut cursor = Cursor("(ptr byval({ i8, i8 }) %\"a,)\", i32 range(i32 0, 2) %b) {");
        let items: Vec<_> = cursor.list().unwrap().iter().map(|item| item.0).collect();
        assert_eq!(
            items,
            ["ptr byval({ i8, i8 }) %\"a,)\"", "i32 range(i32 0, 2) %b"]
        );
        assert_eq!(cursor.0, " {");
        assert!(Cursor("()").list().unwrap().is_empty());
        assert!(Cursor("(a, (b)").list().is_none());
    }

    #[test]
    fn a_symbol_loses_its_escapes() {
        let name = Name(r#""\01{\22a\22:\22\\\C3\A9\22}""#);
        assert_eq!(name.symbol(), r#"{"a":"\é"}"#);
    }
}
