//! Asks for a file, and takes it out of an HTTP/1 reply that arrives in any pieces.
//!
//! It keeps only the start of one line, so a head of any size costs no heap. httparse would need
//! all of the head in one buffer, and its tables in RAM.

use alloc::string::String;
use core::fmt::{self, Write};

use super::Error;
use crate::flash_str;

const LONGEST_PATH: usize = 512;
/// All of a request but its path and its host.
const REQUEST_SIZE: usize = 96;

/// Longer than any sound line of the kinds that are read whole.
const LINE: usize = 64;
const VERSION: &[u8; 7] = b"http/1.";

/// `host_length` is the most that `server` takes without its port.
pub fn request(server: fmt::Arguments, host_length: usize, path: &str) -> Result<String, Error> {
    let is_escaped = path.bytes().all(|byte| byte.is_ascii_graphic());
    if !path.starts_with('/') || !is_escaped || path.len() > LONGEST_PATH {
        return Err(Error::BadPath);
    }
    let mut request = String::new();
    request
        .try_reserve_exact(path.len() + host_length + REQUEST_SIZE)
        .map_err(|_| Error::OutOfMemory)?;
    let version = flash_str!(" HTTP/1.1\r\nHost: ");
    let rest = flash_str!("\r\nAccept-Encoding: identity\r\nConnection: close\r\n\r\n");
    // Writing to a string cannot fail.
    let _ = write!(request, "GET {path}{version}{server}{rest}");
    Ok(request)
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    StatusLine,
    Header,
    /// The next line may go on with the same header.
    AfterHeader,
    /// This many bytes of the file, or of a chunk.
    Bytes(u32),
    UntilClose,
    ChunkSize,
    AfterChunk,
    Whole,
}

pub struct Reply {
    state: State,
    /// In lower case, with one space for each run of white space.
    line: [u8; LINE],
    length: usize,
    /// This head is a 1xx reply's, and another follows.
    is_interim: bool,
    is_chunked: bool,
    content_length: Option<u32>,
    largest_file: u32,
}

impl Reply {
    pub fn new(largest_file: u32) -> Self {
        Self {
            state: State::StatusLine,
            line: [0; LINE],
            length: 0,
            is_interim: false,
            is_chunked: false,
            content_length: None,
            largest_file,
        }
    }

