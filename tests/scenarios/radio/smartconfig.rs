//! Smart config: Espressif's decoder listens to the LAN's phone.

use esp8266_nonos_lan::{AccessPointConfig, Config, DEFAULT_PASSWORD, Phone, SmartConfig};
use libtest_mimic::Trial;

use crate::harness::{Bench, Suite, secs};

pub fn cases(mut suite: Suite) -> Suite {
    let networks = [
        ("wpa2", "Café".to_owned(), "correct horse".to_owned()),
        ("open", "shop".to_owned(), String::new()),
        ("longest", "s".repeat(32), "p".repeat(63)),
    ];
    for protocol in [SmartConfig::EspTouch, SmartConfig::AirKiss] {
        for (name, ssid, password) in networks.clone() {
            let network = match password.as_str() {
                "" => AccessPointConfig::open(&ssid),
                _ => AccessPointConfig::wpa2(&ssid, &password),
            };
            let neighbour = AccessPointConfig::open("neighbour").with_channel(1);
            suite = suite.case_on(
                &format!("smart_config_joins/{protocol:?}_{name}"),
                Config::default().with_access_points([network.with_channel(9), neighbour]),
                move |bench| joins(bench, protocol, &ssid, &password),
            );
        }
        suite = suite
            .case(
                &format!("smart_config_joins/{protocol:?}_with_a_wrong_password"),
                move |bench| wrong_password(bench, protocol),
            )
            .case(
                &format!("smart_config_joins/{protocol:?}_after_a_silence"),
                move |bench| after_a_silence(bench, protocol),
            )
            .case(
                &format!("smart_config_joins/{protocol:?}_with_too_long_a_password"),
                move |bench| too_long(bench, protocol),
            )
            .case(
                &format!("smart_config_stops_at_each_step/{protocol:?}"),
                move |bench| stops_at_each_step(bench, protocol),
            );
    }
    let phone = Config::default().with_phone(SmartConfig::EspTouch);
    suite.case_on("clones_take_turns", phone, |bench| {
        assert_eq!(bench.exit_status(), 0)
    })
}

pub fn example() -> Vec<Trial> {
    let mut suite = Suite::example("smart_config").emulator_only();
    for protocol in [SmartConfig::EspTouch, SmartConfig::AirKiss] {
        let lan = Config::default().with_phone(protocol);
        suite = suite.case_on(&format!("joins/{protocol:?}"), lan, move |bench| {
            assert_eq!(bench.expect("receiving"), format!("{protocol:?}"));
            assert_eq!(bench.expect("joined"), "nonos-lan");
            assert_eq!(bench.exit_status(), 0);
        });
    }
    suite.trials()
}

fn start_phone(bench: &mut Bench, protocol: SmartConfig, password: &str) {
    let phone = Phone::new(protocol, bench.lan().access_point(0), password.as_bytes());
    bench.lan().set_phone(Some(phone));
}

fn begin(bench: &mut Bench, protocol: SmartConfig, password: &str) {
    bench.answer("protocol?", &format!("{protocol:?}"));
    assert_eq!(bench.expect("step"), "Searching");
    start_phone(bench, protocol, password);
    assert_eq!(bench.expect("step"), format!("Receiving({protocol:?})"));
}

fn joins(bench: &mut Bench, protocol: SmartConfig, ssid: &str, password: &str) {
    let is_esp_touch = protocol == SmartConfig::EspTouch;
    let (port, phone, first_byte) = match is_esp_touch {
        true => (18266, "Some(192.168.1.1)", 9 + ssid.len() + password.len()),
        false => (10000, "None", Phone::TOKEN.into()),
    };
    bench.lan().gateway().udp_bind(port);
    begin(bench, protocol, password);
    let joining = format!("Joining {ssid} {password}");
    assert_eq!(bench.expect("step"), joining.trim());
    let answer = bench.receive_datagram(port);
    assert_eq!(Some(*answer.from.ip()), bench.lan().chip_address());
    assert_eq!(usize::from(answer.data[0]), first_byte);
    assert_eq!(bench.expect("step"), format!("Done {phone}"));
    assert_eq!(bench.exit_status(), 0);
}

fn wrong_password(bench: &mut Bench, protocol: SmartConfig) {
    begin(bench, protocol, "not the password");
    bench.expect("step Joining");
    bench.expect("offline: wrong password");
    bench.lan().set_phone(None);
    assert!(bench.expect("step").starts_with("Failed"));
    start_phone(bench, protocol, DEFAULT_PASSWORD);
    bench.patience = secs(120);
    bench.expect("step Done");
}

fn after_a_silence(bench: &mut Bench, protocol: SmartConfig) {
    begin(bench, protocol, DEFAULT_PASSWORD);
    bench.lan().set_phone(None);
    bench.patience = secs(120);
    assert_eq!(bench.expect("step"), "Searching");
    start_phone(bench, protocol, DEFAULT_PASSWORD);
    assert_eq!(bench.exit_status(), 0);
}

fn too_long(bench: &mut Bench, protocol: SmartConfig) {
    begin(bench, protocol, &"p".repeat(200));
    bench.wait(secs(15));
    start_phone(bench, protocol, DEFAULT_PASSWORD);
    bench.patience = secs(120);
    assert_eq!(bench.exit_status(), 0);
}

fn stops_at_each_step(bench: &mut Bench, protocol: SmartConfig) {
    bench.answer("protocol?", &format!("{protocol:?}"));
    start_phone(bench, protocol, DEFAULT_PASSWORD);
    for step in ["Searching", "Receiving", "Joining", "Done"] {
        assert!(bench.expect("step").starts_with(step));
    }
    assert_eq!(bench.exit_status(), 0);
}
