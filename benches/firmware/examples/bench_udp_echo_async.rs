//! Sends each datagram back.
#![no_std]
#![no_main]

use esp8266_nonos::Sdk;
use esp8266_nonos::net::{UdpSocket, udp};

#[esp8266_nonos::main]
async fn main(sdk: Sdk) {
    esp8266_nonos_bench_firmware::join(&sdk.wifi);
    let socket = UdpSocket::bind(7).expect("the port is free");
    let mut buffer = [0; udp::MAX_DATAGRAM];
    loop {
        let (count, sender) = socket.recv_from(&mut buffer).await;
        let _ = socket.send_to(&buffer[..count], sender).await;
    }
}
