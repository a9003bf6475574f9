//! The two requests of an upload.

use std::fmt;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream, ToSocketAddrs};
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use httparse::Status::Complete;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const REPORT_TIMEOUT: Duration = Duration::from_secs(10);
const IMAGE_TIMEOUT: Duration = Duration::from_secs(30);
/// Small, so that the progress is the device's and not this host's.
const SEND_BUFFER: usize = 8192;
const LONGEST_REPLY: usize = 65_536;

/// `NAME[:PORT]`.
#[derive(Clone, Debug)]
pub struct Host {
    pub name: String,
    pub port: Option<u16>,
}

impl FromStr for Host {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        const FORM: &str = "write a name or an IPv4 address, as in plug.local or 192.168.1.7:8266";
        const PORT: &str = "after the name and a colon comes a port from 1 to 65535";
        let text = text.trim().trim_start_matches("http://");
        let text = text.trim_end_matches('/');
        let (name, port) = match text.split_once(':') {
            Some((name, port)) => {
                let port = port.parse().ok().filter(|&port| port != 0);
                (name, Some(port.context(PORT)?))
            }
            None => (text, None),
        };
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-._".contains(&byte);
        ensure!(!name.is_empty() && name.bytes().all(is_plain), FORM);
        let name = name.to_owned();
        Ok(Self { name, port })
    }
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)?;
        self.port.map_or(Ok(()), |port| write!(f, ":{port}"))
    }
}

pub fn path(text: &str) -> Result<String> {
    ensure!(
        text.starts_with('/') && text.bytes().all(|byte| byte.is_ascii_graphic()),
        "a route starts with / and is escaped as in a URL"
    );
    Ok(text.to_owned())
}

pub struct Route {
    pub name: String,
    pub port: u16,
    pub path: String,
}

pub struct Reply {
    pub status: u16,
    /// With nothing that would upset a terminal.
    pub text: String,
}

impl Route {
    pub fn get(&self) -> Result<Reply> {
        let mut stream = self.connect(REPORT_TIMEOUT)?;
        let sent = stream.write_all(self.head("GET", 0).as_bytes());
        (sent.map_err(plainly).and_then(|()| read_reply(&mut stream)))
            .with_context(|| format!("{self} did not answer"))
    }

    /// `None` if all was sent but no reply came, so that the device may or may not have it.
    pub fn post(&self, body: &[u8], progress: impl Fn(usize)) -> Result<Option<Reply>> {
        let mut stream = self.connect(IMAGE_TIMEOUT)?;
        socket2::SockRef::from(&stream).set_send_buffer_size(SEND_BUFFER)?;
        let mut sent = 0;
        let head = stream.write_all(self.head("POST", body.len()).as_bytes());
        let outcome = head.and_then(|()| {
            body.chunks(2048).try_for_each(|piece| {
                stream.write_all(piece)?;
                sent += piece.len();
                progress(sent);
                Ok(())
            })
        });
        let Err(error) = outcome else {
            return Ok(read_reply(&mut stream).ok());
        };
        // A server may have said why it hung up.
        stream.set_nonblocking(true)?;
        match read_reply(&mut stream) {
            Ok(reply) if reply.status >= 400 => Ok(Some(reply)),
            _ => bail!(
                "the connection broke after {sent} of {} bytes: {}",
                body.len(),
                plainly(error)
            ),
        }
    }

    fn head(&self, method: &str, length: usize) -> String {
        let Self { name, port, path } = self;
        format!(
            "{method} {path} HTTP/1.1\r\nHost: {name}:{port}\r\nContent-Length: {length}\r\n\
             Connection: close\r\n\r\n"
        )
    }

