//! What is in flash.

use std::ops::Range;
use std::time::Duration;

use esp8266_nonos_emu::{Emulator, Options};
use esp8266_nonos_lan::Config;
use serde_json::json;

use super::client::*;
use super::devices::LIGHT;
use super::owner::OWNER;
use crate::harness::{Backend, Bench, ms, stream};

const PARTITION: Range<usize> = 0x3F_4000..0x3F_8000;
const SECTOR: usize = 4096;
/// At a sector's start, that it is in use; at its end, that it is full.
const MARK: &[u8] = &[0];

// Records of version 1. Boards hold such bytes, so these never change.
const SETTINGS: &[u8] = b"\x90\xFE\xB6\x2F\x39\x00\x05\xF0S\x01\x00\x03\x0B\x0Bopen-sesame\
    \x09nonos-lan\x0Cnonos-secret\x05porch\x0Ahunter2222";
const PLUG_OFF: &[u8] = b"\x21\x04\xB0\xDF\x03\x00\xB6\xE0P\x01\x00";
const DIM_LIGHT: &[u8] = b"\x87\x2E\x22\x67\x1A\x00\x46\xE7L\x01\
    \xF4\x01\x00\x00\x01\x00\x00\x00\x02\x00\x00\x00\x03\x00\x00\x00\x04\x00\x00\x00\x05\x00\x00\x00";

const SETTINGS_OF_VERSION_2: &[u8] =
    b"\x49\xF9\x24\x18\x0A\x00\xBD\xEDS\x02\x00\x00\x00\x00\x00\x00\x00\x00";

fn boot(flash: Vec<u8>) -> Bench {
    let emulator = Box::new(Emulator::new(flash, Options::default()).unwrap());
    let mut bench = Bench::around(Backend::Emulator(emulator), "storage", Config::default());
    bench.expect("online");
    bench
}

/// The firmware of `blank`, on another chip whose partition starts with `parts`.
fn boot_with(blank: &mut Bench, parts: &[&[u8]]) -> Bench {
    let (mut flash, start) = (blank.emulator().unwrap().flash().to_vec(), parts.concat());
    flash[PARTITION][..start.len()].copy_from_slice(&start);
    boot(flash)
}

fn partition(bench: &mut Bench) -> Vec<u8> {
    bench.emulator().unwrap().flash()[PARTITION].to_vec()
}

pub fn version_1(blank: &mut Bench) {
    let bench = &mut boot_with(blank, &[MARK, SETTINGS, PLUG_OFF]);
    assert_eq!(bench.all("plug"), ["off"]);
    let own = json!({"authmode": "WPA2PSK", "channel": 11, "ssid": "porch"});
    assert_eq!(
        GUEST.get(bench, WIFI).ok()["Response"]["Softap"]["Connect_Softap"],
        own
    );
    GUEST
        .post(bench, "/config?command=reset", "")
        .refused(401, "token");
    OWNER.post(bench, "/config?command=reset", "").ok();
    assert!(!partition(bench).windows(6).any(|bytes| bytes == b"hunter"));
}

pub fn light_of_version_1(blank: &mut Bench) {
    let bench = &mut boot_with(blank, &[MARK, SETTINGS, DIM_LIGHT]);
    let colours = json!({"red": 1, "green": 2, "blue": 3, "cwhite": 4, "wwhite": 5});
    // The saved period, 500, is too short.
    assert_eq!(
        GUEST.get(bench, LIGHT).ok(),
        json!({"period": 1000, "rgb": colours})
    );
}

pub fn later_version(blank: &mut Bench) {
    let bench = &mut boot_with(blank, &[MARK, SETTINGS_OF_VERSION_2]);
    GUEST
        .post(bench, TOKEN, r#"{"token":"intruder"}"#)
        .refused(500, "later firmware");
    assert!(partition(bench).starts_with(&[MARK, SETTINGS_OF_VERSION_2, &[0xFF]].concat()));
    press(bench, BUTTON, 5100);
    await_restart(bench);
    bench.expect("online");
    GUEST.post(bench, SWITCH, r#"{"status":0}"#).ok();
}

pub fn foreign_data(blank: &mut Bench) {
    let noise = stream(1, 0, PARTITION.len());
    for parts in [&[&noise[..]][..], &[&[0; 4 * SECTOR]], &[&[0; 5000]]] {
        let bench = &mut boot_with(blank, parts);
        GUEST.post(bench, SWITCH, r#"{"status":0}"#).ok();
        power_cycle(bench);
        assert_eq!(bench.all("plug"), ["on", "off", "off"]);
    }
}

/// The partition is full, so this change also moves the settings and erases their sector.
pub fn power_cuts(blank: &mut Bench) {
    let sector = |first: &[u8], end: u8| {
        let count = (SECTOR - 2 - first.len()) / PLUG_OFF.len();
        let mut bytes = [MARK, first, &PLUG_OFF.repeat(count)].concat();
        bytes.resize(SECTOR - 1, 0xFF);
        [bytes, vec![end]].concat()
    };
    let full = [sector(SETTINGS, 0), sector(&[], 0), sector(&[], 0xFF)].concat();
    let bench = &mut boot_with(blank, &[&full]);
    OWNER.open(bench, &[&OWNER.request("POST", SWITCH, br#"{"status":1}"#)]);
    let (mut states, mut last_cut) = (Vec::new(), Duration::ZERO);
    while !relay_is_on(bench) {
        assert!(bench.now() < ms(30_000), "the plug stays off");
        bench.wait(Duration::from_micros(100));
        if bench.emulator().unwrap().is_flash_busy() && bench.now() > last_cut + ms(1) / 4 {
            let cut = bench.emulator().unwrap().flash_after_power_cut();
            // An erase is long, and is cut only a few times.
            last_cut = bench.now()
                + ms(if bench.now() < last_cut + ms(1) / 2 {
                    5
                } else {
                    0
                });
            let after = &mut boot(cut);
            GUEST
                .post(after, SWITCH, r#"{"status":1}"#)
                .refused(401, "token");
            states.push(after.all("plug")[0].to_owned());
            OWNER.post(after, SWITCH, r#"{"status":1}"#).ok();
        }
    }
    eprintln!("{states:?}");
    assert!(states.len() >= 8 && states.is_sorted(), "{states:?}");
    assert_eq!(partition(bench)[..SECTOR], [0xFF; SECTOR]);
}
