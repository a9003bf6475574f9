//! The examples, through the LAN's own bridge to loopback.

use std::{fs, thread};

use libtest_mimic::Trial;

use super::chains::chains;
use super::servers::{Server, tool};
use crate::harness::{Bench, Image, Suite, Target, cargo_nonos, chip_tools, secs};

pub fn trials() -> Vec<Trial> {
    let needing_chip = |name: &str, test: fn()| {
        let trial = Trial::test(name, move || {
            test();
            Ok(())
        });
        trial.with_ignored_flag(chip_tools().is_none())
    };
    let mut trials = (Suite::example("mqtts").emulator_only())
        .case("answers_through_mosquitto", mqtts)
        .simulator_only()
        .case("says_that_it_has_no_tls", |bench| {
            assert_eq!(bench.exit_status(), 1);
            assert!(
                bench
                    .expect("no client certificate:")
                    .contains("simulator has no TLS")
            );
        })
        .trials();
    trials.push(needing_chip(
        "https_client::obeys_its_environment::emu",
        https_client,
    ));
    trials.push(needing_chip(
        "https_update::updates_from_nginx::emu",
        https_update,
    ));
    trials
}

fn https_client() {
    let server = Server::nginx();
    let run = |roots: &str| {
        let mut command = cargo_nonos();
        command.args([
            "run",
            "--emu",
            "--example",
            "https_client",
            "--seconds",
            "60",
        ]);
        // Those of the other examples, so that the library is built once.
        command.args([
            "--features",
            &Image::example("https_client").request.features.join(","),
        ]);
        command.env(
            "HTTPS_URL",
            format!("https://host.lan:{}/medium?a=b#c", server.port),
        );
        let output = command.env("HTTPS_ROOTS", roots).output().unwrap();
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        (output.status.code(), text.replace('\r', ""))
    };
    let (status, text) = run("examples/test-only-keys/roots.pem");
    assert!(
        status == Some(0) && text.contains("\nHTTP/1.1 200 OK\n50000 bytes\n"),
        "{text}"
    );
    let (status, text) = run("");
    assert!(
        status == Some(1) && text.contains("leads to no trusted root"),
        "{text}"
    );
}

fn https_update() {
    let (image, server) = (Image::example("https_update"), Server::nginx());
    let mut bench = Bench::new(&image, Target::Emulator, "https_update", Default::default());
    bench.patience = secs(300);
    let impostor = Server::openssl("rsa", "-WWW");
    bench.lan().redirect_host_port(8443, impostor.port);
    assert_eq!(bench.expect("running slot"), "1");
    assert!(bench.expect("no update:").ends_with("is for another name"));
    bench.lan().redirect_host_port(8443, server.port);
    assert!(bench.expect("no update:").ends_with("status 404"));
    fs::write(
        server.folder.path().join("user2.bin"),
        &image.for_chip().updates[1],
    )
    .unwrap();
    assert_eq!(bench.expect("running slot"), "2");
}

fn mqtts(bench: &mut Bench) {
    bench.patience = secs(60);
    for message in ["first", "from a new broker"] {
        let broker = Server::mosquitto();
        bench.lan().redirect_host_port(8883, broker.port);
        bench.expect("subscribed");
        broker.expect_in("errors", b"u'device'");

        let mut command = tool("mosquitto_rr");
        // The broker's certificate is for the name that the chip knows it by.
        let options =
            "-h 127.0.0.1 --insecure --cafile roots.pem --cert device.pem --key device-key.pem";
        command
            .args(options.split(' '))
            .current_dir(chains().path(""));
        command.args(["-p", &broker.port.to_string(), "-W", "60"]);
        command.args(["-t", "nonos/ping", "-e", "nonos/pong", "-m", message]);
        let running = thread::spawn(move || command.output().unwrap());
        bench.until("the answer", |_| running.is_finished());
        let output = running.join().unwrap();
        assert_eq!(
            String::from_utf8_lossy(&output.stdout).trim(),
            message,
            "{output:?}"
        );
    }
}
