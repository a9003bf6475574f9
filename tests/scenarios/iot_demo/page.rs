//! The control page, in Chromium.

use esp8266_nonos_chip::Input;
use esp8266_nonos_lan::{AccessPointConfig, Config};
use serde_json::json;

use super::browser::Browser;
use super::client::*;
use super::devices::LIGHT;
use crate::harness::Bench;

const NAMES: [&str; 4] = [
    "<img src=x onerror=window.hit=1>",
    "</script><script>hit=1</script>",
    "\"'&amp;  ${hit=1}\\",
    "nonos-lan",
];

pub fn hostile_air(lan: Config) -> Config {
    let network = |(name, rssi)| AccessPointConfig::wpa2(name, "nonos-secret").with_rssi(rssi);
    lan.with_access_points(NAMES.into_iter().zip([-40, -45, -50, -55]).map(network))
}

pub fn plug(bench: &mut Bench) {
    bench.expect("access point");
    let mut browser = Browser::open(bench);
    browser.see("nonos-lan: 192.168.1.100");
    browser.click("#device button");
    browser.see("Off: switch on");
    assert!(!relay_is_on(browser.bench));

    browser.type_in("#fresh", "open-sesame");
    browser.click("#own button");
    browser.see("The token is set");
    browser.evaluate("document.getElementById('token').value = ''");
    browser.click("#device button");
    browser.see("enter the right token");
    assert!(!relay_is_on(browser.bench));
    browser.type_in("#token", "open-sesame");
    browser.click("#device button");
    browser.see("On: switch off");
    assert!(relay_is_on(browser.bench));

    browser.click("#scan");
    browser.see("nonos-lan (-5");
    let shown = "[...document.querySelectorAll('#found bdi')].map(name => name.innerText)";
    assert_eq!(browser.evaluate(shown), json!(NAMES));
    browser.click("#found button");
    browser.type_in("#password", "nonos-secret");
    browser.click("#join button");
    browser.bench.expect("online");
    assert_eq!(browser.bench.lan().access_point(0).stations().count(), 1);
    browser.see(&format!("{}: 192.168.1.100", NAMES[0]));
    let harm = "[typeof hit, document.images.length, document.scripts.length]";
    assert_eq!(browser.evaluate(harm), json!(["undefined", 0, 1]));
}

pub fn light(bench: &mut Bench) {
    bench.expect("access point");
    let mut browser = Browser::open(bench);
    browser.see("nonos-lan: 192.168.1.100");
    browser.click("#green");
    while browser.evaluate("document.getElementById('note').textContent") != "" {}
    let colours = GUEST.get(browser.bench, LIGHT).ok()["rgb"].take();
    assert!(
        colours["green"].as_u64().unwrap().abs_diff(11_111) < 200,
        "{colours}"
    );
    assert_eq!(colours["red"], 22_222);
}

pub fn sensor(bench: &mut Bench) {
    bench.expect("access point");
    bench.apply(Input::Adc(0));
    let mut browser = Browser::open(bench);
    browser.see("Flammable Gas");
    browser.see("gas 0");
}
