//! `cargo nonos new --template device`, in a folder outside the checkout.

#[allow(dead_code, reason = "the template's own tests use the rest")]
#[path = "../../../tools/cargo-nonos/src/new/device/broker.rs.in"]
mod broker;
mod days;
mod mosquitto;
#[path = "../../../tools/cargo-nonos/src/new/device/phone.rs.in"]
mod phone;
mod story;

use std::process::Command;
use std::{env, fs, thread};

use cargo_nonos::upload::UploadOptions;
use esp8266_nonos_bench::{Drive, Image};
use esp8266_nonos_lan::{Config, GATEWAY_ADDRESS};
use libtest_mimic::Trial;

use crate::cli::project::{Project, target_dir};
use crate::harness::{Bench, Target, cargo_nonos, chip_tools, ms, secs};
use broker::Broker;
use mosquitto::Mosquitto;

const RELAY: u8 = 12;

pub fn trials() -> Vec<Trial> {
    let mut tests: Vec<(&str, fn())> = vec![("is_made_and_builds", is_made_and_builds)];
    // Each of these builds the template again, so they are left to scripts/soak.
    if env::var_os("NONOS_SOAK_SCALE").is_some() {
        tests.push(("soak/story", story::run));
        tests.push(("soak/small", fits_one_mebibyte));
        tests.push(("soak/tls", takes_an_update_beside_tls));
        tests.push(("soak/days", days::run));
        tests.push(("soak/tests", passes_its_own_tests));
    }
    let trial = |(name, test): (&str, fn())| {
        let trial = Trial::test(format!("device::{name}"), move || {
            test();
            Ok(())
        });
        trial.with_ignored_flag(chip_tools().is_none())
    };
    tests.into_iter().map(trial).collect()
}

#[track_caller]
fn succeed(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success(), "{said}");
    said
}

fn new_project() -> Project {
    let project = Project::absent("Hall plug");
    succeed(
        cargo_nonos()
            .args(["new", "--template", "device"])
            .arg(&project.dir),
    );
    project
}

fn image_of(project: &Project) -> Image {
    let mut image = Image::default().release();
    image.request.manifest_path = Some(project.dir.join("Cargo.toml"));
    image.request.target_dir = Some(target_dir().into());
    image
}

fn boot(image: &Image, lan: Config) -> Bench {
    let mut bench = Bench::new(image, Target::Emulator, "", lan);
    bench.patience = secs(300);
    bench
}

fn forwarding_updates() -> Config {
    Config::default().with_forwards(["tcp:0:8266".parse().unwrap()])
}

/// Sends `image` to the bench's first forward, and waits for the device to confirm it.
fn upload(bench: &mut Bench, image: &Image) {
    let host = format!("127.0.0.1:{}", bench.lan().forwards()[0].host_port);
    let (options, firmware) = (UploadOptions::new(&host).unwrap(), image.for_chip());
    thread::scope(|scope| {
        let sending = scope.spawn(|| options.send(firmware));
        while !sending.is_finished() {
            bench.wait(ms(20));
        }
        let sent = sending.join().unwrap();
        sent.unwrap_or_else(|error| panic!("{error:#}"));
    });
    println!("an update has {} bytes", firmware.updates[0].len());
}

fn is_made_and_builds() {
    let project = new_project();
    let ignored = fs::read_to_string(project.dir.join(".gitignore")).unwrap();
    assert_eq!(ignored, "/target\nupdate-key.secret\n");
    let mut rustfmt = Command::new("rustfmt");
    rustfmt.args([
        "--check",
        "--edition=2024",
        "src/main.rs",
        "tests/device/main.rs",
    ]);
    succeed(rustfmt.current_dir(&project.dir));
    let said = succeed(&mut project.nonos(&["build", "--release"]));
    assert!(!said.contains("warning"), "{said}");
}

fn passes_its_own_tests() {
    let project = new_project();
    let mut cargo = project.inside(Command::new(env!("CARGO")), &["test"]);
    let said = succeed(cargo.env("NONOS_TARGET", "emu"));
    assert!(said.contains("6 passed"), "{said}");
}

fn fits_one_mebibyte() {
    let project = new_project();
    project.edit("Cargo.toml", "flash-size", r#"flash-size = "1MiB""#);
    let image = image_of(&project);
    assert_eq!(image.for_chip().flash.len(), 1 << 20);
    let bench = &mut boot(&image, forwarding_updates());
    phone::set_up(bench, phone::HOME);
    for _slot in [2, 1] {
        let mut broker = Broker::accept(bench);
        let free: usize = broker.next(bench, "heap").parse().unwrap();
        println!("{free} bytes of heap are free");
        assert!(free >= 28 * 1024);
        upload(bench, &image);
    }
    assert_eq!(bench.resets.len(), 2);
}

fn takes_an_update_beside_tls() {
    let project = new_project();
    let roots = format!("{}/roots.pem", mosquitto::KEYS);
    fs::copy(roots, project.dir.join("broker-ca.pem")).unwrap();
    let image = image_of(&project).with_features("tls");
    let bench = &mut boot(&image, forwarding_updates());
    bench.lan().add_name("pool.ntp.org", GATEWAY_ADDRESS);
    let broker = Mosquitto::start(bench);
    let id = bench.expect("starting").replace(" 0.1.0", "");
    phone::set_up(bench, &phone::HOME.replace("gateway.lan", "host.lan"));
    let switch = |bench: &mut Bench, command: &str, drive: Drive| {
        broker.expect(bench, &format!("{id}/status"), "online");
        let free = broker.next(bench, &format!("{id}/heap"));
        println!("{free} bytes of heap are free");
        broker.publish(&format!("{id}/relay/set"), command);
        bench.expect_pin(RELAY, drive);
    };
    switch(bench, "ON", Drive::High);
    upload(bench, &image);
    switch(bench, "OFF", Drive::Low);
    assert!(
        broker
            .log()
            .contains(&format!("on port {}", broker.tls_port))
    );
    assert_eq!(bench.resets.len(), 1);
}
