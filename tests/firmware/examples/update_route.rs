//! Updates on a route of picoserve's, which needs more stack than the SDK has.
#![no_std]
#![no_main]
#![deny(unsafe_code)]

use esp8266_nonos::time::Duration;
use esp8266_nonos::{Sdk, net, ota, println};
use esp8266_nonos_test_firmware::network;
use picoserve::{Config, Router};

#[esp8266_nonos::main(stack = 12_000)]
async fn main(sdk: Sdk) {
    sdk.wifi.station().go_online(&network()).await.unwrap();
    ota::confirm().unwrap();
    println!("online");
    let app = Router::new().route_service("/update", ota::Route::new(Duration::from_secs(30)));
    let listener = net::TcpListener::bind(80).unwrap();
    net::picoserve::serve(&listener, &app, &Config::const_default(), &mut [0; 512]).await
}
