//! Timers and the clock.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

extern crate alloc;

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::mem;

use esp8266_nonos::system::free_heap;
use esp8266_nonos::task::TaskQueue;
use esp8266_nonos::time::{Duration, Instant};
use esp8266_nonos::timer::Timer;
use esp8266_nonos::{Sdk, exit, println};
use esp8266_nonos_test_firmware::{Counter, Slot, after, busy, cases, finally, ms};

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    cases!(sdk;
        long_delays_fire_on_time, short_delays_are_never_early, repeats_without_drift,
        extreme_durations_work_or_are_refused, armed_timers_can_be_moved_dropped_and_forgotten,
        callback_drops_its_own_timer, callback_starts_its_dropped_timer, callback_replaces_itself,
        callback_stops_and_restarts_its_timer, slow_callback_leaves_time_for_tasks,
        finished_timers_are_freed, clock_passes_the_wrap,
    );
}

fn long_delays_fire_on_time(_: Sdk) {
    println!("start");
    for delay in [6_870_947, 6_870_948, 11_126_000] {
        after(delay, move || println!("fired {delay}"));
    }
}

fn short_delays_are_never_early(_: Sdk) {
    let fired = Counter::new();
    for nanoseconds in [0, 1, 999_000, 1_000_000, 1_000_001, 2_500_000] {
        let (start, delay) = (Instant::now(), Duration::from_nanos(nanoseconds));
        Timer::once(delay, move || {
            assert!(
                (delay..delay + ms(3)).contains(&start.elapsed()),
                "{delay:?}"
            );
            fired.bump();
        })
        .detach();
    }
    finally(50, move || assert_eq!(fired.get(), 6));
}

fn repeats_without_drift(_: Sdk) {
    let (start, ticks) = (Instant::now(), Counter::new());
    let timer = Timer::every(Duration::from_micros(3_300), move |_| {
        if ticks.bump() == 1000 {
            assert!(
                (ms(3300)..ms(3302)).contains(&start.elapsed()),
                "{:?}",
                start.elapsed()
            );
            exit(0);
        }
    });
    timer.unwrap().detach();
}

fn extreme_durations_work_or_are_refused(_: Sdk) {
    assert!(Timer::every(Duration::ZERO, |_| panic!("refused")).is_err());
    assert!(Timer::every(Duration::from_micros(999), |_| panic!("refused")).is_err());
    let never = Timer::once(Duration::MAX, || panic!("fired"));
    Timer::every(Duration::MAX, |_| panic!("fired"))
        .unwrap()
        .detach();
    finally(900_000, move || assert!(never.is_armed()));
}

fn armed_timers_can_be_moved_dropped_and_forgotten(_: Sdk) {
    let (moved, forgotten, changed) = (Counter::new(), Counter::new(), Counter::new());
    let every = |counter: Counter| Timer::every(ms(10), move |_| _ = counter.bump()).unwrap();
    let mut timers = Vec::new();
    for _ in 0..10 {
        timers.push(every(moved));
        drop(Timer::once(ms(5), || panic!("dropped")));
    }
    mem::forget(every(forgotten));
    let timer = Box::new(Timer::every(ms(10), |_| panic!("replaced")).unwrap());
    timer.set_callback(move |_| _ = changed.bump());
    finally(105, move || {
        assert_eq!((moved.get(), forgotten.get(), changed.get()), (100, 10, 10));
        drop((timers, timer));
    });
}

fn callback_drops_its_own_timer(_: Sdk) {
    let (slot, inner) = Slot::pair();
    let (fired, text) = (Counter::new(), Box::new([7_u8; 64]));
    let timer = Timer::every(ms(5), move |_| {
        drop(inner.take());
        let _reuse = Box::new([0_u8; 64]);
        assert_eq!(*text, [7; 64]);
        fired.bump();
    });
    slot.put(timer.unwrap());
    finally(50, move || assert_eq!(fired.get(), 1));
}

fn callback_starts_its_dropped_timer(_: Sdk) {
    let (slot, inner) = Slot::pair();
    let fired = Counter::new();
    let timer = Timer::every(ms(5), move |timer| {
        drop(inner.take());
        timer.start_once(ms(5));
        fired.bump();
    });
    slot.put(timer.unwrap());
    finally(50, move || assert_eq!(fired.get(), 1));
}

fn callback_replaces_itself(_: Sdk) {
    let (first, second) = (Counter::new(), Counter::new());
    let timer = Timer::every(ms(10), move |timer| {
        timer.set_callback(move |_| _ = second.bump());
        first.bump();
    });
    timer.unwrap().detach();
    finally(55, move || assert_eq!((first.get(), second.get()), (1, 4)));
}

fn callback_stops_and_restarts_its_timer(_: Sdk) {
    let (start, fired) = (Instant::now(), Counter::new());
    let timer = Timer::every(ms(10), move |timer| match fired.bump() {
        1 => timer.start_once(ms(100)),
        2 => {
            assert!(start.elapsed() >= ms(110) && !timer.is_armed());
            timer.start_every(ms(1)).unwrap();
        }
        _ => timer.stop(),
    });
    let timer = timer.unwrap();
    finally(300, move || {
        assert_eq!((fired.get(), timer.is_armed()), (3, false))
    });
}

fn slow_callback_leaves_time_for_tasks(sdk: Sdk) {
    let (ticks, handled) = (Counter::new(), Counter::new());
    let queue = TaskQueue::new(sdk.tasks.low, 1, move |_, ()| _ = handled.bump());
    let timer = Timer::every(ms(2), move |_| {
        busy(10);
        ticks.bump();
        queue.post(()).expect("the task ran in between");
    });
    timer.unwrap().detach();
    finally(5000, move || {
        assert!(ticks.get() > 400 && handled.get() + 1 >= ticks.get())
    });
}

fn finished_timers_are_freed(_: Sdk) {
    let mut before = None;
    let timer = Timer::every(ms(100), move |_| {
        if let Some(before) = before.replace(free_heap()) {
            assert_eq!(free_heap(), before);
            exit(0);
        }
        after(1, || ());
        Timer::every(ms(2), Timer::stop).unwrap().detach();
        Timer::new(|_| ()).detach();
    });
    timer.unwrap().detach();
}

fn clock_passes_the_wrap(_: Sdk) {
    // Nothing of the firmware's reads the clock in between.
    let start = Instant::now();
    after(3 * 4_295_000, move || {
        println!("elapsed {}", start.elapsed().as_millis())
    });
}
