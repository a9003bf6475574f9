//! Discovery, scans and set-up.

use esp8266_nonos_lan::{AccessPointConfig, Config, DEFAULT_PASSWORD, StationConfig};
use serde_json::json;

use super::client::*;
use crate::harness::{Bench, secs};

/// Python writes the last character as a surrogate pair.
const HOME: &str = "Zoë's \"home\" 🏠";
const HOME_IN_JSON: &str = r#""Zo\u00eb's \"home\" \ud83c\udfe0""#;

fn join(bench: &mut Bench, network: StationConfig) -> Client {
    let station = Some(bench.lan().add_station(network.with_rejoin(true)));
    Client { station, ..GUEST }
}

fn join_default(bench: &mut Bench) -> Client {
    let name = bench.expect("access point").replace(" is up", "");
    assert!(name.starts_with("ESP_"), "{name}");
    join(bench, StationConfig::open(name))
}

pub fn discovery(bench: &mut Bench) {
    let phone = join_default(bench);
    let mac = bench.lan().leases()[0].mac.to_string();
    let answer = Some(format!("I'm Plug.{mac} 192.168.1.100"));
    assert_eq!(GUEST.discover(bench, QUESTION), answer);
    assert_eq!(GUEST.discover(bench, &format!("{QUESTION} {mac}")), answer);
    for rest in [" 00:11:22:33:44:55", " ", &mac, &"?".repeat(1400)] {
        assert_eq!(GUEST.discover(bench, &format!("{QUESTION}{rest}")), None);
    }
    assert_eq!(GUEST.discover(bench, &QUESTION[..20]), None);
    let own_mac = bench.lan().soft_ap().unwrap().bssid;
    let answer = Some(format!("I'm Plug.{own_mac} 192.168.4.1"));
    assert_eq!(phone.discover(bench, QUESTION), answer);
}

pub fn crowded_air() -> Config {
    let odd: [&[u8]; 3] = [b"\"},{\\\n\x01", b"caf\xE9", &[b'w'; 32]];
    let odd = odd.into_iter().map(AccessPointConfig::open);
    let plain = (0..6).map(|n| AccessPointConfig::wpa2(format!("net{n}"), "password"));
    let others = (1..).zip(odd.chain(plain));
    let others = others.map(|(n, config)| config.with_channel(n).with_rssi(-60 - n as i8));
    Config::default().with_access_points([AccessPointConfig::default()].into_iter().chain(others))
}

pub fn scan(bench: &mut Bench) {
    bench.expect("access point");
    let page = |bench: &mut Bench, n: u32| GUEST.get(bench, &format!("{SCAN}&page={n}"));
    page(bench, 1).refused(200, "scan first");

    // One client waits, one ends its direction first, and one leaves.
    let ids = [(); 3].map(|()| GUEST.open(bench, &[&GUEST.request("GET", SCAN, b"")]));
    bench.until("the requests", |bench| bench.tcp(ids[2]).acknowledged() > 0);
    bench.tcp(ids[1]).close();
    bench.tcp(ids[2]).abort();
    for id in &ids[..2] {
        let summary = GUEST.response(bench, *id).ok();
        assert_eq!(summary, json!({"Response": {"TotalPage": 2}}));
    }

    // A request that came while the radio was on other channels has started a second scan.
    bench.wait(secs(5));

    let first = page(bench, 1).ok()["Response"].take();
    let entries = first["ScanResult"].as_array().unwrap();
    let names: Vec<_> = entries
        .iter()
        .map(|entry| entry["ssid"].as_str().unwrap())
        .collect();
    let wide = "w".repeat(32);
    assert_eq!(
        names[..5],
        ["nonos-lan", "\"},{\\\n\x01", "caf\u{FFFD}", &wide, "net0"]
    );
    assert_eq!((names.len(), &entries[1]["authmode"]), (8, &json!("OPEN")));
    // The SDK's scan reads a signal 3 dB high on the emulator.
    let loss = if bench.emulator().is_some() { 57 } else { 60 };
    let entry = |bench: &mut Bench, n: usize| {
        json!({"bssid": bench.lan().access_point(n).bssid().to_string(), "rssi": loss + n,
            "ssid": format!("net{}", n - 4), "channel": n, "authmode": "WPA2PSK"})
    };
    let last =
        json!({"TotalPage": 2, "PageNum": 2, "ScanResult": [entry(bench, 8), entry(bench, 9)]});
    assert_eq!(page(bench, 2).ok()["Response"], last);
    for n in [0, 3, u32::MAX] {
        page(bench, n).refused(200, "no such page");
    }
    GUEST.get(bench, &format!("{SCAN}&finish")).ok();
    page(bench, 1).refused(200, "scan first");
}

