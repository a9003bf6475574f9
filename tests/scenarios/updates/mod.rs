//! Updates, through Espressif's boot loader.

mod download;
mod released;
mod trial_cuts;
mod uploads;

use std::sync::LazyLock;
use std::time::Duration;

use esp8266_nonos_chip::Input;
use esp8266_nonos_emu::{Emulator, FlashChip, Options};
use esp8266_nonos_lan::Config;
use libtest_mimic::Trial;
use sha2::{Digest, Sha256};

use crate::endurance::scale;
use crate::harness::{Backend, Bench, Image, Target, chip_tools, ms};

pub static LARGE: LazyLock<Image> = LazyLock::new(|| Image::of_tests("updates"));
pub static SMALL: LazyLock<Image> = LazyLock::new(|| Image::of_tests("updates_1mib"));

pub fn trials() -> Vec<Trial> {
    let cases: [(&str, fn()); _] = [
        ("there_and_back/4mib", || there_and_back(&LARGE)),
        ("there_and_back/1mib", || there_and_back(&SMALL)),
        ("writer_refuses_bad_images", writer_refuses_bad_images),
        (
            "download_takes_lawful_replies",
            download::takes_lawful_replies,
        ),
        (
            "download_names_each_failure_and_leaks_nothing",
            download::names_each_failure_and_leaks_nothing,
        ),
        ("sdk_takes_our_images", download::sdk_takes_our_images),
        (
            "sdk_survives_a_long_length",
            download::sdk_survives_a_long_length,
        ),
        (
            "example_updates_from_loopback",
            download::example_updates_from_loopback,
        ),
        ("power_cuts/4mib", || {
            power_cuts(&LARGE, 0x10_1000, FlashChip::Winbond)
        }),
        ("power_cuts/1mib_puya", || {
            power_cuts(&SMALL, 0x8_1000, FlashChip::Puya)
        }),
        ("trial_cuts/4mib", || {
            trial_cuts::run(&LARGE, 0x10_1000, FlashChip::Winbond)
        }),
        ("trial_cuts/1mib_puya", || {
            trial_cuts::run(&SMALL, 0x8_1000, FlashChip::Puya)
        }),
        (
            "only_the_named_key_is_taken",
            uploads::only_the_named_key_is_taken,
        ),
        (
            "a_failed_trial_is_rolled_back",
            uploads::a_failed_trial_is_rolled_back,
        ),
        (
            "the_first_release_takes_new_images",
            uploads::the_first_release_takes_new_images,
        ),
        (
            "upload_tells_how_it_ended",
            uploads::upload_tells_how_it_ended,
        ),
        ("keygen_keeps_a_key_safe", uploads::keygen_keeps_a_key_safe),
        (
            "picoserve_takes_an_update",
            uploads::picoserve_takes_an_update,
        ),
    ];
    let trial = |(name, script): (&str, fn())| {
        Trial::test(format!("updates::{name}::emu"), move || {
            script();
            Ok(())
        })
        .with_ignored_flag(chip_tools().is_none())
    };
    // One chip is enough for a few cuts.
    let is_due = |(name, _): &(&str, fn())| *name != "trial_cuts/4mib" || scale() > 0.06;
    cases.into_iter().filter(is_due).map(trial).collect()
}

/// Without symbols, which describe only the first link, and so without the memory checker.
fn boot(flash: Vec<u8>, chip: FlashChip) -> Bench {
    let emulator = Emulator::new(flash, Options::default().with_flash_chip(chip)).unwrap();
    Bench::around(
        Backend::Emulator(Box::new(emulator)),
        "updates",
        Config::default(),
    )
}

fn checked(image: &Image) -> Bench {
    Bench::new(image, Target::Emulator, "updates", Config::default())
}

fn send(bench: &mut Bench, order: &str, image: &[u8]) {
    bench.listen(80);
    bench.answer("order?", order);
    let id = bench.accept(80);
    bench.tcp(id).send(image);
    bench.tcp(id).close();
}

fn offer(bench: &mut Bench, order: &str, image: &[u8]) -> String {
    match order {
        "plain" => download::serve(bench, "download", &download::plain(image)),
        "chunked" => download::serve(bench, "download", &download::chunked(image)),
        _ => {
            send(bench, order, image);
            bench.expect("result")
        }
    }
}

/// The flash of a board that has taken an update, and so boots slot 2.
pub fn flash_in_slot_2(image: &Image) -> Vec<u8> {
    let firmware = image.for_chip();
    let mut bench = boot(firmware.flash.clone(), FlashChip::Winbond);
    assert_eq!(offer(&mut bench, "stream", &firmware.updates[1]), "Ok(())");
    assert_eq!(bench.expect("slot "), "2");
    bench.emulator().unwrap().flash().to_vec()
}

