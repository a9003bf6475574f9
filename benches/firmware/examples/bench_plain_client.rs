//! `bench_tls_client` without TLS. Only its size is measured.
#![no_std]
#![no_main]

use embedded_io_async::Write;
use esp8266_nonos::net::{TcpStream, sntp};
use esp8266_nonos::{Sdk, println};

#[esp8266_nonos::main]
async fn main(sdk: Sdk) {
    esp8266_nonos_bench_firmware::join(&sdk.wifi);
    sntp::start(&["gateway.lan"]).expect("the name is valid");
    sdk.wifi.station().wait_for_address().await;
    core::hint::black_box(sntp::unix_time());
    match TcpStream::connect_to("gateway.lan", 80).await {
        Ok(mut stream) => {
            let mut buffer = [0; 256];
            while let Ok(count @ 1..) = stream.read(&mut buffer).await
                && stream.write_all(&buffer[..count]).await.is_ok()
            {}
        }
        Err(error) => println!("{error}"),
    }
}
