//! Signed updates on trial: the device's side, and `cargo nonos upload` and `keygen` against it.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::{Command, Output, Stdio};
use std::sync::LazyLock;
use std::{fs, thread};

use cargo_nonos::keys::{self, SecretKey};
use esp8266_nonos_chip::Input;
use esp8266_nonos_emu::{Emulator, Options, Symbols};
use esp8266_nonos_lan::{Config, TcpId};
use sha2::{Digest, Sha256};

use super::{LARGE, SMALL, released};
use crate::harness::{Backend, Bench, Image, cargo_nonos, ms, secs};

const PORT: u16 = 8266;
const KEY: &str = concat!(
    env!("CARGO_MANIFEST_DIR"),
    "/examples/test-only-keys/update-key.secret"
);

static SIGNED: LazyLock<Image> = LazyLock::new(|| {
    let mut image = Image::of_tests("uploads");
    image.request.signing_key = Some(KEY.into());
    image
});

fn boot(flash: &[u8], lan: Config) -> Bench {
    let symbols = Symbols::from_elf(&SIGNED.for_chip().elf).unwrap();
    let emulator = Emulator::new(flash.to_vec(), Options::default().with_symbols(symbols));
    let backend = Backend::Emulator(Box::new(emulator.unwrap()));
    Bench::around(backend, "uploads", lan)
}

fn online(lan: Config) -> Bench {
    let mut bench = boot(&SIGNED.for_chip().flash, lan);
    assert_eq!(bench.expect("slot "), "1 Settled");
    bench.expect("online");
    bench
}

fn request(bench: &mut Bench, port: u16, line: &str, length: usize, body: &[u8]) -> TcpId {
    let id = bench.connect(port);
    let head = format!("{line} HTTP/1.1\r\nContent-Length: {length}\r\n\r\n");
    bench.tcp(id).send(&[head.as_bytes(), body].concat());
    id
}

/// The status and the body.
fn reply(bench: &mut Bench, id: TcpId) -> String {
    let reply = String::from_utf8(bench.receive_to_end(id)).unwrap();
    let (head, body) = reply.split_once("\r\n\r\n").unwrap();
    format!("{} {body}", &head[9..12])
}

fn post(bench: &mut Bench, port: u16, image: &[u8]) -> String {
    let id = request(bench, port, "POST /update", image.len(), image);
    reply(bench, id)
}

fn report(bench: &mut Bench, port: u16) -> String {
    let id = request(bench, port, "GET /update", 0, b"");
    reply(bench, id)
}

/// Changes a byte, and mends the SHA-256 that would give that away.
fn forged(image: &[u8], place: usize) -> Vec<u8> {
    let (mut image, end) = (image.to_vec(), image.len() - 36);
    image[place] ^= 1;
    let digest = Sha256::digest(&image[..end]);
    image[end..][..32].copy_from_slice(&digest);
    image
}

pub fn only_the_named_key_is_taken() {
    const WRONG: &str = "400 the image's signature is wrong";
    let firmware = SIGNED.for_chip();
    let good = &firmware.updates[1];
    let signed_by = |key| firmware.updates_signed_by(key).remove(1);
    let other_key = SecretKey::generate().unwrap();
    let bench = &mut online(Config::default());
    for (image, answer) in [
        (signed_by(None), "400 the image is not signed"),
        (signed_by(Some(&other_key)), WRONG),
        // In what goes to RAM, which follows the signature.
        (forged(good, good.len() - 100), WRONG),
        (b"<html>".repeat(2000), "400 this is not an update image"),
    ] {
        assert_eq!(post(bench, PORT, &image), answer);
    }
    let id = request(bench, PORT, "GET /", 0, b"");
    assert_eq!(reply(bench, id), "404 ");

    // One sender breaks off, and one falls silent.
    for breaks_off in [true, false] {
        let id = request(bench, PORT, "POST /update", good.len(), &good[..9000]);
        bench.wait(secs(1));
        if breaks_off {
            bench.tcp(id).abort();
        }
        assert!(report(bench, PORT).contains("\nstate settled\n"));
    }
    assert_ne!(bench.emulator().unwrap().flash()[0x10_1000], 0xEA);
    assert!(bench.resets.is_empty());
    let stalls = bench.all("stall").into_iter().map(|ms| ms.parse().unwrap());
    let longest: u32 = stalls.max().unwrap();
    println!("a check of {} bytes takes {longest} ms", good.len());
}

