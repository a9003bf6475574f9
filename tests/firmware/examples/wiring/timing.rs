//! `Delay`, the cycle counter and `uninterrupted`, and published crates on top of them.

use core::hint::black_box;

use dht_sensor::dht22;
use embedded_hal::delay::DelayNs;
use esp8266_nonos::atomic::{AtomicU32, Ordering::Relaxed};
use esp8266_nonos::delay::Delay;
use esp8266_nonos::gpio::{Level, OpenDrain, Output, Pull};
use esp8266_nonos::hw_timer::HardwareTimer;
use esp8266_nonos::system::{self, CpuFrequency};
use esp8266_nonos::timing::{cycle_count, uninterrupted};
use esp8266_nonos::{Sdk, println};
use esp8266_nonos_test_firmware::{ask, ms};
use onewire::{DS18B20, DeviceSearch, OneWire};

use crate::{keep_busy, number, pause};

pub async fn read_thermometers(sdk: Sdk) {
    let (count, delay) = (number("readings?"), &mut Delay::new());
    let mut air = OpenDrain::new(sdk.pins.gpio4, Level::High, Pull::Up);
    let mut bus = OneWire::new(OpenDrain::new(sdk.pins.gpio5, Level::High, Pull::Up), false);
    let writes = keep_busy(&sdk.wifi, &sdk.flash).await;

    let mut search = DeviceSearch::new();
    let [_, probe] = [(); 2].map(|()| {
        let device = uninterrupted(|| bus.search_next(&mut search, delay));
        let device = device.unwrap().unwrap();
        println!("found {:?}", device.address);
        DS18B20::new(device).unwrap()
    });
    for _ in 0..count {
        uninterrupted(|| probe.measure_temperature(&mut bus, delay)).unwrap();
        pause(5).await;
        let air = uninterrupted(|| dht22::blocking::read(delay, &mut air)).unwrap();
        pause(5).await;
        let raw = uninterrupted(|| probe.read_temperature(&mut bus, delay)).unwrap();
        let tenths = |value: f32| (value * 10.0 + 1000.5) as i32 - 1000;
        let (temperature, humidity) = (tenths(air.temperature), tenths(air.relative_humidity));
        println!("read {temperature} {humidity} {}", raw as i16);
        pause(10).await;
    }
    println!("writes {}", writes.get());
    pause(100).await;
}

/// Makes a pulse of each length that it is given.
pub fn delays(sdk: Sdk) {
    let (mut pin, mut delay) = (Output::new(sdk.pins.gpio4, Level::Low), Delay::new());
    if number("megahertz?") == 160 {
        system::set_cpu_frequency(CpuFrequency::Mhz160);
    }
    loop {
        let order = ask("delay?");
        let (length, unit) = order.split_once(' ').unwrap();
        let length = length.parse().unwrap();
        let cycles = match unit {
            "ns" => pulse(&mut pin, || delay.delay_ns(length)),
            "us" => pulse(&mut pin, || delay.delay_us(length)),
            "ms" => pulse(&mut pin, || delay.delay_ms(length)),
            _ => pulse(&mut pin, || {}),
        };
        println!("cycles {cycles}");
    }
}

fn pulse(pin: &mut Output, wait: impl FnOnce()) -> u32 {
    uninterrupted(|| {
        let start = cycle_count();
        pin.set_high();
        wait();
        pin.set_low();
        cycle_count().wrapping_sub(start)
    })
}

pub fn mask_and_panic(sdk: Sdk) {
    static TICKS: AtomicU32 = AtomicU32::new(0);
    let timer = HardwareTimer::new(sdk.frc1, |_| _ = TICKS.fetch_add(1, Relaxed));
    timer.start_every(ms(1)).unwrap();
    let ticks_in_a_while = || {
        let before = TICKS.load(Relaxed);
        Delay::new().delay_ms(5);
        TICKS.load(Relaxed) - before
    };
    assert_eq!(uninterrupted(ticks_in_a_while), 0);
    assert!(ticks_in_a_while() >= 5);
    uninterrupted(|| [1, 2, 3][black_box(3)]);
}
