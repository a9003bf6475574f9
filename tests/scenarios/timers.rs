//! Timers and the clock.

use libtest_mimic::Trial;

use crate::harness::{Bench, Suite, ms, secs};
use crate::scripted;

pub fn trials() -> Vec<Trial> {
    let suite = Suite::new("timers").self_checking(&[
        "short_delays_are_never_early",
        "repeats_without_drift",
        "armed_timers_can_be_moved_dropped_and_forgotten",
        "callback_drops_its_own_timer",
        "callback_starts_its_dropped_timer",
        "callback_replaces_itself",
        "callback_stops_and_restarts_its_timer",
        "slow_callback_leaves_time_for_tasks",
        "finished_timers_are_freed",
    ]);
    scripted!(suite; long_delays_fire_on_time, extreme_durations_work_or_are_refused, clock_passes_the_wrap).trials()
}

fn long_delays_fire_on_time(bench: &mut Bench) {
    bench.patience = secs(12_000);
    bench.expect("start");
    let start = bench.now();
    for delay in [6_870_947, 6_870_948, 11_126_000] {
        assert_eq!(bench.expect("fired"), delay.to_string());
        let elapsed = bench.now() - start;
        assert!(
            elapsed.abs_diff(ms(delay)) < ms(5),
            "{delay} ms took {elapsed:?}"
        );
    }
}

fn extreme_durations_work_or_are_refused(bench: &mut Bench) {
    bench.patience = secs(1000);
    assert_eq!(bench.exit_status(), 0);
}

fn clock_passes_the_wrap(bench: &mut Bench) {
    bench.patience = secs(13_000);
    let elapsed = ms(bench.expect("elapsed").parse().unwrap());
    assert!(elapsed.abs_diff(secs(3 * 4295)) < ms(5), "{elapsed:?}");
    assert!(elapsed.abs_diff(bench.now()) < secs(1), "{:?}", bench.now());
}
