//! A web server on edge-http: a page at `/`, and the free heap at `/heap`.
//!
//! `scripts/run http_server --forward tcp:8080:80`, then `curl 127.0.0.1:8080`.
#![no_std]
#![no_main]

extern crate alloc;

mod common;

use alloc::string::ToString;
use core::fmt::{Debug, Display};
use core::time::Duration;

use edge_http::Method;
use edge_http::io::Error;
use edge_http::io::server::{Connection, Handler, handle_connection};
use edge_nal::TcpSplit;
use embedded_io_async::{Read, Write};
use esp8266_nonos::executor::Spawner;
use esp8266_nonos::net::{TcpListener, TcpStream};
use esp8266_nonos::{Sdk, system};

const PAGE: &str = "<!doctype html>\n<title>ESP8266</title>\n<h1>Hello from Rust</h1>\n";
const MOST_HEADERS: usize = 24;

#[esp8266_nonos::main]
async fn main(sdk: Sdk, spawner: Spawner) -> ! {
    common::stay_online(&sdk.wifi);
    let listener = TcpListener::bind(80).expect("the port is free");
    listener.set_idle_timeout(Some(Duration::from_secs(10)));
    loop {
        // With every task busy, the stream is dropped, which closes it.
        if let Ok(task) = serve(listener.accept().await) {
            spawner.spawn(task);
        }
    }
}

#[embassy_executor::task(pool_size = 5)]
async fn serve(stream: TcpStream) {
    let mut headers = [0; 1024];
    handle_connection::<_, _, MOST_HEADERS>(stream, &mut headers, None, "http", Site).await;
}

struct Site;

impl Handler for Site {
    type Error<E: Debug> = Error<E>;

    async fn handle<T: Read + Write + TcpSplit, const N: usize>(
        &self,
        _: impl Display + Copy,
        connection: &mut Connection<'_, T, N>,
    ) -> Result<(), Error<T::Error>> {
        let request = connection.headers()?;
        let path = request.path.split('?').next();
        let heap = system::free_heap().to_string();
        let (status, reason, kind, body) = match (request.method, path) {
            (Method::Get, Some("/")) => (200, "OK", "text/html", PAGE),
            (Method::Get, Some("/heap")) => (200, "OK", "text/plain", heap.as_str()),
            (Method::Get, _) => (404, "Not Found", "text/plain", "not found\n"),
            _ => (501, "Not Implemented", "text/plain", ""),
        };
        let length = body.len().to_string();
        let headers = [("Content-Type", kind), ("Content-Length", &length)];
        connection
            .initiate_response(status, Some(reason), &headers)
            .await?;
        connection.write_all(body.as_bytes()).await
    }
}
