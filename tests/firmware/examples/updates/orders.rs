//! Updates. The script gives each order on the UART, and an image on TCP port 80.

use core::net::SocketAddrV4;

use esp8266_nonos::net::tcp::{Connection, Event};
use esp8266_nonos::ota::{self, Error, Status, Verified, Writer};
use esp8266_nonos::time::Duration;
use esp8266_nonos::{Sdk, println, system};
use esp8266_nonos_test_firmware::{GATEWAY, after, ask, online};

const SERVER: SocketAddrV4 = SocketAddrV4::new(GATEWAY, 80);

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    println!(
        "supply {:?} {:?}",
        sdk.adc.supply_millivolts(),
        sdk.adc.read()
    );
    println!("slot {}", ota::running_slot().unwrap() as u8);
    online(&sdk.wifi, |_| obey());
}

fn obey() {
    assert_eq!(ota::status(), Status::Idle);
    match ask("order?").as_str() {
        "stream" => stream(true),
        "unsigned" => stream(false),
        "download" => {
            let download = |path| ota::download(SERVER, path, Duration::ZERO, conclude);
            assert_eq!(download("/a b\r\n"), Err(Error::BadPath));
            download("/image").unwrap();
            assert_eq!(download("/image"), Err(Error::Busy));
        }
        "restore" => {
            system::restore_defaults();
            system::restart();
        }
        other => panic!("no order named {other}"),
    }
}

fn stream(is_signed: bool) {
    let mut writer = Some(Writer::new().unwrap());
    assert_eq!(ota::status(), Status::Started);
    let connection = Connection::connect(SERVER, move |connection, event| {
        if let Some(writer) = &mut writer {
            // Odd pieces, so that writes meet every alignment. `finish` repeats any error.
            let mut buffer = [0; 509];
            while let length @ 1.. = connection.read(&mut buffer) {
                let _ = writer.write(&buffer[..length]);
            }
        }
        if let Event::Closed(_) = event {
            let image = writer.take().unwrap().finish();
            conclude(image.and_then(|image| {
                image.check_signature(|sha256| {
                    println!("sha256 {sha256:?}");
                    is_signed
                })
            }));
        }
    });
    connection.unwrap().detach();
}

fn conclude(image: Result<Verified, Error>) {
    let result = image.and_then(Verified::activate);
    println!("result {result:?}");
    match result {
        Ok(()) => assert_eq!(Writer::new().err(), Some(Error::Busy)),
        Err(_) => after(500, obey),
    }
}
