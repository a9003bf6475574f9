//! The SDK's libjson, for code that is being ported. New code is better served by
//! `serde-json-core`, which knows all of JSON.
//!
//! [`Parser`] is safe on any input, and refuses by name what libjson cannot read. What a [`Tree`]
//! prints is always valid JSON.
//!
//! ```no_run
//! # #![no_main]
//! use esp8266_nonos::json::{Error, Parser, Token, Tree, Value};
//!
//! fn double(request: &[u8]) -> Result<String, Error> {
//!     let mut parser = Parser::new(request)?;
//!     parser.find(|&token| token == Token::Number);
//!     let members = [("double", Value::Int(parser.value_as_int()?.saturating_mul(2)))];
//!     Tree::new(&Value::Object(&members))?.print()
//! }
//! # #[esp8266_nonos::main]
//! # fn main(_: esp8266_nonos::Sdk) {}
//! ```

mod check;
mod parser;
mod printer;
mod tree;

use crate::flash_str;
use crate::runtime::OutOfMemory;
use alloc::collections::TryReserveError;
use core::fmt;

pub use parser::{Container, Parser, Token};
pub use printer::{Output, Printer};
pub use tree::{Cursor, Kind, Tree, Value};

/// The size of libjson's stacks, in the parser and in the tree.
const MAX_DEPTH: usize = 10;

/// Why a text or a tree was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The text is not JSON in UTF-8, from the byte at this offset.
    Syntax(usize),
    /// The text ends too early.
    CutOff,
    /// JSON that libjson cannot read, at this offset.
    Unsupported(Unsupported, usize),
    /// More than libjson's 10 levels. In a text, an array takes one and an object with members
    /// two. In a tree, every value takes one.
    TooDeep,
    /// An object or array in a tree has more than 255 members.
    TooManyMembers,
    /// The current token is not of the kind asked for.
    WrongType,
    /// The number has a fraction, or does not fit an `i32`.
    NotAnInt,
    /// The value does not fit the buffer.
    BufferTooSmall,
    /// The heap is full.
    OutOfMemory,
}

/// A part of JSON that libjson's parser lacks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unsupported {
    /// A text that is not an object.
    TopLevelValue,
    /// A number with a minus sign.
    NegativeNumber,
    /// A number such as `1e3`.
    Exponent,
    /// `true` or `false`.
    Boolean,
    /// `null`.
    Null,
    /// `\u0000` in a string.
    NulCharacter,
}

impl fmt::Display for Unsupported {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::TopLevelValue => flash_str!("a text that is not an object"),
            Self::NegativeNumber => flash_str!("a negative number"),
            Self::Exponent => flash_str!("an exponent"),
            Self::Boolean => flash_str!("true or false"),
            Self::Null => flash_str!("null"),
            Self::NulCharacter => flash_str!("a NUL in a string"),
        };
        message.write_to(f)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::Syntax(offset) => return write!(f, "invalid JSON at byte {offset}"),
            Self::Unsupported(what, offset) => {
                return write!(
                    f,
                    "libjson cannot read {what} (byte {offset}); use serde-json-core"
                );
            }
            Self::CutOff => flash_str!("the JSON text ends too early"),
            Self::TooDeep => flash_str!("nested deeper than libjson's 10 levels"),
            Self::TooManyMembers => {
                flash_str!("an object or array has more than libjson's 255 members")
            }
            Self::WrongType => flash_str!("the current token is of another kind"),
            Self::NotAnInt => {
                flash_str!("the number is not a 32-bit integer; copy its text instead")
            }
            Self::BufferTooSmall => flash_str!("the value does not fit the buffer"),
            Self::OutOfMemory => OutOfMemory::MESSAGE,
        };
        message.write_to(f)
    }
}

impl core::error::Error for Error {}

fn out_of_memory(_: TryReserveError) -> Error {
    Error::OutOfMemory
}
