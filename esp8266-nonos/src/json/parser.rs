//! Reading a text, token by token.

use alloc::vec::Vec;
use core::cell::UnsafeCell;
use core::fmt;

use super::{Error, check};
use crate::sys;

/// An iterator over the tokens of one JSON object. Its other methods are about the latest token.
#[doc(alias = "jsonparse_state")]
pub struct Parser {
    /// From [`check::for_libjson`], which is what makes each call of libjson safe.
    text: Vec<u8>,
    /// Points into `text`. libjson's getters take it as mutable, but only read.
    state: UnsafeCell<sys::jsonparse_state>,
    token: Option<Token>,
}

/// One step through a text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Token {
    /// `{`
    #[doc(alias = "JSON_TYPE_OBJECT")]
    ObjectStart,
    /// `}`
    ObjectEnd,
    /// `[`
    #[doc(alias = "JSON_TYPE_ARRAY")]
    ArrayStart,
    /// `]`
    ArrayEnd,
    /// A member's name.
    #[doc(alias = "JSON_TYPE_PAIR_NAME")]
    Name,
    /// `:`
    #[doc(alias = "JSON_TYPE_PAIR")]
    Colon,
    /// `,`
    Comma,
    /// A string that is a value.
    #[doc(alias = "JSON_TYPE_STRING")]
    String,
    /// A number, which may have a fraction.
    #[doc(alias = "JSON_TYPE_NUMBER")]
    Number,
}

/// What a [`Parser`] is inside.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Container {
    /// An object, and not past a member's colon.
    Object,
    /// A member, past its colon.
    Pair,
    /// An array.
    Array,
}

impl Parser {
    /// Checks all of `text`, and keeps a copy of it on the heap.
    ///
    /// # Errors
    /// If it is not JSON, or libjson cannot read it, or the heap is full.
    #[doc(alias = "jsonparse_setup")]
    pub fn new(text: impl AsRef<[u8]>) -> Result<Self, Error> {
        let text = check::for_libjson(text.as_ref())?;
        let mut state = sys::jsonparse_state::default();
        // SAFETY: it only fills the struct.
        unsafe { sys::jsonparse_setup(&raw mut state, text.as_ptr(), text.len() as i32 - 1) };
        Ok(Self {
            text,
            state: UnsafeCell::new(state),
            token: None,
        })
    }

    /// The innermost thing that is open, if any.
    #[doc(alias("jsonparse_get_type", "jsonparse_get_value_as_type"))]
    pub fn container(&self) -> Option<Container> {
        // SAFETY: the depth is within the stack.
        match unsafe { sys::jsonparse_get_type(self.state.get()) } as u8 {
            b'{' => Some(Container::Object),
            b':' => Some(Container::Pair),
            b'[' => Some(Container::Array),
            _ => None,
        }
    }

    /// The length in bytes of a name, string or number, with its escapes decoded; otherwise 0.
    #[doc(alias("jsonparse_get_len", "jsonparse_get_value_len"))]
    pub fn value_len(&self) -> usize {
        self.raw().map_or(0, |raw| decode(raw).count())
    }

