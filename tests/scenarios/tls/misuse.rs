//! Ending a connection from inside each callback, and running out of heap.

use super::peer::Peer;
use super::rig::{ANY_KEY, Rig, SHORT_RECORDS};
use crate::harness::{Bench, ms, secs};

/// `Start` is just after `connect`, or inside the listener's closure.
const MOMENTS: [&str; 5] = ["Start", "Connected", "Received", "Sent", "Closed"];
/// What a leaked handle keeps: its two slots, and none of the session.
const LEAKED_HANDLE: u32 = 600;

/// Tries each action at each moment, on a connection that `open` makes for the plan.
fn act_everywhere(rig: &mut Rig, actions: &[&str], open: impl Fn(&mut Rig, &str) -> Peer) {
    for &action in actions {
        for moment in MOMENTS {
            let (acts, ends) = (rig.bench.all("acting").len(), rig.bench.all("closed").len());
            let plan = format!("act {moment} {action}");
            let mut peer = open(rig, &plan);
            let is_left_open = action == "leak" || moment == "Closed";
            if is_left_open {
                peer.until(rig.bench, "the ping", |peer| {
                    peer.openssl.output() == b"ping"
                });
                peer.expect(rig.bench, "read");
                rig.bench.wait(ms(500));
                rig.bench.tcp(peer.id).close();
            }
            let received = peer.finish(rig.bench);
            rig.bench.wait(secs(1));
            while rig.bench.take_line().is_some() {}

            let must_arrive = moment != "Start" && action != "abort";
            assert!(!must_arrive || received == b"ping", "{plan}");
            assert_eq!(rig.bench.all("acting").len(), acts + 1, "{plan}");
            let expected = match action {
                _ if is_left_open => &["Err(Truncated)"][..],
                "drop" => &[],
                "abort" => &["Err(Tcp(Aborted))"],
                _ => &["Ok(())"],
            };
            assert_eq!(rig.bench.all("closed")[ends..], *expected, "{plan}");
        }
        rig.order("unlisten");
        let leaks = if action == "leak" { MOMENTS.len() } else { 0 };
        rig.expect_freed_but(leaks as u32 * LEAKED_HANDLE);
    }
}

pub fn client_acts_inside_callbacks(bench: &mut Bench) {
    let mut rig = Rig::new(bench);
    rig.order("verify-nothing");
    act_everywhere(
        &mut rig,
        &["drop", "close", "abort", "leak"],
        |rig, plan| {
            rig.order(format!("connect {plan}"));
            rig.server("rsa-server", "", 10)
        },
    );
    rig.expect_client_works();
}

pub fn server_acts_inside_callbacks(bench: &mut Bench) {
    let mut rig = Rig::with_small_identity(bench);
    let actions = ["drop", "close", "abort", "unlisten", "leak"];
    act_everywhere(&mut rig, &actions, |rig, plan| {
        rig.order(format!("listen {plan}"));
        rig.client(ANY_KEY, 10)
    });
    rig.order("listen exchange 3000 3000");
    rig.expect_server_works();
}

pub fn ignores_the_settings_of_others(bench: &mut Bench) {
    let mut rig = Rig::new(bench);
    rig.order("meddle");
    rig.order("connect echo");
    let mut server = rig.server("rsa-server", "", 8000);
    server.until(rig.bench, "the server's hello", |peer| peer.relayed != 0);
    rig.order("meddle");
    rig.expect_failure(server, "RecordTooLong");
}

/// Raises the free heap a step at a time, until a connection that `open` makes succeeds.
fn starve(rig: &mut Rig, open: impl Fn(&mut Rig) -> Peer) {
    for (failures, free) in (12_000..=34_000).step_by(700).enumerate() {
        rig.order(format!("leave-free {free}"));
        let mut peer = open(rig);
        let outcome = peer.expect(rig.bench, "closed");
        peer.finish(rig.bench);
        rig.order("free-ballast");
        if outcome == "Ok(())" {
            assert_ne!(failures, 0);
            return rig.expect_freed_but(0);
        }
        assert_eq!(outcome, "Err(OutOfMemory)", "with {free} bytes free");
    }
    panic!("no connection succeeded");
}

pub fn survives_a_chain_that_fills_the_heap(bench: &mut Bench) {
    let mut rig = Rig::new(bench);
    (rig.folder).certify("tiny", "-newkey rsa:512 -subj /CN=a -config /dev/null");
    let chain = rig.folder.read("tiny.pem").repeat(10);
    std::fs::write(rig.folder.path("chain.pem"), chain).unwrap();
    rig.order("leave-free 29000");
    rig.note_heap_level();
    rig.order("connect echo");
    let options = format!("-cert_chain chain.pem {ANY_KEY}");
    let mut server = rig.server("rsa-server", &options, 0);
    // The allocator's own report of a failure, in the midst of parsing.
    server.expect(rig.bench, "E:M");
    rig.expect_failure(server, "OutOfMemory");
    rig.order("free-ballast");
    rig.expect_client_works();
}

pub fn exchanges_on_a_tight_heap(bench: &mut Bench) {
    let mut rig = Rig::new(bench);
    rig.order("connect hold");
    let mut server = rig.server("rsa-server", SHORT_RECORDS, 50_000);
    server.expect(rig.bench, "connected");
    rig.order("leave-free 13000");
    rig.order("resume 50000");
    rig.expect_exchange(server, 50_000);
}

pub fn survives_a_full_heap(bench: &mut Bench) {
    let mut rig = Rig::with_small_identity(bench);
    starve(&mut rig, |rig| {
        rig.order("connect exchange 4096 4096");
        rig.server("rsa-server", "", 4096)
    });
    rig.order("listen exchange 4096 4096");
    rig.note_heap_level();
    starve(&mut rig, |rig| rig.client(ANY_KEY, 4096));
}
