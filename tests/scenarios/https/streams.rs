//! What goes through a connection, and what that costs.

use super::rig::Rig;
use super::servers::{MEGABYTE, Server};
use super::trust::WORKS;
use crate::harness::{Bench, stream};

pub fn fetches_a_megabyte_under_each_chain(bench: &mut Bench) {
    let mut rig = Rig::new(bench, Server::nginx());
    for name in ["rsa", "ec", "four"] {
        rig.check(&[(
            &format!("get {name}.lan path=/large"),
            &format!("{MEGABYTE} bytes"),
        )]);
    }
    rig.server
        .expect_in("access", b"rsa.lan ECDHE-RSA-CHACHA20-POLY1305");
    rig.server
        .expect_in("access", b"ec.lan ECDHE-ECDSA-AES256-GCM-SHA384");
}

pub fn speaks_each_cipher_and_curve(bench: &mut Bench) {
    let mut rig = Rig::new(bench, Server::openssl("rsa", "-WWW"));
    rig.check(&[("get rsa.lan path=/medium", "50000 bytes")]);
    // The second also spreads its chain over several records.
    for options in [
        "ECDHE-RSA-AES128-GCM-SHA256 -groups P-256",
        "ECDHE-RSA-AES256-GCM-SHA384 -groups P-384 -max_send_frag 512",
    ] {
        rig.server = Server::openssl("rsa", &format!("-WWW -cipher {options}"));
        rig.check(&[("get rsa.lan", WORKS)]);
    }
}

pub fn sends_and_says_goodbye(bench: &mut Bench) {
    let mut rig = Rig::new(bench, Server::nginx());
    for order in ["send rsa.lan bytes=30000", "send rsa.lan bytes=30000 drop"] {
        rig.server = Server::openssl("rsa", "");
        rig.check(&[(order, "30000 bytes"), ("rest seconds=2", "done")]);
        // It prints that only for a `close_notify`.
        rig.server
            .expect_in("output", &[&stream(1, 0, 30_000), &b"DONE\n"[..]].concat());
    }
}

pub fn agrees_a_protocol(bench: &mut Bench) {
    let mut rig = Rig::new(bench, Server::nginx());
    rig.check(&[("get rsa.lan alpn=known", WORKS)]);
    assert_eq!(rig.opening().protocol, "Some(\"http/1.1\")");
    rig.check(&[
        ("get rsa.lan alpn=unknown", "Incompatible"),
        ("get rsa.lan alpn=empty", "InvalidProtocol"),
    ]);
}

pub fn carries_reqwless(bench: &mut Bench) {
    let table = [
        ("reqwless rsa.lan", "status 200"),
        ("reqwless expired.lan", "Expired"),
    ];
    Rig::new(bench, Server::nginx()).check(&table);
}

/// At 80 MHz, where waits are longest.
pub fn keeps_to_its_memory_and_lets_tasks_run(bench: &mut Bench) {
    let mut rig = Rig::new(bench, Server::nginx());
    rig.run("watch");
    let names = [
        "rsa.lan trust=mozilla",
        "ec.lan",
        "four.lan",
        "four.lan resume",
    ];
    let costs = names.map(|name| rig.measure(name));
    for cost in &costs {
        eprintln!("{cost:?}");
        assert!(cost.held <= 22_000 && cost.peak <= 33_000, "{cost:?}");
        assert!((10..=150).contains(&cost.opening.longest_wait), "{cost:?}");
        // A resumed handshake is shallow, so its depth is that of the frame that checks for room.
        assert!(cost.stack <= costs[3].stack, "{cost:?}");
    }
}

/// In the chip's time, which the host has no part in.
pub fn is_fast_enough_at_160_mhz(bench: &mut Bench) {
    let mut rig = Rig::new(bench, Server::nginx());
    rig.run("fast");
    for (name, most) in [("rsa.lan", 1500), ("ec.lan", 3000), ("ec.lan resume", 100)] {
        let opening = rig.measure(name).opening;
        assert!(opening.milliseconds <= most, "{name}: {opening:?}");
    }
}

/// Its frames and its numbers then find no room in the input buffer.
pub fn pauses_beside_a_chain_that_fills_a_record(bench: &mut Bench) {
    let mut rig = Rig::new(bench, Server::openssl("huge", "-WWW"));
    rig.check(&[
        ("get huge.lan", WORKS),
        ("get huge.lan limit=500", "Cancelled"),
    ]);
}

pub fn outlives_a_leaked_handshake(bench: &mut Bench) {
    let mut rig = Rig::new(bench, Server::nginx());
    rig.check(&[
        ("get rsa.lan limit=400", "Cancelled"),
        ("get rsa.lan", WORKS),
        ("leak rsa.lan limit=400", "done"),
        ("rest seconds=100", "done"),
        ("get rsa.lan", "OutOfMemory"),
    ]);
}

pub fn never_takes_a_full_heap_for_distrust(bench: &mut Bench) {
    let mut rig = Rig::new(bench, Server::nginx());
    let mut rooms = (8000..40_000).step_by(1500);
    let outcome = rooms.find_map(|room| {
        Some(rig.run(&format!("get rsa.lan room={room}")))
            .filter(|outcome| outcome != "OutOfMemory")
    });
    assert_eq!(outcome.as_deref(), Some(WORKS));
}
