//! A smart plug, all in C. docs/porting.md moves it to Rust.
//!
//! `cargo nonos run -p plug-c --forward tcp:7000:7000`, then `echo on | nc 127.0.0.1 7000`.
#![no_std]
#![no_main]

esp8266_nonos::c_main!();
