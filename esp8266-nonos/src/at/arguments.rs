//! A set command's arguments. Each is checked before the AT library's readers see it, since they
//! neither stop at the end of a buffer nor notice an overflow.

use super::Error;
use crate::sys;

/// The comma-separated arguments of a set command, to be read in order.
///
/// Each read moves on by one argument, even if it fails.
#[derive(Debug)]
pub struct Arguments<'a> {
    /// Holds no CR. `None` after the last argument.
    rest: Option<&'a [u8]>,
}

impl<'a> Arguments<'a> {
    /// `None` unless the line ends in CR LF, and has no other CR.
    pub(super) fn new(line: &'a [u8]) -> Option<Self> {
        let line = line.strip_prefix(b"=").unwrap_or(line);
        let text = line.strip_suffix(b"\r\n")?;
        let rest = (!text.is_empty()).then_some(text);
        (!text.contains(&b'\r')).then_some(Self { rest })
    }

    /// Reads a decimal number.
    ///
    /// # Errors
    /// If it is missing, or anything but digits after an optional `-`, or out of range.
    #[doc(alias = "at_get_next_int_dec")]
    pub fn int(&mut self) -> Result<i32, Error> {
        let field = self.next_field()?;
        let digits = field.strip_prefix(b"-").unwrap_or(field);
        if digits.is_empty() || !digits.iter().all(u8::is_ascii_digit) {
            return Err(Error::NotAnInt);
        }
        // The library gives up at 9 characters.
        if field.len() >= 9 {
            let number = str::from_utf8(field)
                .ok()
                .and_then(|text| text.parse().ok());
            return number.ok_or(Error::NotAnInt);
        }
        let mut text = [0; 9];
        text[..field.len()].copy_from_slice(field);
        let (mut source, mut number, mut error) = (text.as_mut_ptr(), 0, 0);
        // SAFETY: it reads no further than the NUL after the digits.
        unsafe { sys::at_get_next_int_dec(&raw mut source, &raw mut number, &raw mut error) };
        (error == 0).then_some(number).ok_or(Error::NotAnInt)
    }

    /// Reads a string in quotes into `buffer`. In it, a backslash makes the next character plain.
    ///
    /// # Errors
    /// If it is missing, or not UTF-8 in quotes, or longer than `buffer`. It is never cut short.
    #[doc(alias = "at_data_str_copy")]
    pub fn string<'b>(&mut self, buffer: &'b mut [u8]) -> Result<&'b str, Error> {
        let field = self.next_field()?;
        let length = match quoted(field) {
            Some((written, length)) if written == field.len() => length,
            _ => return Err(Error::NotAString),
        };
        let buffer = buffer.get_mut(..length).ok_or(Error::TooLong)?;
        let mut source = field.as_ptr().cast_mut();
        // SAFETY: it only reads the field, up to the closing quote. Given the exact length, it
        // writes that many bytes and no NUL.
        let copied =
            unsafe { sys::at_data_str_copy(buffer.as_mut_ptr(), &raw mut source, length as i32) };
        let text = str::from_utf8(buffer)
            .ok()
            .filter(|_| copied == length as i32);
        text.ok_or(Error::NotAString)
    }

    /// As [`int`](Self::int), but `None` if it is missing.
    ///
    /// # Errors
    /// If it is there, and wrong.
    pub fn optional_int(&mut self) -> Result<Option<i32>, Error> {
        optional(self.int())
    }

    /// As [`string`](Self::string), but `None` if it is missing. `""` is not missing.
    ///
    /// # Errors
    /// If it is there, and wrong.
    pub fn optional_string<'b>(&mut self, buffer: &'b mut [u8]) -> Result<Option<&'b str>, Error> {
        optional(self.string(buffer))
    }

    /// Checks that all are read. Call it before acting on them.
    ///
    /// # Errors
    /// If one is left, even an empty one.
    pub fn finish(&self) -> Result<(), Error> {
        self.rest.map_or(Ok(()), |_| Err(Error::TooMany))
    }

    fn next_field(&mut self) -> Result<&'a [u8], Error> {
        let rest = self.rest.take().ok_or(Error::Missing)?;
        let start = quoted(rest).map_or(0, |(written, _)| written);
        let comma = rest[start..].iter().position(|&byte| byte == b',');
        let (field, after) = rest.split_at(comma.map_or(rest.len(), |offset| start + offset));
        self.rest = after.get(1..);
        if field.is_empty() {
            Err(Error::Missing)
        } else {
            Ok(field)
        }
    }
}

/// If `text` starts with a string in quotes, its length as written and as decoded.
fn quoted(text: &[u8]) -> Option<(usize, usize)> {
    let mut bytes = text.strip_prefix(b"\"")?.iter();
    let mut length = 0;
    loop {
        match bytes.next()? {
            b'"' => return Some((text.len() - bytes.len(), length)),
            b'\\' => _ = bytes.next()?,
            _ => {}
        }
        length += 1;
    }
}

fn optional<T>(result: Result<T, Error>) -> Result<Option<T>, Error> {
    match result {
        Err(Error::Missing) => Ok(None),
        other => other.map(Some),
    }
}
