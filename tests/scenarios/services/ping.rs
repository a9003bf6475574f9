//! Ping.

use crate::harness::{Bench, HeapReports, Suite, ms};
use crate::scripted;

pub fn suites() -> Vec<Suite> {
    let suite = Suite::new("services").emulator_only();
    vec![
        scripted!(suite; pings_queue_in_order, pings_without_end),
        Suite::example("ping")
            .emulator_only()
            .case("pings", |bench| {
                assert_eq!(bench.exit_status(), 0);
                assert_eq!(bench.all("reply from 192.168.1.1 ").len(), 4);
            }),
    ]
}

fn pings_queue_in_order(bench: &mut Bench) {
    bench.lan().set_latency(ms(20));
    bench.settle();
    bench.expect("ping third");
    bench.expect_level_heap();
    let [first, second, third] = bench.all("ping ")[..] else {
        panic!("{:?}", bench.all("ping "));
    };
    assert!(first.starts_with("first Ok("));
    assert_eq!(second, "second Err(TimedOut)");
    let time: u64 = third["third Ok(".len()..]
        .trim_end_matches(')')
        .parse()
        .unwrap();
    assert!((40..50).contains(&time), "{time}");
}

/// Replies come before, at and after the SDK's time-out, or never.
fn pings_without_end(bench: &mut Bench) {
    bench.settle();
    bench.lan().set_loss(0.05);
    for round in 0..200 {
        bench
            .lan()
            .set_latency(ms(if round % 4 == 0 { 1 } else { 440 + round / 2 }));
        bench.expect("ping ");
    }
    bench.expect("done");
    bench.lan().set_loss(0.0);
    bench.expect_level_heap();
    let replies = bench.all("ping true").len();
    assert!((50..190).contains(&replies), "{replies}");
    assert_eq!(bench.all("ping ").len(), 200);
}
