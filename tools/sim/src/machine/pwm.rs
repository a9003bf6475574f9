//! libpwm's output. Each pulse is in one piece here; the real one has its remainder apart.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::time::Duration;

use super::{gpio, outside};
use crate::api::{GPIO_OUT_W1TC_ADDRESS, GPIO_OUT_W1TS_ADDRESS, PERIPHS_GPIO_BASEADDR};

/// What libpwm adds to each period.
const EXTRA: Duration = Duration::from_micros(100);
const STEP: Duration = Duration::from_nanos(45);

#[derive(Clone, Default)]
pub struct Setting {
    pub period_us: u32,
    /// Each channel's pin and duty.
    pub channels: Vec<(u32, u32)>,
}

#[derive(Default)]
struct Pwm {
    running: Setting,
    waiting: Option<Setting>,
    /// This period's remaining falls, each with its pin's mask.
    falls: VecDeque<(Duration, u32)>,
    next_period: Option<Duration>,
}

thread_local! {
    static STATE: RefCell<Pwm> = RefCell::default();
}

/// Like the real one, this drops `setting` if another still waits for the period's end.
pub fn start(setting: Setting) {
    STATE.with_borrow_mut(|pwm| match pwm.next_period {
        Some(_) => drop(pwm.waiting.get_or_insert(setting)),
        None => (pwm.running, pwm.next_period) = (setting, Some(outside::now())),
    });
}

pub fn stop() {
    STATE.take();
}

pub fn due() -> Option<Duration> {
    STATE.with_borrow(|pwm| pwm.falls.front().map(|fall| fall.0).or(pwm.next_period))
}

pub fn advance() {
    while let Some(time) = due().filter(|&time| time <= outside::now()) {
        let (high, low) = STATE.with_borrow_mut(|pwm| match pwm.falls.pop_front() {
            Some((_, mask)) => (0, mask),
            None => pwm.begin_period(time),
        });
        gpio::write(PERIPHS_GPIO_BASEADDR + GPIO_OUT_W1TS_ADDRESS, high);
        gpio::write(PERIPHS_GPIO_BASEADDR + GPIO_OUT_W1TC_ADDRESS, low);
    }
}

impl Pwm {
    /// Gives the pins that start high, and those that stay low.
    fn begin_period(&mut self, start: Duration) -> (u32, u32) {
        if let Some(setting) = self.waiting.take() {
            self.running = setting;
        }
        let period = Duration::from_micros(self.running.period_us.into());
        self.next_period = Some(start + period + EXTRA);
        let (mut high, mut low) = (0, 0);
        for &(pin, duty) in &self.running.channels {
            *(if duty == 0 { &mut low } else { &mut high }) |= 1 << pin;
            if duty != 0 {
                let width = (STEP * duty + STEP).min(period);
                self.falls.push_back((start + width, 1 << pin));
            }
        }
        self.falls.make_contiguous().sort();
        (high, low)
    }
}
