//! Sends back whatever arrives.
#![no_std]
#![no_main]

use esp8266_nonos::Sdk;
use esp8266_nonos::net::tcp::Listener;

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    esp8266_nonos_bench_firmware::join(&sdk.wifi);
    let listener = Listener::bind(7, |connection| {
        connection.serve(|connection, _| {
            connection.read_with(|bytes| connection.write(bytes).unwrap_or(0));
        });
    });
    let Ok(listener) = listener else {
        panic!("cannot bind")
    };
    listener.detach();
}