pub fn new_home() -> Config {
    Config::default().with_access_points([AccessPointConfig::wpa2(HOME, "right password")])
}

pub fn set_up(bench: &mut Bench) {
    bench.patience = secs(120);
    let phone = join_default(bench);
    let status = |bench: &mut Bench| {
        phone.get(bench, "/client?command=status").ok()["Status"]["status"].take()
    };
    let choose = |bench: &mut Bench, password: &str| {
        let fields = format!(r#""ssid":{HOME_IN_JSON},"password":"{password}","token":"cloud""#);
        let body = format!(r#"{{"Request":{{"Station":{{"Connect_Station":{{{fields}}}}}}}}}"#);
        phone.post(bench, WIFI, body)
    };
    assert_eq!(status(bench), 3);
    phone.get(bench, SCAN).ok();
    let found = phone.get(bench, &format!("{SCAN}&page=1")).ok();
    assert_eq!(found["Response"]["ScanResult"][0]["ssid"], HOME);

    choose(bench, "tiny").refused(400, "8 to 63");
    choose(bench, "wrong password").ok();
    bench.wait(secs(30));
    assert_eq!(status(bench), 2);
    choose(bench, "right password").ok();
    bench.expect("online");
    // The access point has moved to the router's channel, and the phone must find it again.
    bench.wait(secs(15));
    assert_eq!(status(bench), 5);

    phone.post(bench, "/config?command=reboot", "").ok();
    await_restart(bench);
    bench.expect("online");
    bench.wait(secs(100));
    let seen = GUEST.get(bench, WIFI).ok()["Response"].take();
    assert_eq!(seen["Station"]["Connect_Station"], json!({"ssid": HOME}));
    assert_eq!(seen["Softap"]["Ipinfo_Softap"]["ip"], "0.0.0.0");

    // Without its network it can still be reached.
    bench.lan().access_point(0).set_present(false);
    bench.expect("is up");
    assert_eq!(status(bench), 3);
    bench.lan().station(phone.station.unwrap()).leave();
    bench.lan().access_point(0).set_present(true);
    bench.expect("access point is down");
    GUEST.get(bench, INFO).ok();
}

pub fn access_point(bench: &mut Bench) {
    bench.expect("online");
    for (fields, cause) in [
        (
            json!({"authmode": "WEP", "password": "12345"}),
            "authmode must be",
        ),
        (json!({"authmode": "WPA2PSK"}), "8 to 63"),
        (
            json!({"authmode": "OPEN", "password": "hunter2222"}),
            "OPEN network",
        ),
        (json!({"ssid": "x".repeat(33)}), "at most 32 bytes"),
        (json!({"ssid": "a\0b"}), "zero byte"),
        (json!({"channel": 15}), "from 1 to 13"),
        (json!({}), "missing"),
    ] {
        let body = json!({"Station": {"ssid": "elsewhere"}, "Softap": fields});
        GUEST
            .post(bench, WIFI, body.to_string())
            .refused(400, cause);
    }
    let own =
        json!({"authmode": "WPA2PSK", "channel": 6, "ssid": "porch", "password": "hunter2222"});
    let body = json!({"Request": {"Softap": {"Connect_Softap": own}}});
    GUEST.post(bench, WIFI, body.to_string()).ok();
    await_restart(bench);
    bench.expect("access point porch is up");

    let addresses = |ip, gw| json!({"ip": ip, "mask": "255.255.255.0", "gw": gw});
    let shown = json!({"Response": {
        "Station": {
            "Connect_Station": {"ssid": "nonos-lan"},
            "Ipinfo_Station": addresses("192.168.1.100", "192.168.1.1"),
        },
        "Softap": {
            "Connect_Softap": {"authmode": "WPA2PSK", "channel": 6, "ssid": "porch"},
            "Ipinfo_Softap": addresses("192.168.4.1", "192.168.4.1"),
        },
    }});
    assert_eq!(GUEST.get(bench, WIFI).ok(), shown);
    // Sent back as it came, it keeps both passwords.
    GUEST.post(bench, WIFI, shown.to_string()).ok();
    power_cycle(bench);
    let phone = join(bench, StationConfig::wpa2("porch", "hunter2222"));
    assert_eq!(phone.get(bench, WIFI).ok(), shown);
    let console = bench.lines.concat();
    assert!(!console.contains("hunter") && !console.contains(DEFAULT_PASSWORD));
}
