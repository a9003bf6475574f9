//! Whom the client accepts, and why it refuses the others.

use sha2::{Digest, Sha256};

use super::chains::{Chains, chains};
use super::rig::{Mishap, Rig, hex};
use super::servers::Server;
use crate::harness::{Bench, secs};

pub const WORKS: &str = "1000 bytes";
/// 2025-01-01, where the LAN's clock starts.
const NOW: u32 = 1_735_689_600;

pub fn refuses_each_bad_chain_and_goes_on(bench: &mut Bench) {
    let mut rig = Rig::new(bench, Server::nginx());
    rig.check(&[("get rsa.lan", WORKS)]);
    let blocks = rig.blocks_at_rest();
    rig.check(&[("get rsa.lan", WORKS)]);
    for (name, error) in [
        ("other", "WrongName"),
        ("a.b.rsa", "WrongName"),
        ("expired", "Expired"),
        ("early", "NotYetValid"),
        ("stranger", "UnknownAuthority"),
        ("bare", "UnknownAuthority"),
        ("twin", "BadSignature"),
        ("forged", "NotAnAuthority"),
        ("under-lookalike", "NotAnAuthority"),
        ("deep", "NotAnAuthority"),
        ("client", "WrongPurpose"),
        ("loose", "WrongName"),
        ("under-for-mail", "WrongPurpose"),
        ("under-confining", "BadCertificate"),
        ("under-old", "Expired"),
        ("under-confined", "BadCertificate"),
    ] {
        // It has a session with another server, which must not help.
        rig.check(&[(&format!("get {name}.lan resume"), error)]);
        assert!(rig.resumes("rsa.lan"));
    }
    assert_eq!(rig.blocks_at_rest(), blocks);
}

pub fn checks_names_and_addresses(bench: &mut Bench) {
    let mut rig = Rig::new(bench, Server::nginx());
    rig.check(&[
        ("get WWW.rsa.lan. trust=mozilla", WORKS),
        ("get 192.168.1.1", WORKS),
        ("get appliance.lan", WORKS),
        ("get appliance.lan trust=mozilla", "UnknownAuthority"),
        ("get absent.lan", "Dns(NotFound)"),
        ("get *.rsa.lan", "InvalidName"),
        ("get rsa.lan:443", "InvalidName"),
        ("get rsa.lan port=444", "Tcp(Refused)"),
    ]);
    // An address is no server name.
    rig.server.expect_in("access", b"\n- ECDHE");
    for name in ["other", "loose"] {
        rig.server = Server::openssl(name, "-WWW");
        rig.check(&[("get 192.168.1.1", "WrongName")]);
    }
}

pub fn each_waiver_waives_one_thing(bench: &mut Bench) {
    Rig::new(bench, Server::nginx()).check(&[
        ("get other.lan any_name", WORKS),
        ("get other.lan any_date resume", "WrongName"),
        ("get expired.lan any_date", WORKS),
        ("get expired.lan any_name resume", "Expired"),
        ("get twin.lan trust=anyone", WORKS),
        ("get twin.lan any_name any_date resume", "BadSignature"),
    ]);
}

fn pin(name: &str) -> String {
    let key = chains().openssl(&format!("pkey -in {name}-key.pem -pubout -outform der"));
    hex(&Sha256::digest(Chains::output(key)))
}

pub fn pins_a_key(bench: &mut Bench) {
    let (right, issuers) = (pin("rsa"), pin("by-rsa"));
    Rig::new(bench, Server::nginx()).check(&[
        (&format!("get stranger.lan trust=pin pin={right}"), WORKS),
        (
            &format!("get stranger.lan pin={right} resume"),
            "UnknownAuthority",
        ),
        (&format!("get expired.lan trust=pin pin={right}"), "Expired"),
        (&format!("get rsa.lan pin={right}"), WORKS),
        (&format!("get rsa.lan pin={issuers} resume"), "WrongKey"),
        ("get rsa.lan trust=pin", "WrongKey"),
    ]);
}

pub fn needs_the_time_of_day(bench: &mut Bench) {
    let mut rig = Rig::without_time(bench, Server::nginx());
    rig.check(&[
        ("get rsa.lan", "NoTime"),
        ("get rsa.lan clock=1", "NotYetValid"),
    ]);
    // It waits for a slow time server.
    let gateway = esp8266_nonos_lan::GATEWAY_ADDRESS;
    rig.bench.lan().time_server(gateway).delay = secs(5);
    rig.check(&[("sntp", "done"), ("get rsa.lan", WORKS)]);
    assert!(rig.opening().milliseconds > 5000);
}

