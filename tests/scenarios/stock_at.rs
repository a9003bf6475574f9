//! Espressif's prebuilt AT firmware, unmodified and with no symbols, on the emulator.

use std::fs;

use esp8266_nonos_emu::{Emulator, Options};
use esp8266_nonos_lan::{Config, DEFAULT_PASSWORD, DEFAULT_SSID, StationConfig};
use libtest_mimic::Trial;

use crate::harness::{Backend, Bench};

pub fn trials() -> Vec<Trial> {
    let trial = |name: &str, script: fn(&mut Bench)| {
        let trial = Trial::test(format!("stock_at::{name}::emu"), move || {
            let emulator = Emulator::new(flash(), Options::default())?;
            let mut bench = Bench::around(
                Backend::Emulator(Box::new(emulator)),
                "AT firmware",
                Config::default(),
            );
            bench.expect("ready");
            script(&mut bench);
            Ok(())
        });
        trial.with_ignored_flag(cargo_nonos::sdk::locate().is_err())
    };
    vec![
        trial("tells_its_version", tells_its_version),
        trial("joins_and_exchanges_tcp_data", joins_and_exchanges_tcp_data),
        trial("lets_a_station_join", lets_a_station_join),
    ]
}

pub fn flash() -> Vec<u8> {
    let folder = cargo_nonos::sdk::locate().unwrap().join("bin");
    let mut flash = vec![0xFF; 2 << 20];
    for (offset, name) in [
        (0, "boot_v1.7.bin"),
        (0x1000, "at/1024+1024/user1.2048.new.5.bin"),
        (0x1F_C000, "esp_init_data_default_v08.bin"),
    ] {
        let part = fs::read(folder.join(name)).unwrap();
        flash[offset..][..part.len()].copy_from_slice(&part);
    }
    // The flash map, which esptool sets as it writes the boot loader.
    flash[3] = 0x50;
    flash
}

#[track_caller]
fn command(bench: &mut Bench, text: &str) {
    bench.say(&format!("{text}\r"));
    bench.expect("OK");
}

fn tells_its_version(bench: &mut Bench) {
    command(bench, "AT");
    command(bench, "AT+GMR");
    assert!(bench.all("AT version:")[0].starts_with("1.7.6"));
    assert!(bench.all("SDK version:")[0].starts_with("3.0.6"));
}

fn joins_and_exchanges_tcp_data(bench: &mut Bench) {
    command(bench, "AT+CWMODE=1");
    command(bench, "AT+CWLAP");
    assert!(bench.all("+CWLAP:")[0].contains(DEFAULT_SSID));
    command(
        bench,
        &format!("AT+CWJAP=\"{DEFAULT_SSID}\",\"{DEFAULT_PASSWORD}\""),
    );
    bench.listen(7);
    command(bench, "AT+CIPSTART=\"TCP\",\"gateway.lan\",7");
    let connection = bench.accept(7);
    command(bench, "AT+CIPSEND=6");
    bench.say("hello");
    assert_eq!(bench.receive(connection, 6), b"hello\n");
    bench.tcp(connection).send(b"back\n");
    assert_eq!(bench.expect("+IPD,5:"), "back");
}

fn lets_a_station_join(bench: &mut Bench) {
    command(bench, "AT+CWSAP=\"chip\",\"password1\",6,3");
    let station = bench
        .lan()
        .add_station(StationConfig::wpa2("chip", "password1"));
    let address = bench.wait_for("a lease", |bench| bench.lan().station(station).address());
    command(bench, "AT+CWLIF");
    assert_eq!(bench.all(&format!("{address},")).len(), 1);
}
