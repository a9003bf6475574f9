//! The ROM's scheduler: tasks run to completion, the highest priority first.

use std::cell::RefCell;
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::Duration;

use super::{hardware, hold, outside, watchdog};

/// The priority of user task 0; 1 and 2 follow it.
pub const USER: u8 = 2;
/// The priority of the software timers.
pub const TIMERS: u8 = 31;

/// Time must pass even for a task that keeps posting to itself.
const TASK_COST: Duration = Duration::from_micros(5);

type Work = Box<dyn FnOnce()>;

/// Work that waits for its time. It can be cancelled until it runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Alarm {
    time: Duration,
    sequence: u64,
}

#[derive(Default)]
struct Scheduler {
    ready: BTreeMap<(Reverse<u8>, u64), Work>,
    waiting: BTreeMap<(Duration, u64), (u8, Work)>,
    sequence: u64,
}

thread_local! {
    static SCHEDULER: RefCell<Scheduler> = RefCell::default();
}

/// Queues `work` behind all else of its priority.
pub fn post(priority: u8, work: impl FnOnce() + 'static) {
    SCHEDULER.with_borrow_mut(|scheduler| {
        scheduler.sequence += 1;
        scheduler
            .ready
            .insert((Reverse(priority), scheduler.sequence), Box::new(work));
    });
}

/// How much work is queued at `priority`.
pub fn queued(priority: u8) -> usize {
    let level = Reverse(priority);
    SCHEDULER.with_borrow(|scheduler| {
        scheduler
            .ready
            .range((level, 0)..=(level, u64::MAX))
            .count()
    })
}

/// Runs `work` at `priority` once chip time reaches `time`.
pub fn at(time: Duration, priority: u8, work: impl FnOnce() + 'static) -> Alarm {
    SCHEDULER.with_borrow_mut(|scheduler| {
        scheduler.sequence += 1;
        let sequence = scheduler.sequence;
        scheduler
            .waiting
            .insert((time, sequence), (priority, Box::new(work)));
        Alarm { time, sequence }
    })
}

pub fn cancel(alarm: Alarm) {
    SCHEDULER.with_borrow_mut(|scheduler| scheduler.waiting.remove(&(alarm.time, alarm.sequence)));
}

impl Scheduler {
    fn next(&mut self, now: Duration) -> Option<Work> {
        let due = self
            .waiting
            .range(..=(now, u64::MAX))
            .min_by_key(|(_, (priority, _))| Reverse(*priority))
            .map(|(key, (priority, _))| (*key, *priority));
        let ready = self
            .ready
            .first_key_value()
            .map(|((Reverse(priority), _), _)| *priority);
        match due {
            Some((key, priority)) if Some(priority) > ready => {
                self.waiting.remove(&key).map(|(_, work)| work)
            }
            _ => self.ready.pop_first().map(|(_, work)| work),
        }
    }
}

pub fn run() -> ! {
    loop {
        watchdog::feed();
        hardware::advance();
        match SCHEDULER.with_borrow_mut(|scheduler| scheduler.next(outside::now())) {
            Some(work) => {
                hold::begin();
                work();
                outside::spend(TASK_COST);
            }
            None => {
                let wake = SCHEDULER
                    .with_borrow(|scheduler| scheduler.waiting.keys().next().map(|key| key.0));
                outside::idle_until(hardware::soonest(wake));
            }
        }
    }
}
