//! Finds members of a JSON text by name, at any depth, as IoT_Demo's clients expect.
//!
//! The crates for this either allocate, or recurse as deep as the client likes.

use core::fmt::{self, Write};

const MOST_LEVELS: u8 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    NotUtf8,
    /// With the count of bytes before the fault.
    Syntax(usize),
    TooDeep,
    Missing(&'static str),
    Repeated(&'static str),
    NotNumber(&'static str, u32, u32),
    NotText(&'static str, usize),
}

/// The text of one well-formed value.
#[derive(Clone, Copy, Debug)]
pub struct Value<'a>(&'a str);

impl<'a> Value<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Error> {
        let text = str::from_utf8(bytes).map_err(|_| Error::NotUtf8)?;
        let rest = text.strip_prefix('\u{FEFF}').unwrap_or(text);
        let mut cursor = Cursor { text, rest };
        let value = cursor.value(MOST_LEVELS, &mut |_, _| {})?;
        cursor.skip_space();
        cursor.require(cursor.rest.is_empty()).map(|()| value)
    }

    pub fn find(self, name: &'static str) -> Result<Option<Self>, Error> {
        let (mut found, mut is_repeated) = (None, false);
        self.cursor().value(MOST_LEVELS, &mut |key, value| {
            if key.characters().eq(name.chars()) {
                is_repeated |= found.replace(value).is_some();
            }
        })?;
        if is_repeated {
            return Err(Error::Repeated(name));
        }
        Ok(found)
    }

    /// Where the choice is 0 or 1, `false` and `true` will do too.
    pub fn number(self, name: &'static str, least: u32, most: u32) -> Result<Option<u32>, Error> {
        let Some(Self(text)) = self.find(name)? else {
            return Ok(None);
        };
        // Some languages write every number with a fraction.
        let number = match (text, text.split_once('.')) {
            ("false" | "true", _) if most == 1 => Some((text == "true").into()),
            (_, Some((whole, zeros))) if zeros.bytes().all(|digit| digit == b'0') => {
                whole.parse().ok()
            }
            _ => text.parse().ok(),
        };
        let number = number.filter(|number| (least..=most).contains(number));
        number.map(Some).ok_or(Error::NotNumber(name, least, most))
    }

    pub fn text<const N: usize>(
        self,
        name: &'static str,
    ) -> Result<Option<heapless::String<N>>, Error> {
        let Some(value) = self.find(name)? else {
            return Ok(None);
        };
        let mut text = heapless::String::new();
        let is_text = value.0.starts_with('"') && value.characters().all(|c| text.push(c).is_ok());
        is_text.then_some(Some(text)).ok_or(Error::NotText(name, N))
    }

    fn cursor(self) -> Cursor<'a> {
        Cursor {
            text: self.0,
            rest: self.0,
        }
    }

    /// Those of a string.
    fn characters(self) -> impl Iterator<Item = char> {
        let mut cursor = self.cursor();
        cursor.eat("\"");
        core::iter::from_fn(move || cursor.character())
    }
}

/// Is shown each member's name and value.
type Visitor<'a, 'v> = dyn FnMut(Value<'a>, Value<'a>) + 'v;

struct Cursor<'a> {
    text: &'a str,
    rest: &'a str,
}

impl<'a> Cursor<'a> {
    fn require(&self, holds: bool) -> Result<(), Error> {
        let offset = self.text.len() - self.rest.len();
        holds.then_some(()).ok_or(Error::Syntax(offset))
    }

    fn eat(&mut self, token: &str) -> bool {
        let rest = self.rest.strip_prefix(token);
        rest.map(|rest| self.rest = rest).is_some()
    }

    fn skip_while(&mut self, matches: fn(&u8) -> bool) -> bool {
        let count = self.rest.bytes().take_while(matches).count();
        self.rest = &self.rest[count..];
        count != 0
    }

    fn skip_space(&mut self) {
        self.skip_while(|byte| b" \t\r\n".contains(byte));
    }

    fn expect(&mut self, token: &str) -> Result<(), Error> {
        self.skip_space();
        let is_there = self.eat(token);
        self.require(is_there)
    }