    /// Gives `file` the parts of `bytes` that are the file's. Bytes after its end are ignored.
    pub fn take(
        &mut self,
        mut bytes: &[u8],
        file: &mut dyn FnMut(&[u8]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        while let [byte, rest @ ..] = bytes {
            bytes = match self.state {
                State::Whole => break,
                State::UntilClose => return file(bytes),
                State::Bytes(left) => {
                    let (part, rest) = bytes.split_at(bytes.len().min(left as usize));
                    file(part)?;
                    self.state = match left - part.len() as u32 {
                        0 if self.is_chunked => State::AfterChunk,
                        left => State::bytes(left),
                    };
                    rest
                }
                _ => {
                    self.take_text(*byte)?;
                    rest
                }
            };
        }
        Ok(())
    }

    pub fn is_whole(&self) -> bool {
        self.state == State::Whole
    }

    /// The server has closed the connection.
    pub fn end(&self) -> Result<(), Error> {
        match self.state {
            State::Whole | State::UntilClose => Ok(()),
            State::StatusLine | State::Header | State::AfterHeader => Err(Error::Connection),
            State::Bytes(_) | State::ChunkSize | State::AfterChunk => Err(Error::Truncated),
        }
    }

    fn take_text(&mut self, byte: u8) -> Result<(), Error> {
        let is_space = matches!(byte, b' ' | b'\t');
        if self.state == State::AfterHeader {
            self.state = State::Header;
            if !is_space {
                self.end_header()?;
            }
        }
        let is_after_text = !matches!(self.line[..self.length], [] | [.., b' ']);
        match byte {
            b'\n' => return self.end_line(),
            b'\r' => {}
            _ if self.length == LINE || is_space && !is_after_text => {}
            _ => {
                self.line[self.length] = if is_space {
                    b' '
                } else {
                    byte.to_ascii_lowercase()
                };
                self.length += 1;
            }
        }
        // Another protocol may never end its line.
        match (self.state, self.line[..self.length].first_chunk()) {
            (State::StatusLine, Some(start)) if start != VERSION => Err(Error::BadReply),
            _ => Ok(()),
        }
    }

    fn end_line(&mut self) -> Result<(), Error> {
        let line = &self.line[..self.length];
        self.state = match (self.state, line) {
            (State::StatusLine, []) => State::StatusLine,
            (State::StatusLine, _) => {
                self.is_interim = match status(line).ok_or(Error::BadReply)? {
                    200 | 203 => false,
                    100 | 102..200 => true,
                    other => return Err(Error::HttpStatus(other)),
                };
                State::Header
            }
            (State::Header, []) => self.after_head()?,
            (State::Header, _) => {
                self.state = State::AfterHeader;
                return Ok(());
            }
            // A trailer may follow the last chunk, and says nothing that is needed.
            (State::ChunkSize, _) => {
                let size = line.split(|&byte| byte == b';').next();
                let is_cut = size.is_some_and(|size| size.len() == LINE);
                let size = size.filter(|_| !is_cut).and_then(|size| number(size, 16));
                State::bytes(size.ok_or(Error::BadReply)?)
            }
            (State::AfterChunk, []) => State::ChunkSize,
            _ => return Err(Error::BadReply),
        };
        self.length = 0;
        Ok(())
    }

    fn end_header(&mut self) -> Result<(), Error> {
        let line = &self.line[..core::mem::take(&mut self.length)];
        let mut halves = line.splitn(2, |&byte| byte == b':').map(<[u8]>::trim_ascii);
        let (Some(name), Some(list), false) = (halves.next(), halves.next(), self.is_interim)
        else {
            return Ok(());
        };
        for value in list.split(|&byte| byte == b',').map(<[u8]>::trim_ascii) {
            match (name, value) {
                (b"content-length", _) => {
                    let length = number(value, 10).filter(|_| line.len() < LINE);
                    let earlier = core::mem::replace(&mut self.content_length, length);
                    if length.is_none() || earlier.is_some() && earlier != length {
                        return Err(Error::BadReply);
                    }
                }
                (_, b"" | b"identity") => {}
                (b"transfer-encoding", b"chunked") if !self.is_chunked => self.is_chunked = true,
                (b"transfer-encoding" | b"content-encoding", _) => return Err(Error::Encoded),
                _ => {}
            }
        }
        Ok(())
    }

    fn after_head(&self) -> Result<State, Error> {
        Ok(match self.content_length {
            _ if self.is_interim => State::StatusLine,
            _ if self.is_chunked => State::ChunkSize,
            Some(length) if length > self.largest_file => return Err(Error::TooLong),
            Some(length) => State::bytes(length),
            None => State::UntilClose,
        })
    }
}

impl State {
    fn bytes(count: u32) -> Self {
        match count {
            0 => Self::Whole,
            _ => Self::Bytes(count),
        }
    }
}

fn status(line: &[u8]) -> Option<u16> {
    let line = line.strip_prefix(VERSION)?;
    let digits = line.split(|&byte| byte == b' ').nth(1)?;
    Some(number(digits, 10).filter(|_| digits.len() == 3)? as u16)
}

/// Digits alone, but for a space after them. What does not fit gives the largest number.
fn number(text: &[u8], radix: u32) -> Option<u32> {
    let digits = Some(text.trim_ascii_end()).filter(|digits| !digits.is_empty())?;
    digits.iter().try_fold(0_u32, |number, &digit| {
        let digit = char::from(digit).to_digit(radix)?;
        Some(number.saturating_mul(radix).saturating_add(digit))
    })
}

#[cfg(test)]
mod tests {
    use alloc::format;
    use alloc::vec::Vec;

    use super::*;

    /// The file, and whether its end was known before the server closed, in pieces of every size.
    #[track_caller]
    fn read(text: &str) -> Result<(Vec<u8>, bool), Error> {
        let in_pieces = |size| {
            let (mut reply, mut file) = (Reply::new(1000), Vec::new());
            for piece in text.as_bytes().chunks(size) {
                reply.take(piece, &mut |part| {
                    file.extend(part);
                    Ok(())
                })?;
            }
            reply.end().map(|()| (file, reply.is_whole()))
        };
        let outcome = in_pieces(1);
        for size in 2..=text.len() {
            assert_eq!(in_pieces(size), outcome, "{text:?} in pieces of {size}");
        }
        outcome
    }

    const OK: &str = "HTTP/1.1 200 OK\r\n";
    const FILE: &str = "A \r\n\r\nfile.";

