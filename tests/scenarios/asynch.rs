//! The async layer.

use libtest_mimic::Trial;

use crate::harness::{Bench, Image, Suite, chip_tools, ms, secs};
use crate::{chaos, scripted};

pub fn trials() -> Vec<Trial> {
    let suite = Suite::new("asynch").self_checking(&[
        "yielding_lets_the_sdk_run",
        "delays_and_random_numbers",
        "joins_and_scans_beside_a_closure",
        "lost_events_are_counted",
        "full_heap_gives_errors",
        "sleeps_lightly",
    ]);
    let suite = scripted!(suite; timers_are_polled_only_when_due, timer_spans_the_wrap, datagrams_names_and_refusals);
    let mut trials = suite.emulator_only().self_checking(&["pings"]).trials();
    trials.extend(chaos::sequences(Suite::new("async_chaos")));
    let unused = Trial::test("asynch::is_not_linked_unless_used", || {
        let mut closures = Image::of_tests("datagrams");
        closures.request.features = vec!["async".into()];
        assert_eq!(async_symbols(&closures), [""; 0]);
        assert_ne!(async_symbols(&Image::example("async_echo")), [""; 0]);
        Ok(())
    });
    trials.push(unused.with_ignored_flag(chip_tools().is_none()));
    trials
}

fn async_symbols(image: &Image) -> Vec<String> {
    use object::{Object, ObjectSymbol};

    let elf = object::File::parse(&*image.for_chip().elf).unwrap();
    elf.symbols()
        .filter(|symbol| symbol.is_definition())
        .filter_map(|symbol| symbol.name().ok())
        .filter(|name| {
            ["embassy", "executor", "6asynch", "__pender"]
                .iter()
                .any(|part| name.contains(part))
        })
        .map(str::to_owned)
        .collect()
}

fn timers_are_polled_only_when_due(bench: &mut Bench) {
    bench.patience = secs(1000);
    assert_eq!(bench.exit_status(), 0);
}

/// The SDK's clock wraps at 4,294.97 s.
fn timer_spans_the_wrap(bench: &mut Bench) {
    bench.patience = secs(5000);
    bench.expect("before");
    let start = bench.now();
    assert!(start.abs_diff(secs(4290)) < secs(1), "{start:?}");
    bench.expect("after");
    assert!((bench.now() - start).abs_diff(secs(10)) < ms(3));
}

fn datagrams_names_and_refusals(bench: &mut Bench) {
    bench.expect("bound");
    let chip = bench.chip_port(7);
    let [port, stranger] = [0, 0].map(|any| bench.lan().gateway().udp_bind(any));
    // The second arrives while nothing waits for it, and is too long.
    bench.lan().gateway().udp_send(port, chip, b"one");
    assert_eq!(bench.receive_datagram(port).data, b"one");
    bench.lan().gateway().udp_send(port, chip, b"second");
    assert_eq!(bench.receive_datagram(port).data, b"seco");
    let greeting = bench.receive_datagram(port);
    assert_eq!(greeting.data, b"nal");
    bench
        .lan()
        .gateway()
        .udp_send(stranger, greeting.from, b"other");
    bench
        .lan()
        .gateway()
        .udp_send(port, greeting.from, b"from peer");
    assert_eq!(bench.exit_status(), 0);
}
