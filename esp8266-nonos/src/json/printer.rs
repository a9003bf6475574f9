//! Printing a tree. libjson's characters are collected first, so no user code runs inside it.

use alloc::vec::Vec;
use core::cell::RefCell;

use super::{Cursor, Error, Value, out_of_memory};
use crate::runtime::TaskLocal;
use crate::sys;

/// Text, unless the heap ran out on the way.
type Piece = Result<Vec<u8>, Error>;

/// Where `put_char`, which has no context argument, writes during [`collect`].
static COLLECTED: TaskLocal<RefCell<Piece>> = TaskLocal::new(RefCell::new(Ok(Vec::new())));

pub(super) extern "C" fn put_char(character: i32) -> i32 {
    append(&mut COLLECTED.get().borrow_mut(), &[character as u8]);
    character
}

/// Adds to `piece` what libjson prints during `call`.
fn collect<T>(piece: &mut Piece, call: impl FnOnce() -> T) -> T {
    core::mem::swap(piece, &mut COLLECTED.get().borrow_mut());
    let result = call();
    core::mem::swap(piece, &mut COLLECTED.get().borrow_mut());
    result
}

fn append(piece: &mut Piece, bytes: &[u8]) {
    if let Ok(text) = piece
        && let Err(error) = push(text, bytes)
    {
        *piece = Err(error);
    }
}

fn push(text: &mut Vec<u8>, bytes: &[u8]) -> Result<(), Error> {
    text.try_reserve(bytes.len()).map_err(out_of_memory)?;
    text.extend_from_slice(bytes);
    Ok(())
}

/// Adds `string` and a NUL, escaping all that JSON requires but the quote, which libjson does.
pub(super) fn push_c_string(text: &mut Vec<u8>, string: &str) -> Result<(), Error> {
    for byte in string.bytes() {
        let hex = |digit: u8| b"0123456789abcdef"[usize::from(digit & 15)];
        match byte {
            b'\\' => push(text, br"\\")?,
            b'\n' => push(text, br"\n")?,
            ..b' ' => push(text, &[b'\\', b'u', b'0', b'0', hex(byte >> 4), hex(byte)])?,
            _ => push(text, &[byte])?,
        }
    }
    push(text, &[0])
}

/// Gives a [`Tree`](super::Tree)'s text in pieces, so that all of it need not be in memory.
#[derive(Debug)]
pub struct Printer<'t> {
    cursor: Cursor<'t>,
    piece: Piece,
    finished: bool,
}

impl<'t> Printer<'t> {
    pub(super) fn new(cursor: Cursor<'t>) -> Self {
        Self {
            cursor,
            piece: Ok(Vec::new()),
            finished: false,
        }
    }

    /// The next piece: one name or value, with the punctuation before it. `None` after the last.
    ///
    /// # Errors
    /// If the heap is full, and from then on until [`reset`](Self::reset).
    #[doc(alias = "jsontree_print_next")]
    pub fn print_next(&mut self) -> Result<Option<&str>, Error> {
        self.piece.as_mut().map_err(|error| *error)?.clear();
        if self.finished {
            return Ok(None);
        }
        let output = Output {
            cursor: &self.cursor,
            piece: &mut self.piece,
        };
        match *self.cursor.value() {
            Value::Callback(write) => write(output),
            Value::Int(number @ i32::MIN) => output.write_int(number),
            _ => {}
        }
        // If the value is written already, libjson only has to move on.
        let mut discarded = Err(Error::OutOfMemory);
        let is_written = !self.piece.as_ref().is_ok_and(Vec::is_empty);
        let piece = if is_written {
            &mut discarded
        } else {
            &mut self.piece
        };
        let context = &raw mut self.cursor.context;
        // SAFETY: the tree is borrowed, and no deeper than the context's stack.
        self.finished = collect(piece, || unsafe { sys::jsontree_print_next(context) }) == 0;
        let text = self.piece.as_ref().map_err(|error| *error)?;
        Ok(str::from_utf8(text).ok())
    }

    /// Starts again.
    pub fn reset(&mut self) {
        self.cursor.reset();
        self.piece = Ok(Vec::new());
        self.finished = false;
    }
}

/// A [`Value::Callback`]'s right to write one value.
#[derive(Debug)]
pub struct Output<'p> {
    cursor: &'p Cursor<'p>,
    piece: &'p mut Piece,
}

impl<'p> Output<'p> {
    /// Where in the tree the value goes, so that one function can serve several names.
    pub fn cursor(&self) -> &'p Cursor<'p> {
        self.cursor
    }

    /// Writes a number.
    #[doc(alias = "jsontree_write_int")]
    pub fn write_int(mut self, number: i32) {
        self.int(number);
    }

    /// Writes an array of any length, brackets included.
    #[doc(alias = "jsontree_write_int_array")]
    pub fn write_int_array(mut self, numbers: &[i32]) {
        append(self.piece, b"[");
        if numbers.is_empty() || numbers.contains(&i32::MIN) {
            for (index, &number) in numbers.iter().enumerate() {
                append(self.piece, if index == 0 { b"" } else { b"," });
                self.int(number);
            }
        } else {
            // SAFETY: the length is the slice's, and not the 0 on which libjson runs away.
            collect(self.piece, || unsafe {
                sys::jsontree_write_int_array(
                    &self.cursor.context,
                    numbers.as_ptr(),
                    numbers.len() as u32,
                );
            });
        }
        append(self.piece, b"]");
    }

    /// Writes a string.
    #[doc(alias = "jsontree_write_string")]
    pub fn write_string(self, string: &str) {
        let mut text = Vec::new();
        match push_c_string(&mut text, string) {
            // SAFETY: the text ends in a NUL.
            Ok(()) => collect(self.piece, || unsafe {
                sys::jsontree_write_string(&self.cursor.context, text.as_ptr());
            }),
            Err(error) => *self.piece = Err(error),
        }
    }

    fn int(&mut self, number: i32) {
        if number == i32::MIN {
            // libjson cannot negate it.
            return append(self.piece, b"-2147483648");
        }
        // SAFETY: it only calls `put_char`.
        collect(self.piece, || unsafe {
            sys::jsontree_write_int(&self.cursor.context, number)
        });
    }
}
