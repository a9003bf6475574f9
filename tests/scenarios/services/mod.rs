//! DNS, SNTP, mDNS and ping. Most scripts send their orders to the firmware's `obeys`.

/// The cases `services::obeys/NAME`. Each must leave the heap level, once `$last` has been obeyed.
macro_rules! obeying {
    ($suite:expr, $last:literal; $($script:ident),* $(,)?) => {
        $suite$(.case(concat!("obeys/", stringify!($script)), |bench| {
            bench.settle();
            bench.expect("ready");
            bench.wait($crate::harness::ms(100));
            let blocks = bench.block_sizes();
            $script(bench);
            super::order(bench, $last);
            match blocks {
                Some(blocks) => bench.expect_blocks(&blocks),
                None => bench.expect_level_heap(),
            }
        }))*
    };
}

mod dns;
mod mdns;
mod ping;
mod sntp;

use libtest_mimic::Trial;

use crate::harness::{Bench, HeapReports, Suite, secs};

pub fn trials() -> Vec<Trial> {
    let together = Suite::new("services")
        .self_checking(&["bad_arguments_are_named"])
        .case("obeys/on_a_full_heap", on_a_full_heap);
    let all = [
        vec![together],
        dns::suites(),
        sntp::suites(),
        mdns::suites(),
        ping::suites(),
    ];
    all.into_iter().flatten().flat_map(Suite::trials).collect()
}

/// Sends orders, with `; ` between.
fn order(bench: &mut Bench, orders: &str) {
    let chip = bench.chip_port(9);
    bench.lan().gateway().udp_send(9, chip, orders.as_bytes());
}

fn on_a_full_heap(bench: &mut Bench) {
    bench.settle();
    bench.expect("ready");
    order(bench, "squeeze");
    bench.patience = secs(900);
    let spare: usize = bench.expect("enough at").parse().unwrap();
    assert!(spare > 1000, "{spare}");
    bench.expect_level_heap();
}
