//! `examples/portal.rs`: the set-up portal, and picoserve beside it.

pub mod page;
mod phone;

use std::process::Command;

use esp8266_nonos_chip::{Drive, Input};
use esp8266_nonos_lan::{AccessPointConfig, Config};
use libtest_mimic::Trial;
use phone::{Phone, Reply};
use serde_json::json;
use simple_dns::rdata::RData;
use simple_dns::{CLASS, Name, Packet, Question, RCODE, TYPE};

use crate::harness::{Bench, Image, Suite, ms, secs};
use crate::iot_demo::client::await_restart;
use crate::scripted;

const HOME: &str = "ssid=nonos-lan&password=nonos-secret&field.room=Hall&field.token=hunter2";
const PASSWORD: &str = " a+b 100% &%41= ";
/// As the page shows those of [`crowded_air`].
const NAMES: [&str; 5] = [
    "Zoë's \"家\" 🏠",
    r"caf\xe9",
    "<img src=x onerror=hit=1>\\",
    "שלום בית",
    "WWWWWWWWWWWWWWWWWWWWWWWWWWWWWWWW",
];

pub fn trials() -> Vec<Trial> {
    let suite = Suite::of(Image::example("portal")).emulator_only();
    let suite = scripted!(suite;
        catches_every_phone,
        outlasts_bad_clients,
        comes_back_while_the_network_is_away,
        opens_at_a_button,
    );
    let web = crowded_air().with_forwards(["tcp:0:80".parse().unwrap()]);
    let trials = suite
        .case_on("says_why_it_failed", crowded_air(), says_why_it_failed)
        .case_on("chromium", web, page::is_filled_in)
        .trials();
    let lacks_chromium = || Command::new("chromium").arg("--version").output().is_err();
    let mark = |trial: Trial| {
        let is_missing = trial.name().contains("chromium") && lacks_chromium();
        let is_ignored = trial.has_ignored_flag() || is_missing;
        trial.with_ignored_flag(is_ignored)
    };
    trials.into_iter().map(mark).collect()
}

fn crowded_air() -> Config {
    let closed = |name: &[u8]| AccessPointConfig::wpa2(name, PASSWORD);
    Config::default().with_access_points([
        closed(NAMES[0].as_bytes()).with_rssi(-40),
        closed(b"caf\xE9").with_rssi(-50).with_channel(11),
        closed(NAMES[2].as_bytes()).with_rssi(-65),
        AccessPointConfig::open(NAMES[3]).with_rssi(-70),
        closed(NAMES[4].as_bytes()).with_rssi(-82),
        closed(NAMES[0].as_bytes()).with_rssi(-60).with_channel(3),
        closed("地下 室".as_bytes())
            .with_hidden(true)
            .with_channel(9),
    ])
}

/// Asks from the router's network.
fn fetch(bench: &mut Bench, path: &str) -> Reply {
    let id = bench.connect(80);
    let request = format!("GET {path} HTTP/1.1\r\nHost: lamp\r\n\r\n");
    bench.tcp(id).send(request.as_bytes());
    Reply::parse(bench.receive_to_end(id)).unwrap()
}

fn room(bench: &mut Bench) -> String {
    fetch(bench, "/room").body
}

fn set_up(bench: &mut Bench) -> Phone {
    bench.patience = secs(120);
    let phone = Phone::join(bench);
    assert_eq!(phone.submit(bench, HOME), "saved");
    bench.expect("settings for nonos-lan");
    phone
}

fn power_cycle(bench: &mut Bench) {
    bench.apply(Input::PowerCycle);
    await_restart(bench);
}

fn count(bench: &Bench, event: &str) -> usize {
    bench.all(&format!("portal: {event}")).len()
}

fn catches_every_phone(bench: &mut Bench) {
    let phone = Phone::join(bench);
    let server = phone.address(bench, 53);
    let port = phone.host(bench).udp_bind(0);
    for (host, path) in [
        ("connectivitycheck.gstatic.com", "/generate_204"),
        ("www.google.com", "/gen_204"),
        ("captive.apple.com", "/hotspot-detect.html"),
        ("captive.apple.com", "/"),
        ("www.msftconnecttest.com", "/connecttest.txt"),
        ("www.msftconnecttest.com", "/redirect"),
        ("www.msftncsi.com", "/ncsi.txt"),
        ("detectportal.firefox.com", "/success.txt?ipv4"),
    ] {
        for kind in [TYPE::A, TYPE::AAAA] {
            let mut query = Packet::new_query(7);
            let name = Name::new(host).unwrap();
            let question = Question::new(name.clone(), kind.into(), CLASS::IN.into(), false);
            query.questions.push(question);
            let query = query.build_bytes_vec().unwrap();
            phone.host(bench).udp_send(port, server, &query[..14]);
            phone.host(bench).udp_send(port, server, &query);
            let reply = bench.wait_for("an answer", |bench| phone.host(bench).udp_recv(port));
            let reply = Packet::parse(&reply.data).unwrap();
            assert_eq!((reply.id(), reply.rcode()), (7, RCODE::NoError));
            let records = reply.answers.iter().map(|one| (&one.name, &one.rdata));
            let own = RData::A((*server.ip()).into());
            assert!(records.eq((kind == TYPE::A).then_some((&name, &own))));
        }
        let reply = phone.send(
            bench,
            &format!("GET {path} HTTP/1.0\r\nHost: {host}\r\n\r\n"),
        );
        assert_eq!(reply.status, 302, "{host}{path}");
        assert!(reply.head.contains("\r\nLocation: http://192.168.4.1/\r\n"));
        assert!(!reply.body.is_empty());
    }
    let page = include_str!("../../../esp8266-nonos/src/portal/page.html");
    assert_eq!(phone.get(bench, "/?from=phone").body, page);
    assert_eq!(phone.send(bench, "HEAD / HTTP/1.0\r\n\r\n").body, "");
}

