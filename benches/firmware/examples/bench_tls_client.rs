//! Sends back what a verified server says. Only its size is measured, so it has no roots.
#![no_std]
#![no_main]

use embedded_io_async::Write;
use esp8266_nonos::net::{sntp, tls_client::Client};
use esp8266_nonos::{Sdk, println};

#[esp8266_nonos::main]
async fn main(sdk: Sdk) {
    esp8266_nonos_bench_firmware::join(&sdk.wifi);
    sntp::start(&["gateway.lan"]).expect("the name is valid");
    sdk.wifi.station().wait_for_address().await;
    let client = Client::pinned(&[[0; 32]]);
    match client.connect("gateway.lan", 443).await {
        Ok(mut stream) => {
            let mut buffer = [0; 256];
            while let Ok(count @ 1..) = stream.read(&mut buffer).await
                && stream.write_all(&buffer[..count]).await.is_ok()
            {}
        }
        Err(error) => println!("{error}"),
    }
}
