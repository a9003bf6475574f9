//! The async traits of I2C and SPI.

use std::time::Duration;

use esp8266_nonos_chip::Drive;
use esp8266_nonos_runner::devices::{I2cDevice, SpiDevice};

use crate::harness::{Bench, ms, stream};

pub fn i2c(bench: &mut Bench) {
    let device = bench.attach(I2cDevice::new(4, 5, 0x21).with_register(7, &[]));
    bench.expect("dropped");
    assert_eq!(device.lock().registers[&7], stream(1, 0, 250));
    // A stop: the clock is let go, and then the data line.
    let last = bench.pin_changes.iter().rev().take(2);
    let last = Vec::from_iter(last.map(|change| (change.pin, change.drive)));
    assert_eq!(last, [(4, Drive::PullUp), (5, Drive::PullUp)]);

    // As a sensor that measures does, it stretches only after its address.
    for (stretch, then) in [(30, "longer?"), (70, "")] {
        device.lock().stretch = ms(stretch);
        bench.say("");
        bench.wait(ms(10));
        device.lock().stretch = Duration::ZERO;
        if !then.is_empty() {
            bench.expect(then);
        }
    }
    assert_eq!(bench.exit_status(), 0);
}

pub fn spi(bench: &mut Bench) {
    let device = bench.attach(SpiDevice::new(15, 0));
    device.lock().replies = stream(2, 0, 500).into();
    assert_eq!(bench.exit_status(), 0);
    let whole = [stream(1, 0, 70), vec![0; 61], stream(2, 0, 131)];
    let dropped = [&[0xAA; 64][..], &[0], &[0xBB; 64], &[1], &[0xCC; 64]];
    assert_eq!(
        device.lock().received,
        [whole.concat(), dropped.concat()].concat()
    );
}
