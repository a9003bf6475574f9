//! Sends each datagram back.
#![no_std]
#![no_main]

use esp8266_nonos::Sdk;
use esp8266_nonos::net::udp::Socket;

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    esp8266_nonos_bench_firmware::join(&sdk.wifi);
    let socket = Socket::bind(7, |socket, bytes, sender| _ = socket.send_to(bytes, sender));
    let Ok(socket) = socket else {
        panic!("cannot bind")
    };
    socket.detach();
}
