//! C and Rust in one firmware, which C starts. The firmware is `tests/beside_c`.

use esp8266_nonos_chip::{Drive, FaultKind};
use libtest_mimic::Trial;

use crate::harness::{Bench, Image, Suite, secs};
use crate::scripted;

const PRIORITY_2: &str = "C and Rust both take task priority 2";
const STOPPED: [(&str, &str); 4] = [
    ("rust_takes_the_priority_of_c", PRIORITY_2),
    ("a_queue_takes_the_priority_of_c", PRIORITY_2),
    ("libdriver_takes_the_priority_of_rust", "task priority 0"),
    ("rust_forgets_to_take", "Call Sdk::take first"),
];

pub fn trials() -> Vec<Trial> {
    let suite = Suite::of(Image::package("beside-c")).emulator_only();
    let suite = scripted!(suite; is_built_as_the_sdk_would, links_libdriver, uses_the_c_library,
        both_take_the_gpio_interrupt)
    .self_checking(&["taking_changes_nothing"])
    .case("c_starts_first", both_keep_their_services)
    .case("rust_starts_first", both_keep_their_services)
    .case("c_saves/in_free_flash", |bench| {
        bench.answer("sector?", "7D");
        assert_eq!(bench.expect("saved"), "1");
    })
    .case("c_saves/over_the_code", |bench| {
        saving_is_stopped(bench, "3C")
    })
    .case("c_saves/over_the_boot_image", |bench| {
        saving_is_stopped(bench, "1")
    });
    let stopped = |suite: Suite, (case, reason): (&str, &'static str)| {
        suite.case(case, move |bench| expect_stop(bench, reason))
    };
    STOPPED.into_iter().fold(suite, stopped).trials()
}

fn expect_stop(bench: &mut Bench, reason: &str) {
    bench.expect(reason);
    assert_eq!(bench.fault().kind, FaultKind::Exception);
}

fn is_built_as_the_sdk_would(bench: &mut Bench) {
    assert_eq!(
        bench.expect("hooks"),
        "12, calibration at 300000, two words"
    );
    // An unmarked function is in IRAM; a marked one, and one of `flash-sources`, are in flash.
    assert_eq!(bench.expect("megabytes"), "401 402 402");
    let flash = bench.emulator().unwrap().flash();
    let is_written = |offset: usize| flash[offset..][..4096].iter().any(|&byte| byte != 0xFF);
    assert!(is_written(0x30_0000) && !is_written(0x3F_B000));
}

fn both_keep_their_services(bench: &mut Bench) {
    bench.expect("C is online");
    bench.expect("online 192.168.1.");
    let (to_c, to_rust) = (bench.connect(7), bench.connect(8));
    for round in 0..3 {
        bench.expect_echo(to_c, &[round; 100]);
        bench.expect_echo(to_rust, &[round; 100]);
    }
    let ticks = |bench: &Bench| ["C tick", "Rust tick"].map(|line| bench.all(line).len());
    let before = ticks(bench);
    bench.wait(secs(5));
    assert_eq!(ticks(bench), before.map(|count| count + 5));
}

fn uses_the_c_library(bench: &mut Bench) {
    assert_eq!(
        bench.expect("sorted"),
        "1 2 3, 255, 1.414, 12 AB, copy, 1970-01-02, 1"
    );
}

fn links_libdriver(bench: &mut Bench) {
    bench.until("GPIO 16 to rise", |bench| {
        (bench.pin_changes.iter()).any(|change| (change.pin, change.drive) == (16, Drive::High))
    });
    bench.wait(secs(1));
    // libdriver's own interrupt handler and task send back what arrives.
    bench.say("marco");
    bench.expect("marco");
}

fn both_take_the_gpio_interrupt(bench: &mut Bench) {
    bench.expect("C and Rust both take the GPIO interrupt");
}

fn saving_is_stopped(bench: &mut Bench, sector: &str) {
    bench.answer("sector?", sector);
    let before = bench.emulator().unwrap().flash()[..0x10_0000].to_vec();
    expect_stop(bench, "which holds this firmware");
    assert!(bench.emulator().unwrap().flash().starts_with(&before));
}
