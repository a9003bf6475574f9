//! What `scripts/soak tls` runs. Without it these run at a tiny scale.

use std::collections::BTreeMap;

use super::chains::chains;
use super::rig::{Mishap, Rig};
use super::servers::Server;
use super::trust::WORKS;
use crate::endurance::{scale, seed};
use crate::harness::Bench;

/// Those of the library and of mbedTLS, from the lookup to the open stream. The SDK's own are the
/// matter of `allocations`.
pub fn each_allocation_fails(bench: &mut Bench) {
    let mut rig = Rig::new(bench, Server::openssl("rsa", "-WWW -Verify 3"));
    rig.give_identity(
        &chains().read("device.pem"),
        &chains().read("device-key.pem"),
    );
    rig.check(&[("get rsa.lan identified", WORKS)]);
    let blocks = rig.blocks_at_rest();
    rig.checker()
        .count_only_allocations_by("nonos_malloc_above");

    for order in ["hold rsa.lan identified", "hold rsa.lan identified resume"] {
        let start = |rig: &mut Rig| {
            if order.ends_with("resume") {
                rig.resumes("rsa.lan identified");
            }
            rig.order(order);
            rig.expect("connecting");
            rig.checker().allocations()
        };
        let before = start(&mut rig);
        rig.expect("open");
        let count = rig.checker().allocations() - before;
        rig.expect("outcome");

        let mut outcomes = BTreeMap::<String, u32>::new();
        let step = (1.0 / scale()).clamp(1.0, count as f64 / 5.0);
        for nth in (0..count).step_by(step as usize) {
            start(&mut rig);
            rig.checker().fail_allocation(nth);
            // The count varies a little with the keys, and the firmware's own report must not fail.
            rig.expect("handshake over");
            rig.checker().fail_allocations(0..0);
            let outcome = rig.expect("outcome");
            assert!(
                ["OutOfMemory", "0 bytes"].contains(&&*outcome),
                "allocation {nth}: {outcome}"
            );
            *outcomes.entry(outcome).or_default() += 1;
        }
        eprintln!("{order}: {count} allocations; failing them gave {outcomes:?}");
        assert!(outcomes["OutOfMemory"] > outcomes.values().sum::<u32>() / 2);
    }
    rig.check(&[("get rsa.lan identified", WORKS)]);
    assert_eq!(rig.blocks_at_rest(), blocks);
}

/// A fifth of the handshakes start as full ones. A quarter are cancelled, and a quarter reset.
pub fn connections(bench: &mut Bench) {
    let mut rig = Rig::new(bench, Server::nginx());
    rig.check(&[("get rsa.lan", WORKS)]);
    let blocks = rig.blocks_at_rest();
    let mut random = fastrand::Rng::with_seed(seed());
    let mut outcomes = BTreeMap::<String, u32>::new();
    for number in 0..((1000.0 * scale()) as u32).max(20) {
        let (mut order, milliseconds, bytes) = match random.u8(..5) {
            0 => ("get rsa.lan".to_owned(), 1200, 4000),
            _ => ("get rsa.lan resume".to_owned(), 50, 1400),
        };
        let mut allowed = vec![WORKS];
        match random.u8(..4) {
            0 => {
                order += &format!(" limit={}", random.u32(..milliseconds));
                allowed.push("Cancelled");
            }
            1 => {
                rig.mishap = Some(Mishap::Reset(random.usize(..bytes)));
                allowed.push("Tcp(Reset)");
            }
            _ => {}
        }
        let outcome = rig.run(&order);
        assert!(
            allowed.contains(&&*outcome),
            "connection {number}, {order}: {outcome}"
        );
        *outcomes.entry(outcome).or_default() += 1;
    }
    eprintln!("{outcomes:?}");
    assert_eq!(outcomes.len(), 3);
    assert_eq!(rig.blocks_at_rest(), blocks);
    assert_eq!(rig.bench.resets, []);
}
