//! Tells whoever asks on UDP port 1025 what and where this device is.

use core::fmt::{self, Write};
use core::net::Ipv4Addr;

use esp8266_nonos::net::udp::Socket;
use esp8266_nonos::wifi::Interface;

use super::{App, Shared};

const PORT: u16 = 1025;
const QUESTION: &[u8] = b"Are You Espressif IOT Smart Device?";
const INTERFACES: [Interface; 2] = [Interface::Station, Interface::AccessPoint];

type Line = heapless::String<64>;

pub fn start(shared: &'static Shared) {
    let socket = Socket::bind(PORT, |socket, bytes, sender| {
        if let Some(answer) = answer(&shared.app.borrow(), bytes, *sender.ip()) {
            // As after any lost datagram, the client asks again.
            let _ = socket.send_to(answer.as_bytes(), sender);
        }
    });
    socket.expect("the port is free").detach();
}

fn line(text: fmt::Arguments<'_>) -> Line {
    let mut line = Line::new();
    line.write_fmt(text).expect("every line fits");
    line
}

fn answer(app: &App, question: &[u8], sender: Ipv4Addr) -> Option<Line> {
    let (wifi, rest) = (&app.network.wifi, question.strip_prefix(QUESTION)?);
    let is_named = |side| rest == line(format_args!(" {}", wifi.mac_address(side))).as_bytes();
    if !rest.is_empty() && !INTERFACES.into_iter().any(is_named) {
        return None;
    }
    let own_network = wifi.ip_config(Interface::AccessPoint);
    let side = match own_network {
        Some(own) if sender & own.netmask == own.address & own.netmask => Interface::AccessPoint,
        _ => Interface::Station,
    };
    let (mac, ip) = (wifi.mac_address(side), wifi.ip_config(side)?.address);
    let product = app.device.product();
    Some(line(format_args!("I'm {product}.{mac} {ip}")))
}
