//! The three stages of `examples/plug`, seen only through their pins, ports and flash.

use std::net::{Ipv4Addr, SocketAddrV4};
use std::sync::LazyLock;

use esp8266_nonos_chip::{Drive, Input};
use esp8266_nonos_emu::{Emulator, Options, Symbols};
use esp8266_nonos_lan::Config;
use libtest_mimic::Trial;

use crate::harness::{Backend, Bench, Image, Suite, chip_tools, ms, secs};
use crate::scripted;

const STAGES: [&str; 3] = ["plug-c", "plug-mixed", "plug-rust"];
const PORT: u16 = 7000;
const DISCOVERY_PORT: u16 = 1025;
const LINK_LED: u8 = 12;
const BUTTON: u8 = 13;
const RELAY: u8 = 15;
const SETTINGS: std::ops::Range<usize> = 0x3F_9000..0x3F_B000;
/// 30 bytes, the most that fit, and with what a format string would trip on.
const LONGEST_NAME: &str = "Küche 100%s \"{}\" près du lit";

static IMAGES: LazyLock<[Image; 3]> = LazyLock::new(|| STAGES.map(Image::package));

pub fn trials() -> Vec<Trial> {
    let suite = |stage| {
        let suite = Suite::of(Image::package(stage));
        let suite = if stage == "plug-rust" {
            suite
        } else {
            suite.emulator_only()
        };
        scripted!(suite; obeys_commands, refuses_bad_commands, takes_lines_in_any_pieces,
            serves_clients_side_by_side, is_discovered, follows_the_button, shows_the_link,
            remembers_after_a_power_cut)
        .trials()
    };
    let across = |name: &str, test: fn()| {
        let trial = Trial::test(format!("plug::{name}"), move || {
            test();
            Ok(())
        });
        trial.with_ignored_flag(chip_tools().is_none())
    };
    let mut trials: Vec<_> = STAGES.into_iter().flat_map(suite).collect();
    trials.push(across(
        "settings_open_in_every_stage",
        settings_open_in_every_stage,
    ));
    trials.push(across(
        "a_torn_save_loses_only_itself",
        a_torn_save_loses_only_itself,
    ));
    trials
}

fn is_high(bench: &Bench, pin: u8) -> bool {
    let last = bench.pin_changes.iter().rfind(|change| change.pin == pin);
    last.is_some_and(|change| change.drive == Drive::High)
}

fn wait_until_online(bench: &mut Bench) {
    bench.until("the link LED", |bench| is_high(bench, LINK_LED));
}

fn send_in_pieces(bench: &mut Bench, pieces: &[&[u8]]) -> String {
    wait_until_online(bench);
    let id = bench.connect(PORT);
    for piece in pieces {
        bench.tcp(id).send(piece);
        bench.wait(ms(20));
    }
    String::from_utf8(bench.receive_to_end(id)).unwrap()
}

fn command(bench: &mut Bench, line: &str) -> String {
    send_in_pieces(bench, &[format!("{line}\n").as_bytes()])
}

fn obeys_commands(bench: &mut Bench) {
    for (line, answer) in [
        ("status", "off plug\n"),
        ("on", "on plug\n"),
        ("on", "on plug\n"),
        (
            &format!("name {LONGEST_NAME}"),
            &format!("on {LONGEST_NAME}\n"),
        ),
        ("name x", "on x\n"),
        ("off\r", "off x\n"),
    ] {
        assert_eq!(command(bench, line), answer);
        assert_eq!(is_high(bench, RELAY), answer.starts_with("on"));
    }
}

fn refuses_bad_commands(bench: &mut Bench) {
    let (too_long, endless) = (format!("name {LONGEST_NAME}!"), "on".repeat(200));
    for line in [
        "",
        "only",
        "on\0",
        "name",
        "name ",
        "name a\tb",
        &too_long,
        &endless,
    ] {
        assert_eq!(command(bench, line), "error\n", "{line:?}");
    }
    assert_eq!(command(bench, "status"), "off plug\n");
}

fn takes_lines_in_any_pieces(bench: &mut Bench) {
    let bytes: Vec<_> = b"name hall\r\n".chunks(1).collect();
    assert_eq!(send_in_pieces(bench, &bytes), "off hall\n");
    assert_eq!(send_in_pieces(bench, &[b"on\noff\n"]), "on hall\n");
    assert!(is_high(bench, RELAY));
}

fn serves_clients_side_by_side(bench: &mut Bench) {
    wait_until_online(bench);
    let [slow, vanishing, silent] = [(); 3].map(|()| bench.connect(PORT));
    bench.tcp(slow).send(b"o");
    bench.tcp(vanishing).send(b"name gone");
    bench.wait(ms(500));
    bench.tcp(vanishing).abort();
    // More than it has places for, so each must have been given back.
    for _ in 0..6 {
        assert_eq!(command(bench, "status"), "off plug\n");
    }
    bench.tcp(slow).send(b"n\n");
    assert_eq!(bench.receive_to_end(slow), b"on plug\n");
    bench.until("the idle client to be dropped", |bench| {
        bench.tcp(silent).peer_closed() || bench.tcp(silent).state().is_finished()
    });
}

