//! Fetches the build's `HTTPS_URL` with reqwless, and prints the status line and the body's length.
//!
//! It trusts the PEM file `HTTPS_ROOTS` if the build has that in its environment, and else Mozilla's
//! roots: `HTTPS_URL=https://example.com/ scripts/run https_client --internet`.
#![no_std]
#![no_main]

mod common;

extern crate alloc;

use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;

use embassy_time::Duration;
use embedded_io_async::{ErrorType, Read};
use esp8266_nonos::net::sntp;
use esp8266_nonos::net::tls_client::{Client, Error, Stream};
use esp8266_nonos::{Sdk, console, exit, println, roots};
use nourl::{Url, UrlScheme};
use reqwless::request::{Method, Request, RequestBuilder};
use reqwless::response::Response;

const URL: &str = match option_env!("HTTPS_URL") {
    Some(url) => url,
    None => "https://host.lan:8443/",
};
/// reqwless needs all of a reply's head at once.
const LONGEST_HEAD: usize = 8192;

static CLIENT: Client = Client::new(roots!(env("HTTPS_ROOTS") else mozilla));

#[esp8266_nonos::main]
async fn main(sdk: Sdk) {
    if let Err(error) = sdk.wifi.station().go_online(&common::network()).await {
        println!("cannot join: {error}");
        exit(1);
    }
    sntp::start(&[common::TIME_SERVER]).expect("SNTP_SERVER is a host name");
    match fetch().await {
        Ok(length) => println!("{length} bytes"),
        Err(cause) => {
            println!("cannot fetch {URL}: {cause}");
            exit(1);
        }
    }
    exit(0);
}

async fn fetch() -> Result<usize, String> {
    // nourl wants a path before any query, and would keep the fragment.
    let url = URL.split('#').next().unwrap_or(URL);
    let url = match url.split_once('?') {
        Some((start, query)) if start.matches('/').count() == 2 => format!("{start}/?{query}"),
        _ => url.into(),
    };
    let url = Url::parse(&url)
        .ok()
        .filter(|url| url.scheme() == UrlScheme::HTTPS);
    let url = url.ok_or("that is not an https:// URL")?;
    let host = match url.port() {
        Some(port) => format!("{}:{port}", url.host()),
        None => url.host().into(),
    };

    let stream = CLIENT.connect(url.host(), url.port_or_default()).await;
    let mut stream = stream.map_err(|error| error.to_string())?;
    stream.set_timeout(Some(Duration::from_secs(30)));
    // Only now, as the handshake has given back a third of its memory.
    let mut head = Vec::new();
    (head.try_reserve_exact(LONGEST_HEAD)).map_err(|_| Error::OutOfMemory.to_string())?;
    head.resize(LONGEST_HEAD, 0);

    let length = get(&mut stream, &host, url.path(), &mut head).await;
    length.map_err(|error| match stream.error() {
        Some(cause) => cause.to_string(),
        None => format!("the reply is faulty: {error:?}"),
    })
}

async fn get(
    stream: &mut Stream,
    host: &str,
    path: &str,
    head: &mut [u8],
) -> Result<usize, reqwless::Error> {
    let headers = [("Connection", "close"), ("User-Agent", "esp8266-nonos")];
    let request = Request::get(path).host(host).headers(&headers).build();
    request.write_header(stream).await?;

    let mut reply = PrintFirstLine(stream, false);
    let response = Response::read(&mut reply, Method::GET, head).await?;
    let mut body = response.body().reader();
    let (mut piece, mut length) = ([0; 256], 0);
    while let count @ 1.. = body.read(&mut piece).await? {
        length += count;
    }
    Ok(length)
}

/// reqwless keeps only the number of the status line, so this prints it on its way there.
struct PrintFirstLine<'a>(&'a mut Stream, bool);

impl ErrorType for PrintFirstLine<'_> {
    type Error = Error;
}

impl Read for PrintFirstLine<'_> {
    async fn read(&mut self, buffer: &mut [u8]) -> Result<usize, Error> {
        let Self(stream, has_printed) = self;
        let count = stream.read(buffer).await?;
        for &byte in &buffer[..count] {
            match byte {
                _ if *has_printed => break,
                b'\n' => {
                    println!();
                    *has_printed = true;
                }
                b' '..=b'~' => console::write(&[byte]),
                _ => {}
            }
        }
        Ok(count)
    }
}