    #[test]
    fn every_lawful_head_gives_the_file() {
        let long = "x".repeat(300);
        for head in [
            "HTTP/1.0 200 OK\r\nContent-Length: 11\r\n",
            "HTTP/1.1 200\r\ncontent-length:11\r\n",
            "HTTP/1.1 203 \r\nCONTENT-LENGTH: \t 0011 \t\r\n",
            "\r\nHTTP/1.1 200 OK\nContent-Length: 11\n",
            "HTTP/1.1 200 OK\r\nContent-Length:\r\n \r\n\t11\r\nServer: a\r\n",
            "HTTP/1.1 200 OK\r\nContent-Length: 11, 11\r\nContent-Length: 11\r\n",
            "HTTP/1.1 200 OK\r\nNote: a\r\n Content-Length: 1\r\nContent-Length: 11\r\n",
            "HTTP/1.1 200 OK\r\nX-Content-Length: 1\r\nContent-Length: 11\r\nEmpty:\r\n",
            "HTTP/1.1 200 OK\r\nContent-Encoding: identity\r\nContent-Length: 11\r\n",
            "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\nContent-Length: 0\r\n\r\n\
             HTTP/1.1 200 OK\r\nContent-Length: 11\r\n",
            &format!("HTTP/1.1 200 {long}\r\n{long}: é\r\nA: {long}\r\nContent-Length: 11\r\n"),
        ] {
            let outcome = read(&format!("{head}\r\n{FILE}and more"));
            assert_eq!(outcome, Ok((FILE.into(), true)), "{head}");
        }
    }

    #[test]
    fn a_file_without_a_length_ends_with_the_connection() {
        assert_eq!(read(&format!("{OK}\r\n{FILE}")), Ok((FILE.into(), false)));
    }

    #[test]
    fn chunks_are_joined() {
        let long = "x".repeat(100);
        for headers in [
            "Transfer-Encoding: chunked\r\n",
            "Content-Length: 5000\r\ntransfer-encoding:\r\n Chunked\r\n",
        ] {
            for chunks in [
                "b\r\nA \r\n\r\nfile.\r\n0\r\n\r\n",
                "1;a=\"b;c\"\r\nA\r\n00A \r\n \r\n\r\nfile.\r\n000\r\nDigest: 1\r\n\r\n",
                &format!("B ; {long}\nA \r\n\r\nfile.\n0;last\n\n"),
            ] {
                let outcome = read(&format!("{OK}{headers}\r\n{chunks}"));
                assert_eq!(outcome, Ok((FILE.into(), true)), "{headers}{chunks}");
            }
        }
    }

    #[test]
    fn each_other_reply_is_named() {
        for (text, error) in [
            ("", Error::Connection),
            ("HTTP/1.1 200 OK\r\nServer: a\r\n", Error::Connection),
            ("HTTP/1.1 404 Not Found\r\n", Error::HttpStatus(404)),
            ("HTTP/1.1 302 Found\r\n", Error::HttpStatus(302)),
            ("HTTP/1.1 206 Partial Content\r\n", Error::HttpStatus(206)),
            ("HTTP/1.1 101 Switching\r\n", Error::HttpStatus(101)),
            ("HTTP/1.1 2000\r\n", Error::BadReply),
            ("HTTP/1.1\r\n", Error::BadReply),
            ("HTTP/2 200\r\n", Error::BadReply),
            ("A 200\r\n", Error::BadReply),
            ("SSH-2.0", Error::BadReply),
        ] {
            assert_eq!(read(text), Err(error), "{text}");
        }
        let zeros = "0".repeat(LINE);
        for (rest, error) in [
            ("Content-Length: 5\r\n\r\n1234", Error::Truncated),
            ("Content-Length: 1001\r\n\r\n", Error::TooLong),
            ("Content-Length: 4294967297\r\n\r\n1", Error::TooLong),
            ("Content-Length: -1\r\n\r\n", Error::BadReply),
            ("Content-Length: 1 1\r\n\r\n", Error::BadReply),
            ("Content-Length:\r\n\r\n", Error::BadReply),
            ("Content-Length: 1, 2\r\n\r\n", Error::BadReply),
            (
                &format!("Content-Length: {zeros}1\r\n\r\n"),
                Error::BadReply,
            ),
            ("Content-Encoding: gzip\r\n\r\n", Error::Encoded),
            ("Transfer-Encoding: gzip, chunked\r\n\r\n", Error::Encoded),
        ] {
            assert_eq!(read(&format!("{OK}{rest}")), Err(error), "{rest}");
        }
        for (chunks, error) in [
            ("2\r\nab\r\n", Error::Truncated),
            ("100000001\r\na\r\n0\r\n\r\n", Error::Truncated),
            ("1\r\nab\r\n", Error::BadReply),
            ("g\r\n", Error::BadReply),
            ("\r\n", Error::BadReply),
            (&format!("{zeros}1\r\n"), Error::BadReply),
        ] {
            let text = format!("{OK}Transfer-Encoding: chunked\r\n\r\n{chunks}");
            assert_eq!(read(&text), Err(error), "{chunks}");
        }
    }
}
