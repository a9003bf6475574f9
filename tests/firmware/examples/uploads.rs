//! Signed updates on trial, as `cargo nonos upload` sends them. On trial, it asks how to behave.
#![no_std]
#![no_main]
#![deny(unsafe_code)]

use embassy_time::{Instant, Timer};
use embedded_hal::delay::DelayNs;
use esp8266_nonos::delay::Delay;
use esp8266_nonos::ota::{self, Error, Trial, Writer};
use esp8266_nonos::time::Duration;
use esp8266_nonos::wifi::StationConfig;
use esp8266_nonos::{Sdk, executor, println};
use esp8266_nonos_test_firmware::{ask, network};

const LIMIT: Duration = Duration::from_secs(8);

#[esp8266_nonos::main]
async fn main(sdk: Sdk) {
    let (slot, trial) = (ota::running_slot().unwrap(), ota::trial());
    println!("slot {} {trial:?}", slot as u8);
    let mut network = network();
    if trial == Trial::Running {
        assert_eq!(Writer::new().err(), Some(Error::OnTrial));
        match ask("act?").as_str() {
            "work" => {}
            "panic" => panic!("as told"),
            "hang" => loop {
                core::hint::spin_loop();
            },
            "delay" => loop {
                Delay::new().delay_ms(100);
            },
            _ => network = StationConfig::new("nonos-lan", "a wrong password").unwrap(),
        }
    }
    while sdk.wifi.station().go_online(&network).await.is_err() {
        Timer::after_secs(1).await;
    }
    ota::confirm().unwrap();
    println!("online");
    executor::spawner().spawn(report_stalls().unwrap());
    ota::serve(ota::PORT, LIMIT).await.unwrap();
}

#[embassy_executor::task]
async fn report_stalls() {
    loop {
        let start = Instant::now();
        Timer::after_millis(50).await;
        if let stall @ 500.. = start.elapsed().as_millis() {
            println!("stall {stall}");
        }
    }
}