fn outlasts_bad_clients(bench: &mut Bench) {
    let phone = Phone::join(bench);
    let cookie = format!("Cookie: {}", "x".repeat(2300));
    for (header, status) in [
        ("no colon", 400),
        ("Content-Length: -1", 400),
        ("Content-Length: 4000000000", 413),
        ("Transfer-Encoding: chunked", 411),
        ("Origin: http://other.example", 403),
        (&cookie, 431),
    ] {
        let request = format!("POST /join HTTP/1.1\r\nHost: 192.168.4.1\r\n{header}\r\n\r\n");
        assert_eq!(phone.send(bench, &request).status, status, "{header}");
    }
    let address = phone.address(bench, 80);
    for _ in 0..5 {
        phone.host(bench).tcp_connect(address);
    }
    assert_eq!(phone.get(bench, "/status").json()["state"], "idle");

    let late = AccessPointConfig::open("late").with_rssi(-30);
    bench.lan().add_access_point(late).unwrap();
    phone.post(bench, "/scan", "");
    bench.wait(secs(5));
    let setup = phone.get(bench, "/setup").json();
    assert_eq!(setup["networks"][0]["name"], "late");
}

fn says_why_it_failed(bench: &mut Bench) {
    let phone = Phone::join(bench);
    let right = "password=+a%2Bb+100%25+%26%2541%3D+&field.room=Hall";
    let cafe = format!("ssid=caf%E9&{right}");
    for (form, cause) in [
        (
            "ssid=caf%E9&password=wrong+one&field.room=x",
            "seems to be wrong",
        ),
        ("ssid=caf%E9&field.room=x", "needs a password"),
        ("ssid=caf%E9&password=wrong+one&field.room=+", "Room: fill"),
        (&format!("ssid=café&{right}"), "was not found"),
        (&format!("ssid={}&{right}", NAMES[3]), "is open"),
        (&format!("{cafe}&field.level=101"), "from 1 to 100"),
    ] {
        phone.is_refused(bench, form, cause);
    }
    bench.lan().set_dhcp_silent(true);
    phone.is_refused(bench, &cafe, "no address");
    bench.lan().set_dhcp_silent(false);

    // None of those was saved.
    bench.lan().station(phone.0).leave();
    power_cycle(bench);
    let phone = Phone::join(bench);
    let hidden = format!("attempt=5&ssid=地下+室&{right}");
    phone.post(bench, "/join", &hidden);
    phone.is_refused(bench, &cafe, "busy");
    assert_eq!(phone.submit(bench, &hidden), "saved");
    bench.expect("portal: closed");
    power_cycle(bench);
    bench.expect("settings for 地下 室");
    assert_eq!(room(bench), "Hall");
    assert_eq!(
        fetch(bench, "/").body,
        "<h1>Lamp</h1><a href=/room>Room</a>"
    );
    assert_eq!(count(bench, "open"), 2);
}

fn comes_back_while_the_network_is_away(bench: &mut Bench) {
    let phone = set_up(bench);
    let outage = |bench: &mut Bench| {
        bench.lan().access_point(0).set_present(false);
        bench.expect("portal: open");
        assert_eq!(phone.get(bench, "/room").status, 302);
        bench.lan().access_point(0).set_present(true);
        bench.expect("portal: closed");
    };
    bench.lan().access_point(0).set_present(false);
    bench.wait(secs(20));
    bench.lan().access_point(0).set_present(true);
    bench.wait(secs(130));
    assert_eq!(count(bench, "open"), 1);
    let blocks = bench.block_sizes().unwrap();
    outage(bench);
    bench.expect_blocks(&blocks);

    // A wrong entry does not stop the station from finding its own network.
    bench.lan().access_point(0).set_present(false);
    bench.expect("portal: open");
    let setup = phone.get(bench, "/setup");
    assert_eq!(setup.json()["fields"][0]["value"], "Hall");
    assert!(!setup.body.contains("hunter2") && !setup.body.contains("nonos-secret"));
    phone.is_refused(bench, "ssid=other&field.room=Attic", "not found");
    bench.lan().access_point(0).set_present(true);
    assert_eq!(room(bench), "Hall");
    assert_eq!(count(bench, "closed"), 2);

    let other = AccessPointConfig::open("other").with_channel(2);
    bench.lan().add_access_point(other).unwrap();
    assert_eq!(phone.submit(bench, "ssid=other&field.room=Attic"), "saved");
    bench.expect("settings for other");
    assert_eq!(room(bench), "Attic");
}

fn opens_at_a_button(bench: &mut Bench) {
    let phone = set_up(bench);
    let press = |bench: &mut Bench| {
        bench.drive(0, Drive::Low);
        bench.wait(ms(300));
        bench.drive(0, Drive::High);
        bench.expect("portal: open");
    };
    press(bench);
    let network = json!({"name": "nonos-lan", "id": "nonos%2Dlan"});
    assert_eq!(phone.get(bench, "/setup").json()["network"], network);
    phone.is_refused(bench, &HOME.replace("secret", "public"), "wrong");
    bench.wait(secs(290));
    assert_eq!(count(bench, "closed"), 1);
    bench.expect("portal: closed");
    assert_eq!(room(bench), "Hall");

    press(bench);
    assert_eq!(phone.submit(bench, &HOME.replace("Hall", "Shed")), "saved");
    bench.expect("portal: closed");
    assert_eq!(room(bench), "Shed");
}