pub fn resumes_only_what_it_may(bench: &mut Bench) {
    let mut rig = Rig::new(bench, Server::nginx());
    let after = |hours: u32| format!("rsa.lan clock={}", NOW + hours * 3600);
    assert!(!rig.resumes(&after(0)));
    assert!(rig.resumes(&after(23)));
    assert!(!rig.resumes(&after(25)));
    // The stored format: its version and length, a seal, its end, and the suite.
    let stored = rig.run("show");
    let (length, end) = (stored.len() as u16 / 2, u64::from(NOW) + 49 * 3600);
    assert_eq!(stored[..8], format!("5401{}", hex(&length.to_le_bytes())));
    assert_eq!(stored[40..60], format!("{}cca8", hex(&end.to_le_bytes())));
    for offset in [1, 30] {
        rig.run(&format!("damage at={offset}"));
        assert!(!rig.resumes(&after(25)));
    }

    // An hour before its certificate expires.
    let last_hour = "expired.lan clock=1704063600";
    assert!(!rig.resumes(last_hour) && !rig.resumes(last_hour));

    assert!(!rig.resumes("rsa.lan"));
    rig.check(&[("store", "Ok(())")]);
    rig.order("sleep");
    rig.check(&[("sntp", "done"), ("load", "true")]);
    assert!(rig.resumes("rsa.lan"));

    // Another server declines the ticket, and resumes by the session's ID.
    rig.server = Server::openssl("rsa", "-WWW -no_ticket");
    assert!(!rig.resumes("rsa.lan") && rig.resumes("rsa.lan"));
}

pub fn names_each_fault_of_a_stream(bench: &mut Bench) {
    let mut rig = Rig::new(bench, Server::nginx());
    rig.check(&[("get rsa.lan", WORKS)]);
    for (mishap, error) in [
        (Mishap::Change(30_000), "Corrupt"),
        (Mishap::CutOff(30_000), "Truncated"),
        (Mishap::Reset(30_000), "Tcp(Reset)"),
        (Mishap::Change(0), "Protocol(-30464)"),
        (Mishap::Greeting(b"HTTP/1.1 400 Bad Request\r\n"), "NotTls"),
        (Mishap::Greeting(&[21, 3, 3, 0, 2, 2, 80]), "Alert(80)"),
        // A closing alert that anyone could have sent.
        (Mishap::Greeting(&[21, 3, 3, 0, 2, 1, 0]), "HungUp"),
        (Mishap::CutOff(20), "HungUp"),
        (Mishap::Silence(20), "Tcp(TimedOut)"),
    ] {
        rig.mishap = Some(mishap);
        rig.check(&[("get rsa.lan path=/medium resume", error)]);
        rig.resumes("rsa.lan");
    }
    // The server's random number, which its key has signed.
    rig.mishap = Some(Mishap::Change(20));
    rig.check(&[("get rsa.lan", "BadSignature")]);
}

pub fn names_what_a_server_lacks(bench: &mut Bench) {
    let mut rig = Rig::new(bench, Server::openssl("rsa", "-WWW -tls1_3"));
    rig.check(&[("get rsa.lan", "Incompatible")]);
    rig.server = Server::openssl("rsa", "-WWW -cipher AES128-SHA");
    rig.check(&[("get rsa.lan", "Incompatible")]);
    rig.server = Server::openssl("weak", "-WWW -cipher DEFAULT@SECLEVEL=0");
    rig.check(&[("get weak.lan", "WeakKey")]);
}

pub fn shows_a_client_certificate(bench: &mut Bench) {
    let mut rig = Rig::new(
        bench,
        Server::openssl("rsa", "-WWW -Verify 3 -verify_return_error"),
    );
    let file = |name| chains().read(name);
    let output = |arguments| Chains::output(chains().openssl(arguments));
    let (certificate, key) = (file("device.pem"), file("device-key.pem"));
    let saved = |pem: &[u8]| {
        format!("\u{FEFF}# mine\n{}", str::from_utf8(pem).unwrap()).replace('\n', "\r\n")
    };
    for (certificates, key, outcome) in [
        (&key, &key, "Err(InvalidCertificate)"),
        (&Vec::new(), &key, "Err(InvalidCertificate)"),
        (&certificate, &Vec::new(), "Err(InvalidKey)"),
        (&file("rsa.pem"), &file("rsa-key.pem"), "Err(InvalidKey)"),
        (
            &file("by-ec.pem"),
            &file("by-ec-key.pem"),
            "Err(InvalidKey)",
        ),
        (&certificate, &file("host-key.pem"), "Err(Mismatch)"),
        (&file("four.chain"), &file("four-key.pem"), "Err(TooLarge)"),
        (&saved(&certificate).into(), &saved(&key).into(), "Ok(())"),
        (
            &output("x509 -in device.pem -outform der"),
            &output("ec -in device-key.pem -no_public -outform der"),
            "Ok(())",
        ),
    ] {
        assert_eq!(rig.give_identity(certificates, key), outcome);
    }
    rig.check(&[
        ("get rsa.lan", "IdentityRefused"),
        ("get rsa.lan identified", WORKS),
    ]);
    rig.server.expect_in("errors", b"CN = device");
    rig.check(&[("store", "Err(OutOfBounds)")]);
    assert!(rig.resumes("rsa.lan identified"));

    rig.give_identity(&file("appliance.pem"), &file("appliance-key.pem"));
    rig.check(&[("get rsa.lan identified resume", "IdentityRefused")]);
    rig.give_identity(&file("sensor.chain"), &file("sensor-key.pem"));
    rig.check(&[("get rsa.lan identified", WORKS)]);

    let chain = [
        "x509 -in sensor.pem -outform der",
        "x509 -in by-ec.pem -outform der",
    ]
    .map(output);
    let key = output("pkcs8 -topk8 -nocrypt -in sensor-key.pem -outform der");
    assert_eq!(rig.give_identity(&chain.concat(), &key), "Ok(())");
    rig.check(&[("get rsa.lan identified", WORKS)]);
}
