//! Sends as fast as it can. A client asks with two numbers: the size of a write, and the total.
#![no_std]
#![no_main]

use esp8266_nonos::Sdk;
use esp8266_nonos::net::tcp::{Connection, Event, Listener};

/// The largest write does not fit in RAM.
#[cfg_attr(target_os = "none", unsafe(link_section = ".irom.rodata.source"))]
static SOURCE: [u8; 0x10000] = [0; _];

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    esp8266_nonos_bench_firmware::join(&sdk.wifi);
    let listener = Listener::bind(7, |connection| connection.serve(sender()));
    let Ok(listener) = listener else {
        panic!("cannot bind")
    };
    listener.detach();
}

fn sender() -> impl FnMut(&Connection, Event) {
    let (mut write_size, mut left, mut unsent) = (0, 0, &SOURCE[..0]);
    move |connection, _| {
        let mut order = [[0; 4]; 2];
        if connection.read(order.as_flattened_mut()) == 8 {
            [write_size, left] = order.map(|number| u32::from_le_bytes(number) as usize);
        }
        loop {
            if unsent.is_empty() {
                unsent = &SOURCE[..write_size.min(left)];
                left -= unsent.len();
            }
            match connection.write(unsent) {
                Ok(count @ 1..) => unsent = &unsent[count..],
                _ => return,
            }
        }
    }
}