    /// The name is looked up each time, since a device that restarts may get another address.
    fn connect(&self, timeout: Duration) -> Result<TcpStream> {
        let Self { name, port, .. } = self;
        let addresses = (name.as_str(), *port).to_socket_addrs();
        let address = (addresses.into_iter().flatten().find(SocketAddr::is_ipv4))
            .with_context(|| format!("cannot find {name}. Check the name, or give the address"))?;
        let stream = TcpStream::connect_timeout(&address, CONNECT_TIMEOUT)
            .map_err(plainly)
            .with_context(|| format!("cannot reach {name}:{port}"))?;
        stream.set_read_timeout(Some(timeout))?;
        stream.set_write_timeout(Some(timeout))?;
        Ok(stream)
    }
}

impl fmt::Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "http://{}:{}{}", self.name, self.port, self.path)
    }
}

fn plainly(error: io::Error) -> anyhow::Error {
    match error.kind() {
        ErrorKind::WouldBlock | ErrorKind::TimedOut => anyhow!("timed out"),
        kind => anyhow!("{kind}"),
    }
}

fn read_reply(stream: &mut impl Read) -> Result<Reply> {
    let (mut bytes, mut piece) = (Vec::new(), [0; 1024]);
    loop {
        let count = stream.read(&mut piece).map_err(plainly)?;
        bytes.extend(&piece[..count]);
        if let Some(reply) = parse(&bytes, count == 0)? {
            return Ok(reply);
        }
        ensure!(count > 0, "the connection was closed");
        ensure!(bytes.len() < LONGEST_REPLY, "the reply is too long");
    }
}

/// `None` until the reply is whole.
fn parse(bytes: &[u8], has_ended: bool) -> Result<Option<Reply>> {
    const NOT_HTTP: &str = "the reply is not HTTP";
    let mut headers = [httparse::EMPTY_HEADER; 64];
    let mut head = httparse::Response::new(&mut headers);
    let Complete(start) = head.parse(bytes).ok().context(NOT_HTTP)? else {
        return Ok(None);
    };
    let header = |name: &str| {
        let mut all = head.headers.iter();
        let found = all.find(|header| header.name.eq_ignore_ascii_case(name))?;
        str::from_utf8(found.value).ok()
    };
    let rest = &bytes[start..];
    let body = match (header("transfer-encoding"), header("content-length")) {
        (Some(_), _) => unchunk(rest),
        (_, Some(length)) => {
            let length: usize = length.trim().parse().ok().context(NOT_HTTP)?;
            rest.get(..length).map(<[u8]>::to_vec)
        }
        _ => has_ended.then(|| rest.to_vec()),
    };
    Ok(body.map(|body| Reply {
        status: head.code.unwrap_or_default(),
        text: String::from_utf8_lossy(&body).replace(|c: char| c.is_control() && c != '\n', ""),
    }))
}

fn unchunk(mut rest: &[u8]) -> Option<Vec<u8>> {
    let mut body = Vec::new();
    loop {
        let Ok(Complete((start, size))) = httparse::parse_chunk_size(rest) else {
            return None;
        };
        if size == 0 {
            return Some(body);
        }
        let (chunk, after) = rest[start..].split_at_checked(size.try_into().ok()?)?;
        body.extend(chunk);
        rest = after.get(2..)?;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_body_may_end_in_three_ways() {
        for rest in [
            "\r\nab\x1bc",
            "content-length: 3\r\n\r\nabcd",
            "Transfer-Encoding: chunked\r\n\r\n2\r\nab\r\n1\r\nc\r\n0\r\n\r\n",
        ] {
            let reply = format!("HTTP/1.1 200 OK\r\n{rest}");
            assert_eq!(read_reply(&mut reply.as_bytes()).unwrap().text, "abc");
        }
        let short = b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nabc";
        assert!(read_reply(&mut &short[..]).is_err());
    }

    #[test]
    fn a_host_is_a_name_and_perhaps_a_port() {
        for (text, host) in [("a.local", "a.local"), ("http://a:81/", "a:81")] {
            assert_eq!(text.parse::<Host>().unwrap().to_string(), host);
        }
        for text in ["", ":80", "a:", "a:0", "a:65536", "a b", "a\r\nb", "a/b"] {
            assert!(text.parse::<Host>().is_err(), "{text}");
        }
    }
}