fn is_discovered(bench: &mut Bench) {
    command(bench, &format!("name {LONGEST_NAME}"));
    let plug = bench.chip_port(DISCOVERY_PORT);
    let everyone = SocketAddrV4::new(Ipv4Addr::BROADCAST, DISCOVERY_PORT);
    let expected = format!("{} {LONGEST_NAME}\n", bench.lan().leases()[0].mac);
    for (to, question) in [(plug, "plug?"), (everyone, "plug?\r\n")] {
        let port = bench.lan().gateway().udp_bind(0);
        for text in ["plug", "plug??", "\n", question] {
            bench.lan().gateway().udp_send(port, to, text.as_bytes());
            bench.wait(ms(300));
        }
        assert_eq!(bench.receive_datagram(port).data, expected.as_bytes());
        bench.wait(secs(1));
        assert!(bench.lan().gateway().udp_recv(port).is_none());
    }
}

fn bounce_to(bench: &mut Bench, last: Drive) {
    for drive in [
        Drive::Low,
        Drive::Floating,
        Drive::Low,
        Drive::Floating,
        last,
    ] {
        bench.drive(BUTTON, drive);
        bench.wait(ms(2));
    }
    // On through the save that a press starts, when a handler in flash would crash.
    bench.wait(ms(25));
    for drive in [Drive::Floating, Drive::Low, last] {
        bench.drive(BUTTON, drive);
        bench.wait(ms(1));
    }
    bench.wait(ms(200));
}

fn follows_the_button(bench: &mut Bench) {
    wait_until_online(bench);
    for status in ["on plug\n", "off plug\n", "on plug\n"] {
        bounce_to(bench, Drive::Low);
        bounce_to(bench, Drive::Floating);
        assert_eq!(is_high(bench, RELAY), status.starts_with("on"));
        assert_eq!(command(bench, "status"), status);
    }
}

fn shows_the_link(bench: &mut Bench) {
    wait_until_online(bench);
    bench.lan().access_point(0).set_present(false);
    bench.until("the LED to go out", |bench| !is_high(bench, LINK_LED));
    bench.lan().access_point(0).set_present(true);
    assert_eq!(command(bench, "status"), "off plug\n");
}

fn remembers_after_a_power_cut(bench: &mut Bench) {
    command(bench, "name porch");
    command(bench, "on");
    bench.apply(Input::PowerCycle);
    bench.pin_changes.clear();
    bench.until("the relay", |bench| is_high(bench, RELAY));
    assert!(!is_high(bench, LINK_LED), "it waited for the network");
    assert_eq!(command(bench, "status"), "on porch\n");
}

/// Writes a stage over `flash`, and keeps all that lies beyond the code.
fn boot(stage: usize, flash: Option<&[u8]>) -> Bench {
    let firmware = IMAGES[stage].for_chip();
    let mut image = firmware.flash.clone();
    if let Some(flash) = flash {
        image[1 << 20..].copy_from_slice(&flash[1 << 20..]);
    }
    let options = Options::default().with_symbols(Symbols::from_elf(&firmware.elf).unwrap());
    let chip = Backend::Emulator(Box::new(Emulator::new(image, options).unwrap()));
    Bench::around(chip, STAGES[stage], Config::default())
}

fn flash_of(bench: &mut Bench) -> Vec<u8> {
    bench.emulator().unwrap().flash().to_vec()
}

fn settings_open_in_every_stage() {
    let (mut flash, mut status) = (None, "off plug\n".to_owned());
    // Forward, and then back again, as after a failed update.
    for (round, stage) in [0, 1, 2, 1, 0, 2, 0].into_iter().enumerate() {
        let mut bench = boot(stage, flash.as_deref());
        assert_eq!(command(&mut bench, "status"), status);
        assert_eq!(is_high(&bench, RELAY), status.starts_with("on"));
        let relay = ["on", "off", "on"][round % 3];
        command(&mut bench, relay);
        status = format!("{relay} été {round}\n");
        assert_eq!(command(&mut bench, &format!("name été {round}")), status);
        flash = Some(flash_of(&mut bench));
    }
}

fn a_torn_save_loses_only_itself() {
    let mut bench = boot(0, None);
    command(&mut bench, "name older");
    command(&mut bench, "name newer");
    let mut flash = flash_of(&mut bench);
    let settings = &mut flash[SETTINGS];
    let newer = settings.windows(5).position(|bytes| bytes == b"newer");
    settings[newer.unwrap() + 3..][..64].fill(0xFF);
    for stage in 0..STAGES.len() {
        assert_eq!(
            command(&mut boot(stage, Some(&flash)), "status"),
            "off older\n"
        );
    }
}
