//! HTTP replies.

use alloc::vec::Vec;
use core::fmt::{self, Display, Write};

use esp8266_nonos::constant::FlashBytes;
use esp8266_nonos::flash_bytes;
use esp8266_nonos::net::tcp::Connection;
use esp8266_nonos::system;
use esp8266_nonos::time::Duration;
use esp8266_nonos::wifi::ConfigError;

use super::json::{self, Quoted};
use super::request::Refusal;
use super::store;

static PAGE: FlashBytes = flash_bytes!(include_bytes!("page.html"));
const PAGE_HEADERS: &str = "Content-Type: text/html; charset=utf-8\r\n\
    Content-Security-Policy: default-src 'unsafe-inline'; connect-src 'self'; img-src data:; \
    frame-ancestors 'none'\r\n";
const JSON_HEADERS: &str = "Content-Type: application/json\r\n";
/// For when there is no memory for a reply.
static LAST_RESORT: FlashBytes =
    flash_bytes!(b"HTTP/1.0 503 Service Unavailable\r\nContent-Length: 0\r\n\r\n");

/// A longer reply waits until the heap has room for new clients too.
const SHORT: usize = 512;
const HEAP_FOR_OTHERS: usize = 12 * 1024;

/// Both are sent. The second lets `?` end a handler.
pub type Answer = Result<Reply, Reply>;

/// What is done once a reply has left, since it would cut the client off.
#[derive(Clone, Copy)]
pub enum Sequel {
    Join,
    Restart,
    Sleep(Duration),
    Activate,
}

#[derive(Default)]
pub struct Reply {
    /// The head, and a body that is not constant.
    start: Vec<u8>,
    head_length: usize,
    /// What follows `start`.
    constant: Option<FlashBytes>,
    sent: usize,
    pub sequel: Option<Sequel>,
}

impl Reply {
    pub fn json(body: fmt::Arguments<'_>) -> Answer {
        Self::new(200, JSON_HEADERS, body, None)
    }

    pub fn empty() -> Answer {
        Self::new(200, "", format_args!(""), None)
    }

    pub fn page() -> Answer {
        Self::new(200, PAGE_HEADERS, format_args!(""), Some(PAGE))
    }

    /// No bytes at all.
    pub fn silence() -> Self {
        Self::default()
    }

    /// The change is made already, so the sequel follows even without memory for the reply.
    pub fn empty_then(sequel: Sequel) -> Answer {
        let (Ok(mut reply) | Err(mut reply)) = Self::empty();
        reply.sequel = Some(sequel);
        Ok(reply)
    }

    pub fn error(status: u16, cause: impl Display) -> Self {
        let mut text = heapless::String::<96>::new();
        // A cause that is cut short is better than none.
        let _ = write!(text, "{cause}");
        Self::failure(status, &text)
    }

    fn failure(status: u16, cause: &str) -> Self {
        let cause = Quoted(cause.as_bytes());
        let body = format_args!(r#"{{"successful":false,"error":{cause}}}"#);
        let (Ok(reply) | Err(reply)) = Self::new(status, JSON_HEADERS, body, None);
        reply
    }

    fn new(
        status: u16,
        headers: &str,
        body: fmt::Arguments<'_>,
        constant: Option<FlashBytes>,
    ) -> Answer {
        let (reason, demand) = describe(status);
        let body_length = length_of(body);
        let length = body_length + constant.map_or(0, FlashBytes::len);
        let head = format_args!(
            "HTTP/1.0 {status} {reason}\r\n{demand}{headers}Content-Length: {length}\r\n\
             Cache-Control: no-store\r\nConnection: close\r\n\r\n"
        );
        let mut reply = Self {
            head_length: length_of(head),
            constant,
            ..Self::silence()
        };
        let room = reply
            .start
            .try_reserve_exact(reply.head_length + body_length);
        if room.is_err() {
            reply.constant = Some(LAST_RESORT);
            return Err(reply);
        }
        let all = format_args!("{head}{body}");
        show(all, &mut |text| reply.start.extend(text.as_bytes()));
        Ok(reply)
    }

    /// For a HEAD request.
    pub fn drop_body(&mut self) {
        if !self.start.is_empty() {
            self.start.truncate(self.head_length);
            self.constant = None;
        }
    }

    /// Writes what fits, and tells whether all is written.
    pub fn send(&mut self, connection: &Connection) -> bool {
        let length = self.start.len() + self.constant.map_or(0, FlashBytes::len);
        let mut buffer = [0; 512];
        while self.sent < length {
            if length > SHORT && system::free_heap() < HEAP_FOR_OTHERS {
                return false;
            }
            let next = match self.constant.zip(self.sent.checked_sub(self.start.len())) {
                Some((constant, offset)) => {
                    let count = constant.read(offset, &mut buffer);
                    &buffer[..count]
                }
                None => &self.start[self.sent..],
            };
            let Ok(count) = connection.write(next) else {
                return false;
            };
            self.sent += count;
        }
        true
    }
}

/// A status's reason, and any header that it must have.
fn describe(status: u16) -> (&'static str, &'static str) {
    let reason = match status {
        200 => "OK",
        400 => "Bad Request",
        401 => return ("Unauthorized", "WWW-Authenticate: Bearer\r\n"),
        403 => "Forbidden",
        404 => "Not Found",
        405 => "Method Not Allowed",
        408 => "Request Timeout",
        409 => "Conflict",
        413 => "Content Too Large",
        414 => "URI Too Long",
        431 => "Request Header Fields Too Large",
        503 => "Service Unavailable",
        _ => "Internal Server Error",
    };
    (reason, "")
}

fn show(text: fmt::Arguments<'_>, each: &mut dyn FnMut(&str)) {
    struct Pieces<'a>(&'a mut dyn FnMut(&str));

    impl Write for Pieces<'_> {
        fn write_str(&mut self, piece: &str) -> fmt::Result {
            self.0(piece);
            Ok(())
        }
    }
    // Only a writer can fail, and this one does not.
    let _ = Pieces(each).write_fmt(text);
}

fn length_of(text: fmt::Arguments<'_>) -> usize {
    let mut length = 0;
    show(text, &mut |piece| length += piece.len());
    length
}

impl From<Refusal> for Reply {
    fn from(Refusal(status, cause): Refusal) -> Self {
        Self::failure(status, cause)
    }
}

impl From<json::Error> for Reply {
    fn from(error: json::Error) -> Self {
        Self::error(400, error)
    }
}

impl From<ConfigError> for Reply {
    fn from(error: ConfigError) -> Self {
        Self::error(400, error)
    }
}

impl From<store::Error> for Reply {
    fn from(error: store::Error) -> Self {
        Self::error(500, error)
    }
}
