//! Sleep, what the radio draws, its other controls, and the warning of a callback that never returns.

mod quick_return;
mod sleep;

use esp8266_nonos_chip::{Chip, Input, PowerUse};
use esp8266_nonos_lan::{Config, StationConfig};
use libtest_mimic::Trial;

use crate::harness::{Bench, Image, Suite, Target, ms, secs};
use crate::scripted;

pub fn trials() -> Vec<Trial> {
    let suite = scripted!(Suite::new("power"); reads_fast, sets_dhcp_options)
        .case("waits_in_a_loop/with_a_delay", |bench| {
            is_warned(bench, "yes")
        })
        .case("waits_in_a_loop/feeding", |bench| is_warned(bench, "no"));
    let suite = scripted!(suite.emulator_only(); sends_raw_frames, tunes_the_transmitter, calibrates_fully, derives_keys);
    let suite = quick_return::cases(sleep::cases(suite.on_both_back_ends()));
    [suite, quick_return::example()]
        .into_iter()
        .flat_map(Suite::trials)
        .collect()
}

/// `None` on the simulator.
fn spent(bench: &mut Bench) -> Option<PowerUse> {
    bench.emulator()?.power_use()
}

fn is_warned(bench: &mut Bench, delays: &str) {
    bench.expect("two slow callbacks");
    bench.answer("delay?", delays);
    bench.wait(ms(2800));
    assert_eq!(bench.take_warning(), None);
    bench.wait(ms(500));
    let warning = bench.take_warning().expect("a warning");
    assert!(
        warning.contains("held the CPU") && warning.contains("wait_until_joined"),
        "{warning}"
    );
    bench.wait(ms(if delays == "yes" { 5000 } else { 200 }));
    assert_eq!(bench.take_warning(), None);
}

/// The image asks for that, and `system` does not. A boot on blank flash has no earlier result.
fn calibrates_fully(bench: &mut Bench) {
    let takes_last_result = |bench: &mut Bench| {
        bench.expect("case?");
        bench.apply(Input::PowerCycle);
        let now = bench.now();
        bench.emulator().unwrap().start_profile(now);
        bench.expect("case?");
        let stacks = bench.emulator().unwrap().profile().into_keys();
        stacks
            .flatten()
            .any(|function| function == "rtc_mem_recovery")
    };
    let mut plain = Bench::new(
        &Image::of_tests("system"),
        Target::Emulator,
        "",
        Config::default(),
    );
    assert!(takes_last_result(&mut plain) && !takes_last_result(bench));
}

fn derives_keys(bench: &mut Bench) {
    assert!(bench.expect("took").parse::<u32>().unwrap() > 3200);
    assert_eq!(bench.take_warning(), None);
}

fn reads_fast(bench: &mut Bench) {
    bench.apply(Input::Adc(250));
    assert!(
        bench
            .expect("reading")
            .parse::<u16>()
            .unwrap()
            .abs_diff(256)
            <= 12
    );
    assert_eq!(bench.exit_status(), 0);
}

fn sets_dhcp_options(bench: &mut Bench) {
    bench.lan().set_tap(true);
    let client = bench.lan().add_station(StationConfig::open("chip"));
    bench.wait_for("an address", |bench| bench.lan().station(client).address());
    let frames = bench.lan().take_tapped();
    let has = |bytes: &[u8], part: &[u8]| bytes.windows(part.len()).any(|window| window == part);
    let mut frames = frames.iter().map(|(_, frame)| &frame.bytes);
    let ack = frames
        .find(|bytes| has(bytes, &[0x63, 0x82, 0x53, 0x63, 53, 1, 5]))
        .unwrap();
    assert!(has(ack, &[51, 4, 0, 0, 1, 44]), "no lease of 300 s");
    assert!(has(ack, &[54, 4, 192, 168, 4, 1]) && !has(ack, &[3, 4, 192, 168, 4, 1]));
}

fn sends_raw_frames(bench: &mut Bench) {
    bench.lan().set_tap(true);
    assert_eq!(bench.exit_status(), 0);
    let mut frames = bench.lan().take_tapped();
    frames.retain(|(_, frame)| frame.bytes[4..22] == [0xEE; 18]);
    let [(_, own), (_, numbered)] = &frames[..] else {
        panic!("{} frames", frames.len());
    };
    assert_eq!(
        (own.channel, own.bytes[0], &own.bytes[4..]),
        (3, 0x80, &[0xEE; 1396][..])
    );
    assert!(numbered.bytes.len() == 24 && numbered.bytes[22..] != [0xEE; 2]);
}

fn tunes_the_transmitter(bench: &mut Bench) {
    bench.expect("online");
    bench.wait(secs(1));
    let (chip, port) = (bench.chip_port(7), bench.lan().gateway().udp_bind(0));
    // With none fixed, the limits leave only 12 Mbit/s.
    for (megabits, code) in [(0, "10"), (54, "12"), (6, "11"), (0, "10")] {
        bench.lan().gateway().udp_send(port, chip, &[megabits]);
        bench.receive_datagram(port);
        assert_eq!(bench.expect("rate"), code, "at {megabits} Mbit/s");
    }
}
