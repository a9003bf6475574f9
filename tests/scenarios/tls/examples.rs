//! The examples, through the LAN's own way to the host.

use esp8266_nonos_lan::Config;
use libtest_mimic::Trial;

use super::openssl::Folder;
use super::rig::SHORT_RECORDS;
use crate::harness::{Bench, Suite, stream};

pub fn trials() -> Vec<Trial> {
    let example = |name| Suite::example(name).emulator_only();
    let forward = Config::default().with_forwards(["tcp:0:443".parse().unwrap()]);
    let suites = [
        example("tls_client").case("greets_openssl", tls_client),
        example("tls_server").case_on("echoes_to_openssl", forward, tls_server),
        example("tls13_client")
            .case("greets_openssl", tls13_client)
            .case("takes_a_full_record", tls13_full_record)
            .case("refuses_the_wrong_key", tls13_wrong_key),
    ];
    suites.into_iter().flat_map(Suite::trials).collect()
}

/// Runs the example to its end against `s_server`, and returns its status.
fn run_against(bench: &mut Bench, folder: &Folder, name: &str, options: &str, input: &[u8]) -> u8 {
    let (_server, port) = folder.server(name, options, input.to_vec());
    bench.lan().redirect_host_port(4433, port);
    bench.expect("online");
    let mut checker = bench.emulator().unwrap().memory_checker().unwrap();
    checker.reset_peaks();
    let status = bench.exit_status();
    if std::env::var_os("NONOS_TRACE").is_some() {
        let checker = bench.emulator().unwrap().memory_checker().unwrap();
        let (heap, stack) = (checker.lowest_free_heap(), checker.deepest_stack());
        eprintln!("heap {heap} left at least; stack {stack}");
    }
    status
}

fn tls_client(bench: &mut Bench) {
    assert_eq!(
        run_against(bench, &Folder::new(), "rsa-server", "-rev", b""),
        0
    );
    bench.expect("SLT revo olleh");
}

fn tls_server(bench: &mut Bench) {
    bench.expect("online");
    let (folder, sent) = (Folder::new(), stream(1, 0, 20_000));
    let options = format!("-CAfile rsa-ca.pem -verify_return_error -no_ign_eof {SHORT_RECORDS}");
    let mut client = folder.client(bench.lan().forwards()[0].host_port, &options, sent.clone());
    bench.until("the echo", |_| client.output() == sent);
    client.end_input();
    bench.expect("has left");
}

fn tls13_client(bench: &mut Bench) {
    assert_eq!(
        run_against(bench, &Folder::new(), "ec-server", "-rev -tls1_3", b""),
        0
    );
    bench.expect("3.1 SLT revo olleh");
}

fn tls13_full_record(bench: &mut Bench) {
    let mut record = b"a full record\n".to_vec();
    record.resize(16_384, b'\n');
    assert_eq!(
        run_against(bench, &Folder::new(), "ec-server", "", &record),
        0
    );
    bench.expect("a full record");
}

fn tls13_wrong_key(bench: &mut Bench) {
    let folder = Folder::new();
    folder.certify(
        "wrong",
        "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=host.lan",
    );
    assert_eq!(run_against(bench, &folder, "wrong", "-rev", b""), 1);
    assert_eq!(bench.expect("cannot greet host.lan:"), "InvalidSignature");
}
