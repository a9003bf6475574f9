//! The token, and upgrades.

use serde_json::json;

use super::client::*;
use crate::harness::{Bench, secs};

const START: &str = "/upgrade?command=start";
const ACTIVATE: &str = "/upgrade?command=reset";
const OFF: &str = r#"{"status":0}"#;
pub const OWNER: Client = with_token("open-sesame");

const fn with_token(token: &'static str) -> Client {
    Client {
        token: Some(token),
        ..GUEST
    }
}

fn set_token(client: Client, bench: &mut Bench, token: &str) -> Response {
    client.post(bench, TOKEN, json!({"token": token}).to_string())
}

pub fn token(bench: &mut Bench) {
    bench.expect("online");
    for bad in [
        "short",
        "has a space",
        "line\r\nbreak",
        "naïve-token",
        &"x".repeat(65),
    ] {
        set_token(GUEST, bench, bad).refused(400, "64");
    }
    for origin in ["http://other.example", "http://plug.example", "null"] {
        let request = format!("POST {TOKEN} HTTP/1.1\r\nHost: plug\r\nOrigin: {origin}\r\n\r\n");
        GUEST
            .send(bench, &[request.as_bytes()])
            .refused(403, "another site");
    }
    for target in [START, ACTIVATE] {
        OWNER.post(bench, target, "").refused(403, "set one first");
    }

    let early = GUEST.request("POST", SWITCH, OFF.as_bytes());
    let (start, end) = early.split_at(early.len() - 1);
    let id = GUEST.open(bench, &[start]);
    assert_eq!(
        set_token(GUEST, bench, "open-sesame").ok(),
        json!({"required": true})
    );
    bench.tcp(id).send(end);
    GUEST.response(bench, id).refused(401, "has changed");

    power_cycle(bench);
    let body = r#"{"status":0,"token":"","Station":{"ssid":"other"}}"#;
    let config = ["switch", "wifi", "token", "reboot", "sleep", "reset"];
    let config = config.map(|command| format!("/config?command={command}"));
    for target in config.iter().map(String::as_str).chain([START, ACTIVATE]) {
        GUEST
            .post(bench, target, body)
            .refused(401, "Authorization: Bearer");
        for wrong in ["open-sesam", "open-sesamE", "open-sesame!"] {
            with_token(wrong)
                .post(bench, target, body)
                .refused(401, "wrong");
        }
    }
    assert!(relay_is_on(bench) && bench.resets.len() == 1);
    assert_eq!(GUEST.get(bench, TOKEN).ok(), json!({"required": true}));
    OWNER.post(bench, SWITCH, OFF).ok();
    assert!(!relay_is_on(bench));

    assert_eq!(set_token(OWNER, bench, "").ok(), json!({"required": false}));
    GUEST.post(bench, SWITCH, OFF).ok();
}

pub fn upgrade(bench: &mut Bench) {
    let updates = super::PLUG.for_chip().updates.clone();
    let expect_slot = |bench: &mut Bench, file: &str| {
        let slot = GUEST.get(bench, "/upgrade?command=getuser").ok();
        assert_eq!(slot, json!({"status": "200", "user_bin": file}));
    };
    let activate = |bench: &mut Bench| {
        OWNER.post(bench, ACTIVATE, "").ok();
        await_restart(bench);
        bench.expect("online");
    };
    bench.expect("online");
    expect_slot(bench, "user1.bin");
    GUEST
        .post(bench, START, &updates[1])
        .refused(403, "set one first");
    set_token(GUEST, bench, "open-sesame").ok();
    OWNER.post(bench, SWITCH, OFF).ok();
    OWNER.post(bench, START, "").ok();
    GUEST
        .post(bench, "/anywhere", &updates[1][..9000])
        .refused(401, "needs the token");
    bench.wait(secs(121));
    OWNER
        .post(bench, "/anywhere", &updates[1][..9000])
        .refused(404, "no such page");
    let flash = bench.emulator().unwrap().flash();
    assert!(flash[0x10_1000..0x20_0000].iter().all(|&byte| byte == 0xFF));

    let mut corrupt = updates[1].clone();
    corrupt[100_000] ^= 1;
    for (image, cause) in [
        (&b"<html>"[..], "not an update image"),
        (&updates[1][..5000], "cut short"),
        (&corrupt, "SHA-256"),
    ] {
        OWNER.post(bench, START, image).refused(400, cause);
        OWNER.post(bench, ACTIVATE, "").refused(409, "image first");
    }
    let whole = OWNER.request("POST", START, &updates[1]);
    let stalled = OWNER.open(bench, &[&whole[..5000]]);
    OWNER
        .post(bench, START, &updates[1][..10])
        .refused(409, "under way");
    OWNER.response(bench, stalled).refused(408, "too long");

    OWNER.post(bench, START, "").ok();
    OWNER
        .post(bench, "/device/bin/upgrade/?bin=user2.bin", &updates[1])
        .ok();
    activate(bench);
    expect_slot(bench, "user2.bin");
    OWNER.post(bench, START, &updates[0]).ok();
    activate(bench);
    expect_slot(bench, "user1.bin");
    assert!(!relay_is_on(bench));
}
