//! Answers `plug?` on UDP port 1025 with the plug's MAC address and name.

use alloc::format;

use esp8266_nonos::net::udp::Socket;
use esp8266_nonos::wifi::{Interface, Wifi};

use crate::settings::Settings;

pub fn start(wifi: &Wifi, current: impl Fn() -> Settings + 'static) {
    let mac = wifi.mac_address(Interface::Station);
    let socket = Socket::bind(1025, move |socket, mut question, sender| {
        while let [rest @ .., b'\r' | b'\n'] = question {
            question = rest;
        }
        if question == b"plug?" {
            let answer = [format!("{mac} ").as_bytes(), current().name(), b"\n"].concat();
            // Whoever gets no answer asks again.
            let _ = socket.send_to(&answer, sender);
        }
    });
    socket.expect("the port is free").detach();
}
