//! A device's life, from a blank board through good and bad updates.

use std::fs;
use std::net::Ipv4Addr;
use std::process::Stdio;

use esp8266_nonos_bench::{Drive, Event};
use esp8266_nonos_emu::{Emulator, Options};
use esp8266_nonos_lan::Config;
use serde_json::{Value, json};
use simple_dns::rdata::RData;
use simple_dns::{CLASS, Name, Packet, Question, TYPE};

use super::{Mosquitto, RELAY, new_project, succeed};
use crate::cli::project::{Project, target_dir};
use crate::harness::{Backend, Bench, ms, secs};
use crate::iot_demo::browser::Browser;
use crate::portal::page::look;

const NAME: &str = "Zoë's \"hall\" \\ 灯";
/// The changed firmware's faults. The ADC chooses one, so that a single build has them all.
const FAULTS: &str = r#"
    match (ota::trial(), sdk.adc.read().unwrap_or(0) / 100) {
        (Trial::Running, 1) => panic!("a bad update"),
        (Trial::Running, 2) => loop {},
        (Trial::Running, 3) => {
            let wrong = esp8266_nonos::wifi::StationConfig::new("nonos-lan", "a wrong password")?;
            sdk.wifi.station().join(&wrong)?;
            return take_updates(&sdk.wifi, &id).await.map(drop);
        }
        _ => {}
    }
    println!("starting {id} {VERSION}");"#;