pub fn a_failed_trial_is_rolled_back() {
    let updates = &SIGNED.for_chip().updates;
    let mut bench = online(Config::default());
    assert_eq!(post(&mut bench, PORT, &updates[1]), "200 ");
    let installed = bench.emulator().unwrap().flash().to_vec();
    for (act, failure) in [
        ("panic", "Restarted"),
        ("hang", "Restarted"),
        ("delay", "TimedOut"),
        ("lose the power", "Interrupted"),
        ("fail to join", "TimedOut"),
    ] {
        bench = boot(&installed, Config::default());
        assert_eq!(bench.expect("slot "), "2 Running");
        bench.answer("act?", act);
        if act == "hang" {
            assert!(bench.fault().to_string().contains("software watchdog"));
        }
        if act == "lose the power" {
            bench.wait(ms(100));
            bench.apply(Input::PowerCycle);
        }
        let expected = format!("1 RolledBack({failure})");
        assert_eq!(bench.expect("slot "), expected, "{act}");
        assert_eq!(bench.now() > secs(8), failure == "TimedOut", "{act}");
        bench.apply(Input::PowerCycle);
        assert_eq!(bench.expect("slot "), expected, "{act}");
    }

    // An old image that runs past its slot may have been written over, so the new one stays.
    let mut overlong = installed.clone();
    overlong[0x1000 + 12..][..4].copy_from_slice(&0x10_0000_u32.to_le_bytes());
    let stranded = &mut boot(&overlong, Config::default());
    assert_eq!(stranded.expect("slot "), "2 Running");
    stranded.answer("act?", "panic");
    assert_eq!(stranded.expect("slot "), "2 Settled");
    stranded.expect("online");

    // The same image gets a trial afresh, and once it has confirmed itself it stays.
    bench.expect("online");
    assert!(report(&mut bench, PORT).contains("\nstate rolled-back it did not confirm"));
    assert_eq!(post(&mut bench, PORT, &updates[1]), "200 ");
    bench.answer("act?", "work");
    bench.expect("online");
    let resets = bench.resets.len();
    bench.wait(secs(20));
    assert_eq!(bench.resets.len(), resets);
    bench.apply(Input::PowerCycle);
    assert_eq!(bench.expect("slot "), "2 Settled");
}

pub fn picoserve_takes_an_update() {
    let image = Image::of_tests("update_route");
    let bench = &mut super::checked(&image);
    bench.expect("online");
    assert!(report(bench, 80).starts_with("200 nonos-update 1\nslot 1 "));
    assert_eq!(
        post(bench, 80, b"<html>"),
        "400 this is not an update image"
    );
    assert_eq!(post(bench, 80, &image.for_chip().updates[1]), "200 ");
    bench.expect("online");
    let report = report(bench, 80);
    assert!(report.contains("\nslot 2 ") && report.contains("\nstate settled\n"));
}

pub fn the_first_release_takes_new_images() {
    let key = SecretKey::read(Path::new(KEY)).unwrap();
    for (image, map) in [(&*SMALL, 2), (&*LARGE, 6), (&*SIGNED, 6)] {
        for key in [None, Some(&key)] {
            for (slot, file) in (1..).zip(image.for_chip().updates_signed_by(key)) {
                assert_eq!(file[0], released::MAGIC);
                let (length, sha256) = (file.len() as u32, Sha256::digest(&file).into());
                let flash = released::Partition(file);
                assert_eq!(
                    released::verify(&flash, slot, map, Some(length)),
                    Ok(sha256)
                );
            }
        }
    }
}

