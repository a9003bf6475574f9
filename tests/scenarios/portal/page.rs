//! The page, in Chromium at a phone's size.

use std::path::Path;
use std::{env, fs};

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::json;

use super::{NAMES, room};
use crate::harness::Bench;
use crate::iot_demo::browser::Browser;

const ROOM: &str = "<b>Küche</b> \"台所\" & 100% +";

/// Checks that nothing is cut off, and saves a picture if `NONOS_SCREENSHOTS` names a folder.
pub fn look(browser: &mut Browser<'_>, name: &str) {
    let overflow = "document.documentElement.scrollWidth - 360";
    assert_eq!(browser.evaluate(overflow), 0, "{name}");
    if let Some(folder) = env::var_os("NONOS_SCREENSHOTS") {
        let shot = browser.call("Page.captureScreenshot", json!({}));
        let picture = BASE64_STANDARD.decode(shot["data"].as_str().unwrap());
        let path = Path::new(&folder).join(format!("{name}.png"));
        fs::write(path, picture.unwrap()).unwrap();
    }
}

pub fn is_filled_in(bench: &mut Bench) {
    bench.expect("portal: open");
    let mut browser = Browser::open(bench);
    let phone = json!({"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": true});
    browser.call("Emulation.setDeviceMetricsOverride", phone);
    browser.see("Another or hidden network");
    look(&mut browser, "start");
    let shown = "[...document.querySelectorAll('#list bdi')].slice(0, -1).map(b => b.textContent)";
    assert_eq!(browser.evaluate(shown), json!(NAMES));

    browser.click("#list label:nth-child(2)");
    browser.type_in("#password", "not the password");
    browser.type_in("[id='field.room']", ROOM);
    browser.click("[id='field.on']");
    browser.click("#join");
    browser.see("Connecting");
    look(&mut browser, "trying");
    browser.see("The Wi-Fi password seems to be wrong");
    look(&mut browser, "wrong");

    // A phone may close the page when the network drops out, and open it afresh.
    browser.evaluate("document.body.textContent = ''; location.reload()");
    browser.see("The Wi-Fi password seems to be wrong");
    let kept = "[$('field.room').value, $('field.on').checked, chosen.name, typeof hit]";
    let expected = json!([ROOM, true, NAMES[1], "undefined"]);
    assert_eq!(browser.evaluate(kept), expected);

    browser.type_in("#password", super::PASSWORD);
    browser.click("#join");
    browser.see("Saved. The device is online at 192.168.1.100");
    look(&mut browser, "saved");
    drop(browser);
    bench.expect(r"settings for caf\xe9");
    assert_eq!(room(bench), ROOM);
}