pub fn run() {
    let project = new_project();
    succeed(&mut project.nonos(&["build", "--release"]));
    let built = |file| fs::read(target_dir().join("nonos/hall-plug").join(file)).unwrap();
    // No symbols, and so no memory checker: they would not fit the changed firmware.
    let emulator = Emulator::new(built("flash.bin"), Options::default()).unwrap();
    let forwards = ["tcp:0:80", "tcp:0:8266"].map(|forward| forward.parse().unwrap());
    let lan = Config::default().with_forwards(forwards);
    let bench = &mut Bench::around(Backend::Emulator(Box::new(emulator)), "", lan);
    let broker = Mosquitto::start(bench);
    let id = &bench.expect("starting").replace(" 0.1.0", "");
    let topic = |key| format!("{id}/{key}");

    bench.set_adc(500);
    fill_in_the_portal(bench);
    broker.expect(bench, &topic("status"), "online");
    let millivolts: u32 = broker.next(bench, &topic("voltage")).parse().unwrap();
    assert!(millivolts.abs_diff(500) < 10, "{millivolts}");
    is_discovered(&broker, id, "0.1.0");
    answers_to(bench, &format!("{id}.local"));
    broker.publish(&topic("relay/set"), "ON");
    broker.expect(bench, &topic("relay"), "ON");
    assert_eq!(bench.pin(RELAY), Drive::High);

    bench.outage(secs(50));
    broker.expect(bench, &topic("status"), "offline");
    broker.expect(bench, &topic("status"), "online");
    assert!(bench.resets.is_empty());

    project.edit("Cargo.toml", "version", r#"version = "0.2.0""#);
    project.edit("src/main.rs", r#"println!("starting"#, FAULTS);
    let shorter = "const TRIAL: Duration = Duration::from_secs(30);";
    project.edit("src/main.rs", "const TRIAL", shorter);
    succeed(&mut project.nonos(&["build", "--release"]));
    for (millivolts, verdict) in [
        (500, "runs slot 2"),
        (150, "rolled back, because it crashed"),
        (250, "rolled back, because it crashed"),
        (350, "rolled back, because it did not confirm"),
    ] {
        bench.set_adc(millivolts);
        upload(bench, &project, verdict, millivolts == 250);
        broker.expect(bench, &topic("status"), "online");
        is_discovered(&broker, id, "0.2.0");
        assert_eq!(bench.pin(RELAY), Drive::High);
    }
    assert_eq!(bench.all("the last update was rolled back").len(), 3);

    // `upload` does not send an unsigned image, and the device does not take one.
    let resets = bench.resets.len();
    fs::remove_file(project.dir.join("update-key.secret")).unwrap();
    upload(bench, &project, "the update is not signed", false);
    let (image, client) = (built("user1.bin"), bench.connect(8266));
    let head = format!(
        "POST /update HTTP/1.1\r\nContent-Length: {}\r\n\r\n",
        image.len()
    );
    bench.tcp(client).send(&[head.as_bytes(), &image].concat());
    let reply = String::from_utf8(bench.receive_to_end(client)).unwrap();
    assert!(reply.ends_with("the image is not signed"), "{reply}");
    broker.publish(&topic("relay/set"), "OFF");
    bench.expect_pin(RELAY, Drive::Low);
    assert_eq!(bench.resets.len(), resets);
    assert_eq!(bench.all("portal: open").len(), 1);
}

fn fill_in_the_portal(bench: &mut Bench) {
    bench.expect("portal: open");
    let mut browser = Browser::open(bench);
    let phone = json!({"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": true});
    browser.call("Emulation.setDeviceMetricsOverride", phone);
    browser.see("nonos-lan");
    look(&mut browser, "device-start");
    browser.click("#list label");
    browser.type_in("#password", "not the password");
    browser.evaluate("$('field.name').value = ''");
    browser.type_in("[id='field.name']", NAME);
    browser.type_in("[id='field.broker']", "host.lan");
    browser.click("#join");
    browser.see("The Wi-Fi password seems to be wrong");
    look(&mut browser, "device-wrong");
    browser.evaluate("$('password').value = ''");
    browser.type_in("#password", "nonos-secret");
    browser.click("#join");
    browser.see("Saved.");
    look(&mut browser, "device-saved");
}

/// Reads the retained configurations as Home Assistant does, and follows their topics.
fn is_discovered(broker: &Mosquitto, id: &str, version: &str) {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "_-".contains(c);
    assert!(id.chars().all(is_allowed), "{id}");
    for (component, key) in [
        ("switch", "relay"),
        ("sensor", "voltage"),
        ("sensor", "heap"),
    ] {
        let config = broker.retained(&format!("homeassistant/{component}/{id}-{key}/config"));
        let config: Value = serde_json::from_str(&config).unwrap();
        let base = config["~"].as_str().unwrap();
        let topic = |name: &str| config[name].as_str().unwrap().replacen('~', base, 1);
        assert_eq!(config["unique_id"], format!("{id}-{key}"));
        let device =
            json!({"identifiers": [id], "name": NAME, "model": "hall-plug", "sw_version": version});
        assert_eq!(config["device"], device);
        assert_eq!(broker.retained(&topic("availability_topic")), "online");
        let state = broker.retained(&topic("state_topic"));
        if component == "switch" {
            assert_eq!(topic("command_topic"), format!("{id}/relay/set"));
            assert!(["ON", "OFF"].contains(&&*state), "{state}");
        } else {
            assert!(config["unit_of_measurement"].is_string());
            state.parse::<u32>().unwrap();
        }
    }
}

fn answers_to(bench: &mut Bench, name: &str) {
    let mut query = Packet::new_query(1);
    let question = Question::new(
        Name::new(name).unwrap(),
        TYPE::A.into(),
        CLASS::IN.into(),
        false,
    );
    query.questions.push(question);
    let (query, group) = (
        query.build_bytes_vec().unwrap(),
        Ipv4Addr::new(224, 0, 0, 251),
    );
    bench.wait(secs(2));
    let port = bench.lan().gateway().udp_bind(0);
    bench
        .lan()
        .gateway()
        .udp_send(port, std::net::SocketAddrV4::new(group, 5353), &query);
    let reply = bench.receive_datagram(port).data;
    let own = RData::A(bench.lan().chip_address().unwrap().into());
    assert_eq!(Packet::parse(&reply).unwrap().answers[0].rdata, own);
}

/// Runs `cargo nonos upload`, which must say `verdict`.
#[track_caller]
fn upload(bench: &mut Bench, project: &Project, verdict: &str, hangs: bool) {
    let host = format!("127.0.0.1:{}", bench.lan().forwards()[1].host_port);
    let mut command = project.nonos(&["upload", "--release", "--quiet", "--host", &host]);
    let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
    let mut has_hung = false;
    while child.try_wait().unwrap().is_none() {
        if let Some(Event::Fault(_)) = bench.step(bench.now() + ms(20)) {
            let fault = bench.fault().to_string();
            assert!(fault.contains("watchdog"), "{fault}");
            has_hung = true;
        }
    }
    let output = child.wait_with_output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(said.contains(verdict), "{said}");
    assert_eq!(output.status.success(), verdict.starts_with("runs"));
    assert_eq!(has_hung, hangs);
}
