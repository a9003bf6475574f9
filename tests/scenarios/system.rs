//! The system calls, deep sleep, RTC memory and partitions.

use esp8266_nonos_chip::{FaultKind, Input, ResetCause};
use libtest_mimic::Trial;

use crate::harness::{Bench, Suite, ms, secs};
use crate::scripted;

pub fn trials() -> Vec<Trial> {
    let suite = Suite::new("system").self_checking(&[
        "any_alignment_works",
        "partitions_are_confined",
        "rtc_memory_is_confined",
        "slow_clock_keeps_time",
        "settings_are_restored",
    ]);
    let suite = scripted!(suite; sleep_limits, adc_follows_its_pin, watchdog_can_be_fed_and_stopped,
        microsecond_timers_beside_wifi);
    let suite = scripted!(suite.emulator_only(); memory_info_is_printed, microsecond_timers_count_a_light_sleep);
    [
        suite,
        scripted!(Suite::example("settings"); counts_boots),
        scripted!(Suite::example("deep_sleep"); counts_ten_wake_ups),
    ]
    .into_iter()
    .flat_map(Suite::trials)
    .collect()
}

fn counts_boots(bench: &mut Bench) {
    assert_eq!(bench.expect("boots: "), "1");
    bench.apply(Input::PowerCycle);
    assert_eq!(bench.exit_status(), 0);
    assert_eq!(bench.all("boots: "), ["1", "2", "3"]);
}

fn counts_ten_wake_ups(bench: &mut Bench) {
    assert_eq!(bench.expect("wake-ups:"), "0 (PowerOn)");
    for count in 1..=10 {
        assert_eq!(
            bench.expect("wake-ups:"),
            format!("{count} (DeepSleepWake)")
        );
    }
    assert_eq!(bench.exit_status(), 0);
    assert_eq!(bench.resets, [ResetCause::DeepSleepWake; 10]);
    assert!(
        (secs(10)..secs(14)).contains(&bench.now()),
        "{:?}",
        bench.now()
    );
}

fn sleep_limits(bench: &mut Bench) {
    bench.expect("step 1");
    bench.patience = secs(4 * 3600);
    bench.expect("step 2");
    assert!(
        bench.now().abs_diff(secs(3 * 3600)) < secs(20),
        "{:?}",
        bench.now()
    );
    bench.wait(secs(600));
    assert_eq!(bench.resets.len(), 2);
    bench.apply(Input::PowerCycle);
    assert_eq!(bench.expect("step"), "0");
}

fn adc_follows_its_pin(bench: &mut Bench) {
    for (millivolts, expected) in [(0, 0), (250, 256), (800, 819), (3300, 1024)] {
        bench.apply(Input::Adc(millivolts));
        bench.answer("ready?", "yes");
        let line = bench.expect("adc Some(");
        let reading: u16 = line.strip_suffix(") None").unwrap().parse().unwrap();
        assert!(
            reading.abs_diff(expected) <= 12,
            "{millivolts} mV read {reading}"
        );
    }
}

fn memory_info_is_printed(bench: &mut Bench) {
    assert!(bench.expect("data  :").starts_with("0x3ffe8000"));
    assert!(bench.expect("heap  :").contains("0x3fffc000"));
    bench.wait(ms(10));
}

fn watchdog_can_be_fed_and_stopped(bench: &mut Bench) {
    bench.expect("survived");
    assert_eq!(bench.fault().kind, FaultKind::SoftwareWatchdog);
}

fn microsecond_timers_count_a_light_sleep(bench: &mut Bench) {
    bench.patience = secs(302);
    assert_eq!(bench.exit_status(), 0);
    assert!(bench.now() > secs(301));
}

fn microsecond_timers_beside_wifi(bench: &mut Bench) {
    bench.patience = secs(500);
    assert_eq!(bench.exit_status(), 0);
}
