//! Sends a constant page of 30 kB to each client.
#![no_std]
#![no_main]

use esp8266_nonos::Sdk;
use esp8266_nonos::net::tcp::Listener;

static PAGE: [u8; 30_001] = [b'x'; _];

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    esp8266_nonos_bench_firmware::join(&sdk.wifi);
    let listener = Listener::bind(7, |connection| {
        // A page's text seldom starts at a word.
        let mut unsent = &PAGE[1..];
        connection.serve(move |connection, _| {
            while let Ok(count @ 1..) = connection.write(unsent) {
                unsent = &unsent[count..];
            }
        });
    });
    let Ok(listener) = listener else {
        panic!("cannot bind")
    };
    listener.detach();
}
