//! Updates. The script gives each order on the UART, and an image on TCP port 80.

extern crate alloc;

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::cell::Cell;
use core::net::SocketAddrV4;

use esp8266_nonos::net::tcp::{Connection, Event};
use esp8266_nonos::ota::{self, Error, Status, Verified, Writer};
use esp8266_nonos::task::TaskLocal;
use esp8266_nonos::time::Duration;
use esp8266_nonos::wifi::Wifi;
use esp8266_nonos::{Sdk, console, println, sys, system};
use esp8266_nonos_test_firmware::{GATEWAY, after, ask, network, online};

const SERVER: SocketAddrV4 = SocketAddrV4::new(GATEWAY, 80);
const PATH: &str = "/image?v=%0D&a=\"b\"";

static WIFI: TaskLocal<Cell<Option<Wifi>>> = TaskLocal::new(Cell::new(None));

type Activate = fn(Verified) -> Result<(), Error>;

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    println!(
        "supply {:?} {:?}",
        sdk.adc.supply_millivolts(),
        sdk.adc.read()
    );
    println!("slot {}", ota::running_slot().unwrap() as u8);
    println!("trial {:?}", ota::trial());
    let station = sdk.wifi.station();
    println!("saved {}", station.saved_networks().count() > 0);
    WIFI.set(Some(sdk.wifi.clone()));
    online(&sdk.wifi, |_| obey());
}

fn obey() {
    assert_eq!(ota::status(), Status::Idle);
    match ask("order?").as_str() {
        "stream" => stream(true, Verified::activate),
        "unsigned" => stream(false, Verified::activate),
        "trial" => stream(true, |image| image.activate_on_trial(Duration::MAX)),
        "panic" => panic!("as told"),
        "confirm" => {
            ota::confirm().unwrap();
            obey();
        }
        "save" => {
            let wifi = WIFI.take().unwrap();
            wifi.station().save_config(&network()).unwrap();
            after(1, obey);
        }
        "download" => {
            let download = |path| ota::download(SERVER, path, Duration::ZERO, conclude);
            for path in ["/a b", "/a\r\nb:c", "/é", "image", ""] {
                assert_eq!(download(path), Err(Error::BadPath));
            }
            download(PATH).unwrap();
            assert_eq!(download(PATH), Err(Error::Busy));
        }
        order if order.starts_with("try ") => {
            let timeout = Duration::from_secs(order[4..].parse().unwrap());
            ota::fetch(SERVER, PATH, timeout, report).unwrap();
        }
        order if order.starts_with("port ") => {
            let nowhere = SocketAddrV4::new(GATEWAY, order[5..].parse().unwrap());
            ota::fetch(nowhere, PATH, Duration::ZERO, report).unwrap();
        }
        "rest" => after(131_000, obey),
        "full" => download_on_a_full_heap(),
        "sdk" => download_as_c_does(),
        "restore" => {
            system::restore_defaults();
            system::restart();
        }
        other => panic!("no order named {other}"),
    }
}

fn stream(is_signed: bool, activate: Activate) {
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
            let image = image.and_then(|image| {
                image.check_signature(|sha256| {
                    println!("sha256 {sha256:?}");
                    // So that the script hears it before the switch begins.
                    console::flush();
                    is_signed
                })
            });
            announce(image.and_then(activate));
        }
    });
    connection.unwrap().detach();
}

fn conclude(image: Result<Verified, Error>) {
    announce(image.and_then(Verified::activate));
}

fn announce(result: Result<(), Error>) {
    println!("result {result:?}");
    match result {
        Ok(()) => assert_eq!(Writer::new().err(), Some(Error::Busy)),
        Err(_) => after(500, obey),
    }
}

/// Gives the update up, whatever came.
fn report(image: Result<Verified, Error>) {
    let result = image.map(|image| {
        _ = image.check_signature(|sha256| {
            println!("sha256 {sha256:?}");
            false
        })
    });
    // Another could start here.
    drop(Writer::new().unwrap());
    println!("result {result:?}");
    after(1, obey);
}

/// Frees a little at a time, so that each allocation is the one to fail, until a download starts.
fn download_on_a_full_heap() {
    let mut ballast = Vec::<Vec<u8>>::with_capacity(400);
    for size in [1000, 24] {
        ballast.extend(
            core::iter::from_fn(|| {
                let mut block = Vec::new();
                block.try_reserve_exact(size).ok().map(|()| block)
            })
            .take(200),
        );
    }
    let mut last_failure = Ok(());
    let ended = |_| after(1, obey);
    while let Err(error) = ota::fetch(SocketAddrV4::new(GATEWAY, 81), PATH, Duration::ZERO, ended) {
        assert_eq!((error, ota::status()), (Error::OutOfMemory, Status::Idle));
        last_failure = Err(error);
        ballast.pop().unwrap();
    }
    println!("result {last_failure:?}");
}

#[allow(unsafe_code, reason = "it is the raw API")]
fn download_as_c_does() {
    unsafe extern "C" fn ended(server: *mut core::ffi::c_void) {
        // SAFETY: the SDK gives the struct back.
        let flag = unsafe { (*server.cast::<sys::upgrade_server_info>()).upgrade_flag };
        println!("flag {flag}");
    }
    // SAFETY: zeros are a valid struct, which is leaked, and the request is a static C string.
    unsafe {
        let server: &mut sys::upgrade_server_info = Box::leak(Box::new(core::mem::zeroed()));
        (server.ip, server.port) = (GATEWAY.octets(), SERVER.port());
        server.check_times = 30_000;
        server.check_cb = Some(ended);
        server.url = c"GET /image HTTP/1.0\r\n\r\n".as_ptr().cast_mut().cast();
        assert_ne!(sys::system_upgrade_start(server), 0);
    }
}
