//! Sends back whatever arrives, to one client at a time.
#![no_std]
#![no_main]

use embedded_io_async::Write;
use esp8266_nonos::Sdk;
use esp8266_nonos::net::TcpListener;

#[esp8266_nonos::main]
async fn main(sdk: Sdk) {
    esp8266_nonos_bench_firmware::join(&sdk.wifi);
    let listener = TcpListener::bind(7).expect("the port is free");
    let mut buffer = [0; 1460];
    loop {
        let mut stream = listener.accept().await;
        while let Ok(count @ 1..) = stream.read(&mut buffer).await
            && stream.write_all(&buffer[..count]).await.is_ok()
        {}
    }
}
