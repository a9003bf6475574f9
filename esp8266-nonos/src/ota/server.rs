//! A web server with one route, for firmware that has none of its own.

use alloc::string::String;
use core::convert::Infallible;
use core::fmt::{self, Display, Write as _};

use embassy_time::with_timeout;
use embedded_io_async::Write as _;

use super::upload::{LONGEST_SILENCE, LONGEST_UPLOAD};
use super::{receive, report};
use crate::net::{BindError, TcpListener, TcpStream};
use crate::time::Duration;

/// The port that `cargo nonos upload` tries first.
pub const PORT: u16 = 8266;

const LONGEST_HEAD: embassy_time::Duration = embassy_time::Duration::from_secs(5);

/// Takes updates from `cargo nonos upload` on `port`, and puts each on trial for `limit`.
///
/// Unless the firmware names a public key, whoever reaches the port can run any code.
///
/// # Errors
/// If the port is in use or the heap is full. It does not return otherwise.
pub async fn serve(port: u16, limit: Duration) -> Result<Infallible, BindError> {
    let listener = TcpListener::bind(port)?;
    loop {
        let mut client = listener.accept().await;
        client.set_timeout(Some(LONGEST_SILENCE));
        let answered = with_timeout(LONGEST_UPLOAD, answer(&mut client, limit)).await;
        if !matches!(answered, Ok(Some(()))) {
            client.abort();
        }
    }
}

enum Request {
    Report,
    Image,
    Other,
}

async fn answer(client: &mut TcpStream, limit: Duration) -> Option<()> {
    let reply = match with_timeout(LONGEST_HEAD, read_head(client)).await.ok()?? {
        (Request::Report, _) => reply("200 OK", &report()),
        (Request::Image, Some(length)) => match receive(client, length, limit).await {
            Ok(()) => reply("200 OK", &format_args!("")),
            Err(error) => reply("400 Bad Request", &error),
        },
        (Request::Image, None) => reply("411 Length Required", &format_args!("")),
        (Request::Other, _) => reply("404 Not Found", &format_args!("")),
    }?;
    client.write_all(reply.as_bytes()).await.ok()
}

/// Also gives the body's length. It keeps only the start of each line, so a head may have any size.
async fn read_head(client: &mut TcpStream) -> Option<(Request, Option<usize>)> {
    let (mut line, mut used) = ([0; 32], 0);
    let (mut request, mut length) = (None, None);
    loop {
        let mut byte = [0];
        client
            .read(&mut byte)
            .await
            .ok()
            .filter(|&count| count > 0)?;
        match byte {
            [b'\n'] => {
                let line = &line[..core::mem::take(&mut used)];
                match request {
                    None if line.starts_with(b"get/updatehttp/") => request = Some(Request::Report),
                    None if line.starts_with(b"post/updatehttp/") => request = Some(Request::Image),
                    None => request = Some(Request::Other),
                    Some(request) if line.is_empty() => return Some((request, length)),
                    Some(_) => {
                        if let Some(digits) = line.strip_prefix(b"content-length:") {
                            length = number(digits);
                        }
                    }
                }
            }
            [b' ' | b'\t' | b'\r'] => {}
            [byte] => {
                if let Some(place) = line.get_mut(used) {
                    *place = byte.to_ascii_lowercase();
                    used += 1;
                }
            }
        }
    }
}

fn number(digits: &[u8]) -> Option<usize> {
    digits.iter().try_fold(0_usize, |sum, &digit| {
        let digit = char::from(digit).to_digit(10)?;
        sum.checked_mul(10)?.checked_add(digit as usize)
    })
}

/// The connection's end is the body's. `None` if the heap is full.
fn reply(status: &str, body: &dyn Display) -> Option<String> {
    struct Text(String);

    impl fmt::Write for Text {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            self.0.try_reserve(text.len()).map_err(|_| fmt::Error)?;
            self.0.push_str(text);
            Ok(())
        }
    }

    let mut text = Text(String::new());
    text.write_str("HTTP/1.1 ").ok()?;
    text.write_str(status).ok()?;
    write!(text, "\r\nConnection: close\r\n\r\n{body}").ok()?;
    Some(text.0)
}
