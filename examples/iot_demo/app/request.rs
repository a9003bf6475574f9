//! Reads an HTTP request from bytes that may be split anywhere.

use alloc::vec::Vec;

pub const LONGEST_HEAD: usize = 4096;
const MOST_HEADERS: usize = 48;
/// The most bytes between one chunk and the next, or after the last.
const LONGEST_FRAMING: u16 = 256;

/// A status, and its cause.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Refusal(pub u16, pub &'static str);

pub const OUT_OF_MEMORY: Refusal = Refusal(503, "out of memory");
const BAD_CHUNK: Refusal = Refusal(400, "a chunk is malformed");

#[derive(Debug)]
pub struct Head<'a> {
    pub method: &'a str,
    pub target: &'a str,
    pub token: Option<&'a [u8]>,
    /// A browser has sent it for a page of another site.
    pub is_cross_site: bool,
    pub expects_continue: bool,
    pub body: Body,
}

pub fn append(buffer: &mut Vec<u8>, bytes: &[u8]) -> Result<(), Refusal> {
    let room = buffer.try_reserve_exact(bytes.len());
    room.map_err(|_| OUT_OF_MEMORY)?;
    buffer.extend_from_slice(bytes);
    Ok(())
}

/// Moves the head's bytes from `input` to `buffer`, and gives the head once it is whole.
pub fn read_head<'a>(
    buffer: &'a mut Vec<u8>,
    input: &mut &[u8],
) -> Result<Option<Head<'a>>, Refusal> {
    let before = buffer.len();
    append(buffer, &input[..input.len().min(LONGEST_HEAD - before)])?;
    let mut headers = [httparse::EMPTY_HEADER; MOST_HEADERS];
    let mut request = httparse::Request::new(&mut headers);
    match request.parse(buffer) {
        Ok(httparse::Status::Complete(length)) => {
            *input = &input[length - before..];
            interpret(&request).map(Some)
        }
        Ok(_) if buffer.len() < LONGEST_HEAD => {
            *input = &[];
            Ok(None)
        }
        Ok(_) if request.path.is_none() => Err(Refusal(414, "the URL is too long")),
        Ok(_) => Err(Refusal(431, "the headers are over 4096 bytes")),
        Err(httparse::Error::TooManyHeaders) => Err(Refusal(431, "there are over 48 headers")),
        Err(_) if request.version.is_some() => Err(Refusal(400, "a header is malformed")),
        Err(_) => Err(Refusal(400, "this is not an HTTP/1 request")),
    }
}

fn interpret<'a>(request: &httparse::Request<'_, 'a>) -> Result<Head<'a>, Refusal> {
    let header = |name: &str| {
        let named = request.headers.iter();
        let named = named.filter(|header| header.name.eq_ignore_ascii_case(name));
        let mut values = named.map(|header| header.value.trim_ascii());
        let first = values.next();
        if values.any(|other| Some(other) != first) {
            return Err(Refusal(400, "a header is repeated with another value"));
        }
        Ok(first)
    };
    let body = match (header("content-length")?, header("transfer-encoding")?) {
        (None, None) => Body::Counted(0),
        (Some(digits), None) => {
            Body::Counted(number(digits).ok_or(Refusal(400, "Content-Length is not a number"))?)
        }
        (None, Some(coding)) if coding.eq_ignore_ascii_case(b"chunked") => {
            Body::Chunked(Chunks::Start, 0)
        }
        _ => return Err(Refusal(400, "send either a Content-Length or chunks")),
    };
    let host = header("host")?;
    let is_own = |origin| {
        // A proxy in front of the device may add TLS.
        let site = after(origin, "http://").or(after(origin, "https://"));
        site.zip(host)
            .is_some_and(|(site, host)| site.eq_ignore_ascii_case(host))
    };
    Ok(Head {
        method: request.method.unwrap_or_default(),
        target: request.path.unwrap_or_default(),
        token: header("authorization")?
            .and_then(|value| after(value, "bearer "))
            .map(<[u8]>::trim_ascii),
        is_cross_site: header("origin")?.is_some_and(|origin| !is_own(origin)),
        expects_continue: request.version == Some(1)
            && header("expect")?.is_some_and(|value| value.eq_ignore_ascii_case(b"100-continue")),
        body,
    })
}

fn after<'a>(text: &'a [u8], prefix: &str) -> Option<&'a [u8]> {
    let (start, rest) = text.split_at_checked(prefix.len())?;
    start
        .eq_ignore_ascii_case(prefix.as_bytes())
        .then_some(rest)
}

/// Decimal digits alone. The result saturates.
pub fn number(digits: &[u8]) -> Option<u32> {
    digits.first()?;
    digits.iter().try_fold(0u32, |sum, &digit| {
        let digit = char::from(digit).to_digit(10)?;
        Some(sum.saturating_mul(10).saturating_add(digit))
    })
}

/// What is left of a body.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Body {
    Counted(u32),
    /// With the count of bytes since the last that was data.
    Chunked(Chunks, u16),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Chunks {
    Start,
    Size(u32),
    Extension(u32),
    Data(u32),
    AfterData,
    TrailerStart,
    Trailer,
}

impl Body {
    pub const DONE: Self = Self::Counted(0);

    /// Takes some of `input`, and returns the part of that which is data.
    pub fn take<'a>(&mut self, input: &mut &'a [u8]) -> Result<&'a [u8], Refusal> {
        let mut data = |left: &mut u32| {
            let (data, rest) = input.split_at(input.len().min(*left as usize));
            *left -= data.len() as u32;
            *input = rest;
            data
        };
        match self {
            Self::Counted(left) => return Ok(data(left)),
            Self::Chunked(Chunks::Data(left), _) => {
                let data = data(left);
                if *left == 0 {
                    *self = Self::Chunked(Chunks::AfterData, 0);
                }
                return Ok(data);
            }
            Self::Chunked(_, LONGEST_FRAMING..) => return Err(BAD_CHUNK),
            &mut Self::Chunked(place, count) => {
                if let Some(&byte) = input.split_off_first() {
                    let next = place.after(byte)?;
                    *self = next.map_or(Self::DONE, |next| Self::Chunked(next, count + 1));
                }
            }
        }
        Ok(&[])
    }
}

impl Chunks {
    /// `None` at the body's end.
    fn after(self, byte: u8) -> Result<Option<Self>, Refusal> {
        Ok(Some(match (self, byte, char::from(byte).to_digit(16)) {
            (Self::Start, _, Some(digit)) => Self::Size(digit),
            (Self::Size(size), _, Some(digit)) => {
                Self::Size(size.checked_mul(16).ok_or(BAD_CHUNK)? + digit)
            }
            (Self::Size(0) | Self::Extension(0) | Self::Trailer, b'\n', _) => Self::TrailerStart,
            (Self::Size(size) | Self::Extension(size), b'\n', _) => Self::Data(size),
            (Self::Size(size), b'\r' | b';' | b' ' | b'\t', _) | (Self::Extension(size), ..) => {
                Self::Extension(size)
            }
            (Self::AfterData | Self::TrailerStart, b'\r', _) => self,
            (Self::AfterData, b'\n', _) => Self::Start,
            (Self::TrailerStart, b'\n', _) => return Ok(None),
            (Self::TrailerStart | Self::Trailer, ..) => Self::Trailer,
            _ => return Err(BAD_CHUNK),
        }))
    }
}
