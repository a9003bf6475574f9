//! Updates on a 4 MiB flash.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

mod orders;