    /// Copies a name, string or number into `buffer`, with its escapes decoded.
    ///
    /// # Errors
    /// If the token is none of those, or is longer than `buffer`. It is never cut short.
    #[doc(alias = "jsonparse_copy_value")]
    pub fn copy_value<'b>(&self, buffer: &'b mut [u8]) -> Result<&'b str, Error> {
        let (raw, length) = (self.raw()?, self.value_len());
        if length > buffer.len() {
            return Err(Error::BufferTooSmall);
        }
        // libjson needs room for a NUL, and loses count after 255 escapes.
        if length == raw.len() && length < buffer.len() {
            // SAFETY: the buffer has the size given, which is not 0.
            unsafe {
                sys::jsonparse_copy_value(self.state.get(), buffer.as_mut_ptr(), length as i32 + 1)
            };
        } else {
            buffer
                .iter_mut()
                .zip(decode(raw))
                .for_each(|(place, byte)| *place = byte);
        }
        str::from_utf8(&buffer[..length]).map_err(|_| Error::WrongType)
    }

    /// Whether the token is a name, string or number that reads `expected`.
    #[doc(alias = "jsonparse_strcmp_value")]
    pub fn value_is(&self, expected: &str) -> bool {
        let Ok(raw) = self.raw() else { return false };
        let mut c_string = [0; 32];
        // libjson compares without decoding, and needs a C string.
        if raw.contains(&b'\\') || expected.len() >= c_string.len() || expected.contains('\0') {
            return decode(raw).eq(expected.bytes());
        }
        c_string[..expected.len()].copy_from_slice(expected.as_bytes());
        // SAFETY: the last byte of the array is still NUL.
        unsafe { sys::jsonparse_strcmp_value(self.state.get(), c_string.as_ptr()) == 0 }
    }

    /// The number.
    ///
    /// # Errors
    /// If the token is not a number, has a fraction, or is too large.
    #[doc(alias = "jsonparse_get_value_as_int")]
    pub fn value_as_int(&self) -> Result<i32, Error> {
        self.check_int()?;
        // SAFETY: it reads digits, up to the punctuation after them.
        Ok(unsafe { sys::jsonparse_get_value_as_int(self.state.get()) })
    }

    /// The number as C's `long`, which also has 32 bits.
    ///
    /// # Errors
    /// As for [`value_as_int`](Self::value_as_int).
    #[doc(alias = "jsonparse_get_value_as_long")]
    pub fn value_as_long(&self) -> Result<i32, Error> {
        self.check_int()?;
        // SAFETY: it reads digits, up to the punctuation after them.
        Ok(unsafe { sys::jsonparse_get_value_as_long(self.state.get()) })
    }

    fn check_int(&self) -> Result<(), Error> {
        const LARGEST: &[u8] = b"2147483647";
        if self.token != Some(Token::Number) {
            return Err(Error::WrongType);
        }
        let digits = self.raw()?;
        if digits.contains(&b'.') || (digits.len(), digits) > (LARGEST.len(), LARGEST) {
            return Err(Error::NotAnInt);
        }
        Ok(())
    }

    /// The token as libjson sees it.
    fn raw(&self) -> Result<&[u8], Error> {
        if !matches!(
            self.token,
            Some(Token::Name | Token::String | Token::Number)
        ) {
            return Err(Error::WrongType);
        }
        let state = self.state.get();
        // SAFETY: both only read the struct.
        let (start, length) = unsafe { ((*state).vstart, sys::jsonparse_get_len(state)) };
        Ok(&self.text[start as usize..][..length as usize])
    }
}

fn decode(raw: &[u8]) -> impl Iterator<Item = u8> {
    let mut bytes = raw.iter().copied();
    core::iter::from_fn(move || match bytes.next()? {
        b'\\' => bytes.next(),
        byte => Some(byte),
    })
}

impl Iterator for Parser {
    type Item = Token;

    #[doc(alias = "jsonparse_next")]
    fn next(&mut self) -> Option<Token> {
        let state = self.state.get_mut();
        self.token = None;
        if state.pos >= state.len {
            return None;
        }
        // SAFETY: every string in the text is closed, and its nesting fits the stack.
        let token = match unsafe { sys::jsonparse_next(state) } as u8 {
            b'{' => Token::ObjectStart,
            b'}' => Token::ObjectEnd,
            b'[' => Token::ArrayStart,
            b']' => Token::ArrayEnd,
            b'N' => Token::Name,
            b':' => Token::Colon,
            b',' => Token::Comma,
            b'"' => Token::String,
            b'0' => Token::Number,
            _ => {
                state.pos = state.len;
                return None;
            }
        };
        if matches!(token, Token::ObjectEnd | Token::ArrayEnd) {
            // Or libjson would take an empty object or array for a missing value.
            state.vtype = b'"';
        }
        self.token = Some(token);
        self.token
    }
}

impl fmt::Debug for Parser {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Parser")
            .field("token", &self.token)
            .finish_non_exhaustive()
    }
}
