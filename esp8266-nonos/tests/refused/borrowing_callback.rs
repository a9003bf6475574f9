use esp8266_nonos::net::{dns, tcp, udp};
use esp8266_nonos::task::TaskQueue;
use esp8266_nonos::timer::Timer;
use esp8266_nonos::{Sdk, println};

fn timer(local: u8) {
    let _ = Timer::new(|_| println!("{local}"));
}

fn task(sdk: Sdk, local: u8) {
    TaskQueue::new(sdk.tasks.low, 1, |_, ()| println!("{local}"));
}

fn wifi(sdk: Sdk, local: u8) {
    sdk.wifi.on_event(|_, _| println!("{local}"));
}

fn tcp(local: u8) {
    let _ = tcp::Listener::bind(7, |_| println!("{local}"));
}

fn udp(local: u8) {
    let _ = udp::Socket::bind(7, |_, _, _| println!("{local}"));
}

fn dns(local: u8) {
    let _ = dns::resolve("a", |_| println!("{local}"));
}

fn main() {}