    fn value(&mut self, levels: u8, visit: &mut Visitor<'a, '_>) -> Result<Value<'a>, Error> {
        self.skip_space();
        let start = self.rest;
        if self.eat("{") {
            self.items("}", levels, visit)?;
        } else if self.eat("[") {
            self.items("]", levels, visit)?;
        } else {
            let is_valid = self.scalar();
            self.require(is_valid)?;
        }
        Ok(Value(&start[..start.len() - self.rest.len()]))
    }

    fn items(&mut self, end: &str, levels: u8, visit: &mut Visitor<'a, '_>) -> Result<(), Error> {
        let levels = levels.checked_sub(1).ok_or(Error::TooDeep)?;
        if self.expect(end).is_ok() {
            return Ok(());
        }
        loop {
            let mut name = None;
            if end == "}" {
                self.skip_space();
                self.require(self.rest.starts_with('"'))?;
                name = Some(self.value(levels, visit)?);
                self.expect(":")?;
            }
            let value = self.value(levels, visit)?;
            if let Some(name) = name {
                visit(name, value);
            }
            if self.expect(",").is_err() {
                return self.expect(end);
            }
        }
    }

    fn scalar(&mut self) -> bool {
        if self.eat("\"") {
            while self.character().is_some() {}
            return self.eat("\"");
        }
        if self.eat("true") || self.eat("false") || self.eat("null") {
            return true;
        }
        self.eat("-");
        let has_whole = self.eat("0") || self.skip_while(u8::is_ascii_digit);
        if !has_whole || self.eat(".") && !self.skip_while(u8::is_ascii_digit) {
            return false;
        }
        if self.eat("e") || self.eat("E") {
            let _sign = self.eat("+") || self.eat("-");
            return self.skip_while(u8::is_ascii_digit);
        }
        true
    }

    /// The next of a string. At its end, or at a fault, the cursor stays.
    fn character(&mut self) -> Option<char> {
        let mut rest = self.rest.chars();
        let character = match rest.next()? {
            '"' | ..' ' => return None,
            '\\' => unescape(&mut rest)?,
            plain => plain,
        };
        self.rest = rest.as_str();
        Some(character)
    }
}

fn unescape(rest: &mut core::str::Chars<'_>) -> Option<char> {
    let unit = |rest: &mut core::str::Chars<'_>| {
        (0..4).try_fold(0, |unit, _| Some(unit << 4 | rest.next()?.to_digit(16)?))
    };
    Some(match rest.next()? {
        same @ ('"' | '\\' | '/') => same,
        'b' => '\x08',
        'f' => '\x0C',
        'n' => '\n',
        'r' => '\r',
        't' => '\t',
        'u' => char::from_u32(match unit(rest)? {
            high @ 0xD800..0xDC00 => match (rest.next()?, rest.next()?, unit(rest)?) {
                ('\\', 'u', low @ 0xDC00..0xE000) => {
                    0x1_0000 + ((high & 0x3FF) << 10 | low & 0x3FF)
                }
                _ => return None,
            },
            alone => alone,
        })?,
        _ => return None,
    })
}

/// Shows any bytes as a JSON string. Those that are not UTF-8 become U+FFFD.
pub struct Quoted<'a>(pub &'a [u8]);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_char('"')?;
        for chunk in self.0.utf8_chunks() {
            for character in chunk.valid().chars() {
                match character {
                    '"' | '\\' => write!(f, "\\{character}"),
                    ..' ' | '<' | '>' | '&' => write!(f, "\\u{:04x}", character as u8),
                    plain => f.write_char(plain),
                }?;
            }
            if !chunk.invalid().is_empty() {
                f.write_char(char::REPLACEMENT_CHARACTER)?;
            }
        }
        f.write_char('"')
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotUtf8 => f.write_str("the body is not UTF-8"),
            Self::Syntax(offset) => write!(f, "the body is not JSON: see byte {offset}"),
            Self::TooDeep => write!(f, "the JSON has over {MOST_LEVELS} levels"),
            Self::Missing(name) => write!(f, "{name} is missing"),
            Self::Repeated(name) => write!(f, "{name} is given twice"),
            Self::NotNumber(name, least, most) => {
                write!(f, "{name} must be a whole number from {least} to {most}")
            }
            Self::NotText(name, most) => {
                write!(f, "{name} must be a string of at most {most} bytes")
            }
        }
    }
}
