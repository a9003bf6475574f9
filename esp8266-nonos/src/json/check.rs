//! Lets through to libjson only what it reads safely and correctly.

use alloc::vec::Vec;

use super::{Error, MAX_DEPTH, Unsupported, out_of_memory};

/// Checks `text`, and rewrites it as a C string in UTF-8 with no white space, and with no escapes
/// but `\"` and `\\`. The result is one whole object that fits libjson's stack.
pub fn for_libjson(text: &[u8]) -> Result<Vec<u8>, Error> {
    if let Err(error) = str::from_utf8(text) {
        return Err(match error.error_len() {
            Some(_) => Error::Syntax(error.valid_up_to()),
            None => Error::CutOff,
        });
    }
    let mut checker = Checker {
        text,
        offset: 0,
        copy: Vec::new(),
    };
    // No rewriting makes the text longer.
    checker
        .copy
        .try_reserve_exact(text.len() + 1)
        .map_err(out_of_memory)?;
    if b"[\"-0123456789tfn".contains(&checker.next_token()?) {
        return Err(checker.unsupported(Unsupported::TopLevelValue));
    }
    checker.value(0)?;
    if checker.next_token().is_ok() {
        return Err(checker.syntax());
    }
    checker.copy.push(0);
    Ok(checker.copy)
}

struct Checker<'a> {
    text: &'a [u8],
    offset: usize,
    copy: Vec<u8>,
}

impl Checker<'_> {
    fn peek(&self) -> Result<u8, Error> {
        self.text.get(self.offset).copied().ok_or(Error::CutOff)
    }

    fn next_token(&mut self) -> Result<u8, Error> {
        while matches!(self.peek()?, b' ' | b'\t' | b'\r' | b'\n') {
            self.offset += 1;
        }
        self.peek()
    }

    fn keep(&mut self, byte: u8) {
        self.copy.push(byte);
        self.offset += 1;
    }

    fn accept(&mut self, token: u8) -> Result<bool, Error> {
        let found = self.next_token()? == token;
        if found {
            self.keep(token);
        }
        Ok(found)
    }

    fn expect(&mut self, token: u8) -> Result<(), Error> {
        self.accept(token)?.then_some(()).ok_or(self.syntax())
    }

    fn syntax(&self) -> Error {
        Error::Syntax(self.offset)
    }

    fn unsupported(&self, what: Unsupported) -> Error {
        Error::Unsupported(what, self.offset)
    }

    /// `depth` levels of libjson's stack are in use.
    fn value(&mut self, depth: usize) -> Result<(), Error> {
        let first = self.next_token()?;
        let is = |word: &[u8]| self.text[self.offset..].starts_with(word);
        match first {
            b'{' | b'[' if depth < MAX_DEPTH => self.container(first, depth + 1),
            b'{' | b'[' => Err(Error::TooDeep),
            b'"' => self.string(),
            b'0'..=b'9' => self.number(),
            b'-' => Err(self.unsupported(Unsupported::NegativeNumber)),
            _ if is(b"true") || is(b"false") => Err(self.unsupported(Unsupported::Boolean)),
            _ if is(b"null") => Err(self.unsupported(Unsupported::Null)),
            _ => Err(self.syntax()),
        }
    }

    fn container(&mut self, opener: u8, depth: usize) -> Result<(), Error> {
        let is_object = opener == b'{';
        let closer = if is_object { b'}' } else { b']' };
        self.keep(opener);
        if self.accept(closer)? {
            return Ok(());
        }
        // The colon takes a level too.
        let depth = depth + usize::from(is_object);
        if depth > MAX_DEPTH {
            return Err(Error::TooDeep);
        }
        loop {
            if is_object {
                self.string()?;
                self.expect(b':')?;
            }
            self.value(depth)?;
            if !self.accept(b',')? {
                return self.expect(closer);
            }
        }
    }

    fn number(&mut self) -> Result<(), Error> {
        match self.peek()? {
            b'0' => self.keep(b'0'),
            _ => self.digits()?,
        }
        if self.peek()? == b'.' {
            self.keep(b'.');
            self.digits()?;
        }
        match self.peek()? {
            b'e' | b'E' => Err(self.unsupported(Unsupported::Exponent)),
            _ => Ok(()),
        }
    }

    fn digits(&mut self) -> Result<(), Error> {
        let start = self.offset;
        while let digit @ b'0'..=b'9' = self.peek()? {
            self.keep(digit);
        }
        (self.offset > start).then_some(()).ok_or(self.syntax())
    }

    fn string(&mut self) -> Result<(), Error> {
        self.expect(b'"')?;
        loop {
            match self.peek()? {
                b'"' => return self.expect(b'"'),
                ..b' ' => return Err(self.syntax()),
                b'\\' => {
                    let character = self.escape()?;
                    if matches!(character, '"' | '\\') {
                        self.copy.push(b'\\');
                    }
                    self.copy
                        .extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
                }
                byte => self.keep(byte),
            }
        }
    }

    fn escape(&mut self) -> Result<char, Error> {
        let start = self.offset;
        let first = self.code_unit()?;
        let is_high_surrogate = (0xD800..0xDC00).contains(&first);
        let second = if is_high_surrogate {
            self.code_unit()?
        } else {
            0
        };
        match char::decode_utf16([first, second]).next() {
            Some(Ok('\0')) => Err(Error::Unsupported(Unsupported::NulCharacter, start)),
            Some(Ok(character)) => Ok(character),
            _ => Err(Error::Syntax(start)),
        }
    }

    fn code_unit(&mut self) -> Result<u16, Error> {
        if self.peek()? != b'\\' {
            return Err(self.syntax());
        }
        self.offset += 1;
        let unit = match self.peek()? {
            byte @ (b'"' | b'\\' | b'/') => byte.into(),
            b'b' => 0x08,
            b't' => 0x09,
            b'n' => 0x0A,
            b'f' => 0x0C,
            b'r' => 0x0D,
            b'u' => (0..4).try_fold(0, |unit: u16, _| {
                self.offset += 1;
                let digit = char::from(self.peek()?).to_digit(16).ok_or(self.syntax())?;
                Ok(unit << 4 | digit as u16)
            })?,
            _ => return Err(self.syntax()),
        };
        self.offset += 1;
        Ok(unit)
    }
}
