//! Learns a network from a phone's ESP-Touch or AirKiss app, and joins it.
#![no_std]
#![no_main]

use esp8266_nonos::wifi::smartconfig::{Progress, Protocol, SmartConfig};
use esp8266_nonos::{Sdk, exit, println};

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let listening = SmartConfig::start(sdk.wifi, Protocol::Either, |_, progress| match progress {
        Progress::Searching => println!("waiting for a phone"),
        Progress::Receiving(protocol) => println!("receiving {protocol:?}"),
        Progress::Joining(network) => println!("joining {}", network.ssid()),
        Progress::Failed(network) => println!("cannot join {}", network.ssid()),
        Progress::Done { network, .. } => {
            println!("joined {}", network.ssid());
            exit(0);
        }
        _ => {}
    });
    listening.expect("smart config starts").detach();
}
