//! One request and one reply on a connection, over httparse.

use alloc::vec::Vec;
use core::fmt::Write as _;
use core::net::Ipv4Addr;

use embedded_io_async::Write as _;

use super::json::Text;
use crate::constant::FlashBytes;
use crate::net::TcpStream;

const LONGEST_HEAD: usize = 2048;
const MOST_HEADERS: usize = 40;
const PIECE: usize = 256;

pub struct Request<'a> {
    pub method: &'a str,
    /// Without its query.
    pub path: &'a str,
    pub host: &'a [u8],
    pub origin: Option<&'a [u8]>,
    pub body: &'a [u8],
}

pub enum Reply {
    Page(FlashBytes),
    Json(&'static str, Text),
    Redirect(Ipv4Addr),
    /// A status, which is its own explanation.
    Plain(&'static str),
}

pub const UNAVAILABLE: Reply = Reply::Plain("503 Service Unavailable");

/// `None` while there is more to come.
fn parse(bytes: &[u8], longest_body: usize) -> Result<Option<Request<'_>>, &'static str> {
    const BAD: &str = "400 Bad Request";
    const LONG_HEAD: &str = "431 Request Header Fields Too Large";
    let mut headers = [httparse::EMPTY_HEADER; MOST_HEADERS];
    let mut head = httparse::Request::new(&mut headers);
    let start = match head.parse(bytes) {
        Ok(httparse::Status::Complete(start)) => start,
        Ok(httparse::Status::Partial) if bytes.len() < LONGEST_HEAD => return Ok(None),
        Ok(_) | Err(httparse::Error::TooManyHeaders) => return Err(LONG_HEAD),
        Err(_) => return Err(BAD),
    };
    let header = |name: &str| {
        let mut all = head.headers.iter();
        Some(all.find(|one| one.name.eq_ignore_ascii_case(name))?.value)
    };
    if header("transfer-encoding").is_some() {
        return Err("411 Length Required");
    }
    let length = str::from_utf8(header("content-length").unwrap_or(b"0")).map_err(|_| BAD)?;
    let length = length.parse::<u32>().map_err(|_| BAD)? as usize;
    if length > longest_body {
        return Err("413 Content Too Large");
    }
    let target = head.path.unwrap_or_default();
    let query = target.bytes().position(|byte| byte == b'?');
    Ok(bytes.get(start..start + length).map(|body| Request {
        method: head.method.unwrap_or_default(),
        path: query.and_then(|end| target.get(..end)).unwrap_or(target),
        host: header("host").unwrap_or_default(),
        origin: header("origin"),
        body,
    }))
}

/// `None` if the client has gone, or there is no memory to answer it.
pub async fn exchange(
    stream: &mut TcpStream,
    longest_body: usize,
    respond: impl FnOnce(&Request<'_>) -> Reply,
) -> Option<()> {
    let mut bytes = Vec::new();
    let (reply, wants_body) = loop {
        let length = bytes.len();
        if bytes.try_reserve_exact(PIECE).is_err() {
            break (UNAVAILABLE, true);
        }
        bytes.resize(length + PIECE, 0);
        let count = stream.read(&mut bytes[length..]).await.ok();
        bytes.truncate(length + count.filter(|&count| count != 0)?);
        match parse(&bytes, longest_body) {
            Ok(None) => {}
            Ok(Some(request)) => break (respond(&request), request.method != "HEAD"),
            Err(status) => break (Reply::Plain(status), true),
        }
    };
    drop(bytes);

    let (status, kind, text, page) = match &reply {
        Reply::Page(page) => ("200 OK", "text/html", "", Some(*page)),
        Reply::Json(status, text) => (*status, "application/json", &*text.0, None),
        // iOS shows no portal for a redirect with an empty body.
        Reply::Redirect(_) => ("302 Found", "text/plain", "Set-up", None),
        Reply::Plain(status) => (*status, "text/plain", *status, None),
    };
    let length = page.map_or(text.len(), FlashBytes::len);
    let mut head = Text::default();
    write!(head, "HTTP/1.1 {status}\r\n").ok()?;
    if let Reply::Redirect(address) = reply {
        write!(head, "Location: http://{address}/\r\n").ok()?;
    }
    write!(
        head,
        "Content-Type: {kind}; charset=utf-8\r\nContent-Length: {length}\r\n\
         Cache-Control: no-store\r\nConnection: close\r\n\r\n"
    )
    .ok()?;
    stream.write_all(head.0.as_bytes()).await.ok()?;
    if wants_body {
        stream.write_all(text.as_bytes()).await.ok()?;
        if let Some(page) = page {
            let (mut sent, mut piece) = (0, [0; 128]);
            while let count @ 1.. = page.read(sent, &mut piece) {
                sent += stream.write(&piece[..count]).await.ok()?;
            }
        }
    }
    stream.flush().await.ok()
}
