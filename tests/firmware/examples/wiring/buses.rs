//! The async traits of I2C and SPI.

use alloc::vec;
use core::pin::pin;

use embassy_futures::select::{Either, select};
use embassy_time::Instant;
use embedded_hal_async::i2c::{I2c as _, Operation};
use embedded_hal_async::spi::SpiBus;
use esp8266_nonos::Sdk;
use esp8266_nonos::gpio::{Level, Output};
use esp8266_nonos::i2c::{self, Error, I2c};
use esp8266_nonos::spi::{self, Spi};
use esp8266_nonos_test_firmware::{ask, ms, stream};

use crate::pause;

/// Runs `work`, which must last 20 ms, while a timer of 1 ms is never kept waiting for long.
async fn beside_a_timer<T>(work: impl Future<Output = T>) -> T {
    let (mut work, start) = (pin!(work), Instant::now());
    loop {
        let before = Instant::now();
        let ending = select(pause(1), &mut work).await;
        assert!(before.elapsed().as_millis() < 5);
        if let Either::Second(result) = ending {
            assert!(start.elapsed().as_millis() >= 20);
            return result;
        }
    }
}

pub async fn i2c(sdk: Sdk) {
    let config = i2c::Config::default().with_timeout(ms(50));
    let mut bus = I2c::new(sdk.pins.gpio4, sdk.pins.gpio5, config).unwrap();
    let (bytes, mut buffer) = (stream(1, 0, 250), vec![0; 250]);
    let mut operations = [Operation::Write(&[7]), Operation::Write(&bytes)];
    beside_a_timer(bus.transaction(0x21, &mut operations))
        .await
        .unwrap();
    beside_a_timer(bus.write_read(0x21, &[7], &mut buffer))
        .await
        .unwrap();
    assert_eq!(buffer, bytes);
    assert_eq!(bus.write(0x21, &[8]).await, Err(Error::Refused));
    assert_eq!(bus.read(0x22, &mut buffer).await, Err(Error::NoDevice));
    assert_eq!(bus.write(0xA1, &[]).await, Err(Error::InvalidAddress));

    let ending = select(bus.write_read(0x21, &[7], &mut buffer), pause(5)).await;
    assert!(ending.is_second());
    ask("dropped");
    // A device that stretches for 30 ms, and then for 70.
    let mut byte = [0];
    beside_a_timer(bus.read(0x21, &mut byte)).await.unwrap();
    assert_eq!(byte[0], bytes[0]);
    ask("longer?");
    assert_eq!(
        beside_a_timer(bus.read(0x21, &mut byte)).await,
        Err(Error::Timeout)
    );
}

pub async fn spi(sdk: Sdk) {
    let (pins, config) = (sdk.pins, spi::Config::default().with_frequency(50_000));
    let mut bus = Spi::new(
        sdk.hspi,
        pins.gpio14,
        pins.gpio13,
        Some(pins.gpio12),
        config,
    )
    .unwrap();
    let _select = Output::new(pins.gpio15, Level::Low);
    let mut buffer = vec![0; 131];
    beside_a_timer(bus.transfer(&mut buffer, &stream(1, 0, 70)))
        .await
        .unwrap();
    assert_eq!(buffer, stream(2, 0, 131));
    beside_a_timer(bus.transfer_in_place(&mut buffer))
        .await
        .unwrap();
    assert_eq!(buffer, stream(2, 131, 131));

    // Each time the first 64 bytes are still going out when the next transfer is asked for.
    select(bus.write(&[0xAA; 200]), pause(2)).await;
    bus.read(&mut buffer[..1]).await.unwrap();
    assert_eq!(buffer[..1], stream(2, 326, 1));
    select(bus.write(&[0xBB; 200]), pause(2)).await;
    embedded_hal::spi::SpiBus::write(&mut bus, &[1]).unwrap();
    select(bus.write(&[0xCC; 200]), pause(2)).await;
    bus.flush().await.unwrap();
}
