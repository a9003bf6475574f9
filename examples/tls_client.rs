//! Sends a line over TLS 1.2 to the host's port 4433, and prints the answer.
//!
//! In examples/test-only-keys, start
//! `openssl s_server -accept 127.0.0.1:4433 -rev -cert rsa-server.pem -key rsa-server-key.pem`.
//! Then `scripts/run tls_client`.
#![no_std]
#![no_main]

mod common;

use embedded_io_async::Write;
use esp8266_nonos::net::TlsStream;
use esp8266_nonos::net::tls::{Error, Trust};
use esp8266_nonos::{Sdk, console, exit, println};

const HOST: &str = "host.lan";
const CA: &[u8] = include_bytes!("test-only-keys/rsa-ca.pem");

#[esp8266_nonos::main]
async fn main(sdk: Sdk) {
    common::stay_online(&sdk.wifi);
    sdk.wifi.station().wait_for_address().await;
    if let Err(error) = greet().await {
        println!("cannot greet {HOST}: {error}");
        exit(1);
    }
    exit(0);
}

async fn greet() -> Result<(), Error> {
    let trust = Trust::authority(CA).expect("the certificate is valid");
    let mut stream = TlsStream::connect_to(HOST, 4433, trust).await?;
    stream.write_all(b"hello over TLS\n").await?;

    let mut answer = [0; 64];
    let count = stream.read(&mut answer).await?;
    console::write(&answer[..count]);
    stream.close().await
}
