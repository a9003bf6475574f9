//! Sends a line over TLS 1.2 to the host's port 4433, and prints the answer.
//!
//! In examples/test-only-keys, start
//! `openssl s_server -accept 127.0.0.1:4433 -rev -cert rsa-server.pem -key rsa-server-key.pem`.
//! Then `scripts/run tls_client`.
#![no_std]
#![no_main]

mod common;

use core::net::SocketAddrV4;

use embedded_io_async::Write;
use esp8266_nonos::net::tls::{Error, Trust};
use esp8266_nonos::net::{self, TlsStream};
use esp8266_nonos::{Sdk, console, exit, println};

const CA: &[u8] = include_bytes!("test-only-keys/rsa-ca.pem");

#[esp8266_nonos::main]
async fn main(sdk: Sdk) {
    common::stay_online(&sdk.wifi);
    sdk.wifi.station().wait_for_address().await;
    let host = net::resolve("host.lan").await.expect("the name is known");
    if let Err(error) = greet(SocketAddrV4::new(host, 4433)).await {
        println!("cannot greet {host}: {error}");
        exit(1);
    }
    exit(0);
}

async fn greet(server: SocketAddrV4) -> Result<(), Error> {
    let trust = Trust::authority(CA).expect("the certificate is valid");
    let mut stream = TlsStream::connect(server, trust).await?;
    stream.write_all(b"hello over TLS\n").await?;

    let mut answer = [0; 64];
    let count = stream.read(&mut answer).await?;
    console::write(&answer[..count]);
    stream.close().await
}