fn there_and_back(image: &Image) {
    let firmware = image.for_chip();
    let mut bench = if firmware.flash.len() > 1 << 20 {
        checked(image)
    } else {
        boot(firmware.flash.clone(), FlashChip::Puya)
    };
    assert_eq!(bench.expect("slot "), "1");
    for (order, slot) in [
        ("stream", 2),
        ("plain", 1),
        ("chunked", 2),
        ("stream", 1),
        ("stream", 2),
    ] {
        assert_eq!(
            offer(&mut bench, order, &firmware.updates[slot - 1]),
            "Ok(())"
        );
        // The switch is in flash by now, long before the restart.
        if order != "stream" {
            bench.apply(Input::PowerCycle);
        }
        assert_eq!(bench.expect("slot "), slot.to_string());
    }
    let sha256 = format!("{:?}", &Sha256::digest(&firmware.updates[1])[..]);
    assert_eq!(bench.all("sha256")[0], sha256);
    bench.answer("order?", "restore");
    assert_eq!(bench.expect("slot "), "2");
    // Only the larger one is built to measure its supply.
    let supply = bench.all("supply")[0];
    assert_eq!(
        supply.starts_with("Some") && supply.ends_with("None"),
        firmware.flash.len() > 1 << 20,
        "{supply}"
    );
}

fn writer_refuses_bad_images() {
    let updates = &SMALL.for_chip().updates;
    let good = &updates[1];
    let mut corrupt = good.clone();
    corrupt[100_000] ^= 1;
    let mut bench = checked(&SMALL);
    for (order, image, error) in [
        ("stream", &corrupt[..], "Corrupt"),
        ("stream", &good[..good.len() - 1], "Truncated"),
        ("stream", &good[..5000], "Truncated"),
        ("stream", &[], "Truncated"),
        ("stream", b"<html>", "NotAnImage"),
        ("stream", &updates[0], "WrongSlot"),
        ("stream", &LARGE.for_chip().updates[1], "WrongFlashSize"),
        ("stream", &good.repeat(3), "TooLong"),
        ("unsigned", good, "BadSignature"),
    ] {
        assert_eq!(offer(&mut bench, order, image), format!("Err({error})"));
    }
    assert_unharmed(&mut bench);
}

/// The first slot and the partition after the second are as built, and the second cannot boot.
fn assert_unharmed(bench: &mut Bench) {
    bench.expect("order?");
    let (flash, built) = (bench.emulator().unwrap().flash(), &SMALL.for_chip().flash);
    for range in [0..0x8_1000, 0xF_0000..0xF_B000] {
        assert!(flash[range.clone()] == built[range]);
    }
    assert_ne!(flash[0x8_1000], 0xEA);
    bench.apply(Input::PowerCycle);
    assert_eq!(bench.expect("slot "), "1");
}

/// A moment in each write or erase.
fn flash_operations_until_reset(bench: &mut Bench) -> Vec<Duration> {
    let (mut times, mut was_busy, give_up) = (Vec::new(), false, bench.now() + bench.patience);
    while bench.resets.is_empty() {
        assert!(bench.now() < give_up, "there is no restart");
        bench.wait(Duration::from_micros(8));
        let is_busy = bench.emulator().unwrap().is_flash_busy();
        times.extend((is_busy && !was_busy).then_some(bench.now()));
        was_busy = is_busy;
    }
    times
}

/// Cuts the power 100 times over an update each way. Half the cuts fall in the switch of slots itself.
fn power_cuts(image: &Image, second_slot: usize, chip: FlashChip) {
    let firmware = image.for_chip();
    let mut flash = firmware.flash.clone();
    for slot in [2, 1] {
        let start = || {
            let mut bench = boot(flash.clone(), chip);
            send(&mut bench, "stream", &firmware.updates[slot - 1]);
            bench
        };
        // A run is repeatable, so a rehearsal gives the times.
        let mut rehearsal = start();
        let begun = rehearsal.now();
        rehearsal.expect("sha256");
        let verified = rehearsal.now();
        let operations = flash_operations_until_reset(&mut rehearsal);
        rehearsal.expect("slot ");
        let spread = |from: Duration, to: Duration, count: u32| {
            (0..count).map(move |n| from + (to - from) * n / (count - 1))
        };
        let mut times: Vec<_> = spread(begun, verified, 50).collect();
        times.extend(spread(verified, rehearsal.now(), 25));
        // A write is over in microseconds, so these cuts are aimed.
        times.extend((0..25).map(|n| operations[(operations.len() - 1) * n / 24]));
        times.sort();

        let (mut bench, mut booted, mut torn) = (start(), String::new(), 0);
        for time in times {
            bench.wait(time.saturating_sub(bench.now()));
            torn += u32::from(time > verified && bench.emulator().unwrap().is_flash_busy());
            let mut after = boot(bench.emulator().unwrap().flash_after_power_cut(), chip);
            let running = after.expect("slot ");
            // What one boot repairs must not change the next one's choice to a broken image.
            after.wait(ms(50));
            after.apply(Input::PowerCycle);
            for running in [running, after.expect("slot ")] {
                let (offset, index) = if running == "1" {
                    (0x1000, 0)
                } else {
                    (second_slot, 1)
                };
                let is_whole = after.emulator().unwrap().flash()[offset..]
                    .starts_with(&firmware.updates[index]);
                assert!(is_whole, "a cut at {time:?} boots a broken slot {running}");
                booted += &running;
            }
        }
        assert!(torn >= 25, "only {torn} cuts tore the switch");
        let (old, new) = ((3 - slot).to_string(), slot.to_string());
        assert!(
            booted.starts_with(&old) && booted.ends_with(&new),
            "{booted}"
        );
        flash = rehearsal.emulator().unwrap().flash().to_vec();
    }
}
