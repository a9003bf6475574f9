//! Replies and unprompted messages.

use core::fmt::{self, Display, Write};

use crate::runtime::TaskOnly;
use crate::sys;

/// The AT library's side of UART0. [`println!`](crate::println) bypasses its queue, so the two can
/// come out in either order.
#[derive(Clone, Copy, Debug)]
pub struct Port(pub(super) TaskOnly);

impl Port {
    /// Sends `text` and CR LF. Control characters go as `\x0d` and so on, so that it stays one line.
    #[doc(alias = "at_port_print")]
    pub fn line(self, text: impl Display) {
        let mut line = Line {
            bytes: [0; _],
            length: 0,
        };
        // `Line` never fails, so an error is a formatter's own, and its text just ends there.
        let _ = write!(line, "{text}");
        line.push(b"\r\n");
        line.flush();
    }
}

struct Line {
    bytes: [u8; 64],
    /// Leaves room for a NUL.
    length: usize,
}

impl Line {
    fn push(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            if self.length == self.bytes.len() - 1 {
                self.flush();
            }
            self.bytes[self.length] = byte;
            self.length += 1;
        }
    }

    fn flush(&mut self) {
        self.bytes[core::mem::take(&mut self.length)] = 0;
        // SAFETY: the library has started, since there is a `Port`. It copies the C string.
        unsafe { sys::at_port_print(self.bytes.as_ptr()) };
    }
}

impl Write for Line {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for byte in text.bytes() {
            if byte.is_ascii_control() {
                write!(self, "\\x{byte:02x}")?;
            } else {
                self.push(&[byte]);
            }
        }
        Ok(())
    }
}

/// Displays a string as an AT argument: in quotes, with a backslash before `"`, `,` and `\`.
#[derive(Clone, Copy, Debug)]
pub struct Quoted<'a>(pub &'a str);

impl Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_char('"')?;
        for character in self.0.chars() {
            if matches!(character, '"' | ',' | '\\') {
                f.write_char('\\')?;
            }
            f.write_char(character)?;
        }
        f.write_char('"')
    }
}
