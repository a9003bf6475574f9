//! Prints a greeting, the SDK's version and the chip's number, then exits.
#![no_std]
#![no_main]

use esp8266_nonos::{Sdk, exit, println, system};

#[esp8266_nonos::main]
fn main(_sdk: Sdk) {
    println!("hello from Rust on the ESP8266");
    println!("SDK version: {}", system::sdk_version());
    println!("chip id: {:#08x}", system::chip_id());
    exit(0);
}
