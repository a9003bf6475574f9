//! Sends back whatever arrives on UART0.
#![no_std]
#![no_main]

use esp8266_nonos::uart::{Config, Uart};
use esp8266_nonos::{Sdk, println};

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let port = Uart::new(sdk.uart0, sdk.pins.gpio1, sdk.pins.gpio3, Config::default());
    let (receiver, mut transmitter) = port.expect("a valid setting").split();
    receiver.on_receive(move |receiver| {
        let mut bytes = [0; 64];
        match receiver.try_read(&mut bytes) {
            Ok(count) => transmitter.write_blocking(&bytes[..count]),
            Err(error) => println!("{error}"),
        }
    });
    receiver.detach();
    println!("type something");
}