fn upload(port: u16, key: Option<&Path>) -> Command {
    let mut command = cargo_nonos();
    let build = "--quiet --package esp8266-nonos-test-firmware --example uploads";
    command.arg("upload").args(build.split(' '));
    command.arg(format!("--host=127.0.0.1:{port}"));
    command.env("NONOS_SIGNING_KEY", key.unwrap_or(Path::new("")));
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

#[track_caller]
fn expect(output: Output, status: i32, text: &str) {
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(status) && said.contains(text),
        "{}: {said}",
        output.status
    );
}

pub fn upload_tells_how_it_ended() {
    let key = Some(Path::new(KEY));
    let mut bench = online(Config::default().with_forwards(["tcp:0:8266".parse().unwrap()]));
    let port = bench.lan().forwards()[0].host_port;
    let mut run = |key: Option<&Path>, act: &str| {
        let mut child = upload(port, key).spawn().unwrap();
        while child.try_wait().unwrap().is_none() {
            bench.wait(ms(20));
            while let Some(line) = bench.take_line() {
                if line == "act?" {
                    bench.say(act);
                }
            }
        }
        child.wait_with_output().unwrap()
    };
    let other = tempfile::tempdir().unwrap();
    keys::create(other.path()).unwrap();
    let other_key = other.path().join(keys::SECRET_FILE);
    expect(run(Some(&other_key), ""), 1, "signed with the wrong key");
    expect(
        run(None, ""),
        1,
        "nothing was sent: the update is not signed",
    );
    expect(run(key, "panic"), 1, "rolled back, because it crashed");
    expect(run(key, "work"), 0, "runs slot 2");
    let boots = [
        "1 Settled",
        "2 Running",
        "1 RolledBack(Restarted)",
        "2 Running",
    ];
    assert_eq!(bench.all("slot "), boots);

    // A server with the device's report, which hangs up on the image and then goes away.
    let true_report = report(&mut bench, PORT).replace("200 ", "HTTP/1.1 200 OK\r\n\r\n");
    let moved = true_report.replace("partition 4157440", "partition 4128768");
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let port = listener.local_addr().unwrap().port();
    let server = thread::spawn(move || {
        for reply in [moved, true_report, String::new()] {
            let (mut stream, _) = listener.accept().unwrap();
            assert_ne!(stream.read(&mut [0; 1000]).unwrap(), 0);
            stream.write_all(reply.as_bytes()).unwrap();
        }
    });
    let run = || upload(port, key).output().unwrap();
    expect(run(), 1, "would move the partition `settings`");
    expect(run(), 1, "the connection broke after");
    server.join().unwrap();
    expect(run(), 1, "cannot reach 127.0.0.1");
}

pub fn keygen_keeps_a_key_safe() {
    let dir = tempfile::tempdir().unwrap();
    let file = |name: &str| dir.path().join(name);
    let manifest = "[package]\nname = 'app'\n[[bin]]\nname = 'app'\npath = 'main.rs'\n[workspace]";
    fs::write(file("Cargo.toml"), manifest).unwrap();
    fs::write(file(".gitignore"), "/target").unwrap();
    let keygen = || {
        cargo_nonos()
            .arg("keygen")
            .current_dir(&dir)
            .output()
            .unwrap()
    };
    let text = |name: &str| fs::read_to_string(file(name)).unwrap();
    let both = || [keys::SECRET_FILE, keys::PUBLIC_FILE].map(text);

    expect(keygen(), 0, r#"public-key = "update-key.pub""#);
    let first = both();
    let permissions = fs::metadata(file(keys::SECRET_FILE)).unwrap().permissions();
    assert_eq!(permissions.mode() & 0o077, 0);
    fs::remove_file(file(keys::PUBLIC_FILE)).unwrap();
    expect(keygen(), 0, "Kept");
    assert_eq!(both(), first);
    assert_eq!(text(".gitignore"), "/target\nupdate-key.secret\n");

    // As in a fresh clone.
    fs::remove_file(file(keys::SECRET_FILE)).unwrap();
    expect(keygen(), 1, "its secret key is not in");
    assert_eq!(text(keys::PUBLIC_FILE), first[1]);
}
