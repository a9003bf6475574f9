//! Sends back whatever arrives over TLS 1.2 on port 443.
//!
//! `scripts/run tls_server --forward tcp:4433:443`, then
//! `openssl s_client -connect 127.0.0.1:4433 -CAfile examples/test-only-keys/rsa-ca.pem`.
#![no_std]
#![no_main]

mod common;

use esp8266_nonos::net::tls::{Event, Identity, Listener};
use esp8266_nonos::time::Duration;
use esp8266_nonos::{Sdk, println};

const CERTIFICATE: &[u8] = include_bytes!("test-only-keys/rsa-server.pem");
const KEY: &[u8] = include_bytes!("test-only-keys/rsa-server-key.pem");

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    common::stay_online(&sdk.wifi);
    let identity = Identity::new(CERTIFICATE, KEY).expect("the key is the certificate's");
    let echo = Listener::bind(443, identity, |connection| {
        connection.serve(|connection, event| {
            connection.read_with(|bytes| connection.write(bytes).unwrap_or(0));
            match event {
                Event::Closed(Ok(())) => println!("{} has left", connection.peer_addr()),
                Event::Closed(Err(error)) => println!("{}: {error}", connection.peer_addr()),
                _ => {}
            }
        })
    });
    let echo = echo.expect("the port is free");
    // Clients are served in turn, so a silent one must not stay.
    echo.set_idle_timeout(Some(Duration::from_secs(60)));
    echo.detach();
}
