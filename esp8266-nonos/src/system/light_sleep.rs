//! Light sleep: the CPU and the radio stop, and memory and the pins' levels stay.

use alloc::boxed::Box;
use core::cell::Cell;

use super::drain::Drain;
use crate::gpio::wake::WakePins;
use crate::gpio::{Input, Level};
use crate::runtime::alarm::Alarm;
use crate::runtime::job::Job;
use crate::runtime::{TaskLocal, try_box};
use crate::sys;
use crate::time::{Duration, Instant};
use crate::wifi::state::{Need, admit};
use crate::wifi::{Error, Mode, Wifi};

/// The SDK refuses much less, and its sums overflow on much more. In microseconds.
const SHORTEST_LEG: u64 = 20_000;
const LONGEST_LEG: u64 = 200_000_000;
/// A leg ends up to this much early, since the SDK allows for the time that waking takes.
const EARLY: u32 = 10_000;
/// How often the radio may be found on, or still sending, after what was sent has left.
const MOST_TRIES: u8 = 200;

/// What ends a [`light_sleep`]: a time, levels on pins, or whichever comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WakeOn {
    duration: Duration,
    pins: WakePins,
}

impl WakeOn {
    /// The end of `duration`, counted from when the chip falls asleep.
    pub fn timer(duration: Duration) -> Self {
        Self {
            duration,
            pins: WakePins::default(),
        }
    }

    /// `pin` being at `level`. GPIO 16 cannot wake the chip.
    #[doc(alias("wifi_enable_gpio_wakeup", "gpio_pin_wakeup_enable"))]
    pub fn pin(pin: &Input, level: Level) -> Self {
        Self::timer(Duration::MAX).or_pin(pin, level)
    }

    /// Also `pin` being at `level`.
    #[must_use]
    pub fn or_pin(self, pin: &Input, level: Level) -> Self {
        Self {
            pins: self.pins.with(pin, level),
            ..self
        }
    }

    /// Also the end of `duration`, in place of any other.
    #[must_use]
    pub fn or_timer(self, duration: Duration) -> Self {
        Self { duration, ..self }
    }
}

/// What ended a [`light_sleep`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum WokenBy {
    /// Its time was over.
    Timer,
    /// One of its pins was at its level, though it may no longer be.
    Pin,
}

struct Request {
    pins: WakePins,
    stage: Stage,
    on_wake: Box<dyn FnOnce(Result<WokenBy, Error>)>,
}

enum Stage {
    Draining(Drain, Duration),
    /// With the number of tries so far.
    Stopping(u8, Duration),
    /// What is left until then is too short to sleep through.
    Waking(Instant),
}

static REQUEST: TaskLocal<Cell<Option<Request>>> = TaskLocal::new(Cell::new(None));
static POLL: Alarm = Alarm::new(|| STEP.schedule());
static STEP: Job = Job::new(step);

/// Switches the radio off, stops the chip until `wake`, and then calls `on_wake`.
///
/// This returns, and so must the caller. As before a [`restart`](super::restart), what was sent
/// leaves first. The radio stays off and [powered down](Wifi::sleep_modem) afterwards, until the
/// next join.
///
/// [`Instant`] counts the time asleep, and a timer that fell due in it fires once at the end.
/// Outputs keep their levels. PWM, the hardware timer and the serial ports stand still.
///
/// # Errors
/// [`Error::InvalidArgument`] for GPIO 16, [`Error::Busy`] if a light sleep is on its way already,
/// and those of any call that changes the radio. `on_wake` is then never called. It gets an error
/// itself if one of those arises before the chip is asleep.
#[doc(alias("wifi_fpm_do_sleep", "wifi_fpm_set_wakeup_cb", "LIGHT_SLEEP_T"))]
pub fn light_sleep(
    wake: WakeOn,
    on_wake: impl FnOnce(Result<WokenBy, Error>) + 'static,
) -> Result<(), Error> {
    request(wake, try_box(on_wake)?)
}

/// As [`light_sleep`], and waits for its end. Other tasks run until the chip is asleep.
///
/// # Errors
/// As for `light_sleep`.
///
/// # Cancelling
/// A sleep that has been asked for still happens.
#[cfg(feature = "async")]
pub async fn light_sleep_async(wake: WakeOn) -> Result<WokenBy, Error> {
    use crate::executor::wait::{oneshot, yield_now};

    yield_now().await;
    let (send, woken) = oneshot()?;
    light_sleep(wake, send)?;
    woken.await
}

fn request(wake: WakeOn, on_wake: Box<dyn FnOnce(Result<WokenBy, Error>)>) -> Result<(), Error> {
    if wake.pins.has_gpio16() {
        return Err(Error::InvalidArgument);
    }
    admit(Need::Air)?;
    if let Some(earlier) = REQUEST.get().take() {
        REQUEST.get().set(Some(earlier));
        return Err(Error::Busy);
    }
    REQUEST.get().set(Some(Request {
        pins: wake.pins,
        stage: Stage::Draining(Drain::begin(), wake.duration),
        on_wake,
    }));
    STEP.schedule();
    Ok(())
}

fn step() {
    let Some(mut request) = REQUEST.get().take() else {
        return;
    };
    match request.advance().transpose() {
        Some(result) => (request.on_wake)(result),
        None => {
            REQUEST.get().set(Some(request));
            POLL.start(1);
        }
    }
}

impl Request {
    /// No user code runs inside this.
    fn advance(&mut self) -> Result<Option<WokenBy>, Error> {
        // SAFETY: this is a task.
        let is_sending = || unsafe { sys::nonos_radio_is_sending() };
        match &mut self.stage {
            Stage::Draining(drain, duration) => {
                if drain.is_over(1, 0) && (!is_sending() || drain.is_late()) {
                    self.stage = Stage::Stopping(0, *duration);
                    return self.advance();
                }
            }
            Stage::Stopping(MOST_TRIES, _) => return Err(Error::Busy),
            Stage::Stopping(tries, duration) => {
                *tries += 1;
                admit(Need::Air)?;
                // An event handler may have switched it on again.
                if Wifi::new().mode() != Mode::Off {
                    Wifi::new().set_mode(Mode::Off)?;
                } else if !is_sending() {
                    let end = Instant::now() + *duration;
                    let result = sleep(self.pins, end);
                    // SAFETY: both interfaces are off, and the modem is awake.
                    unsafe { sys::nonos_wifi_sleep_modem() };
                    self.stage = Stage::Waking(end);
                    return result;
                }
            }
            Stage::Waking(_) if self.pins.is_any_at_level() => return Ok(Some(WokenBy::Pin)),
            Stage::Waking(end) => return Ok((Instant::now() >= *end).then_some(WokenBy::Timer)),
        }
        Ok(None)
    }
}

/// Sleeps until a pin wakes the chip, or until shortly before `end`.
fn sleep(pins: WakePins, end: Instant) -> Result<Option<WokenBy>, Error> {
    if pins.is_any_at_level() {
        return Ok(Some(WokenBy::Pin));
    }
    critical_section::with(|cs| {
        pins.lend(cs, |has_reached_level| {
            loop {
                let left = end.as_micros().saturating_sub(Instant::now().as_micros());
                if has_reached_level() {
                    return Ok(Some(WokenBy::Pin));
                } else if left < SHORTEST_LEG {
                    return Ok(None);
                }
                let leg = left.min(LONGEST_LEG) as u32;
                // SAFETY: this is a job, and its caller has found the radio off, awake and idle.
                let passed = unsafe { sys::nonos_light_sleep(leg) };
                // The pins' block has no clock meanwhile, and so can miss a short pulse. The slow
                // clock is measured anew for each use, so the two may differ a little.
                if passed + EARLY + leg / 64 < leg {
                    return match pins.is_empty() {
                        true => Err(Error::Refused),
                        false => Ok(Some(WokenBy::Pin)),
                    };
                }
            }
        })
    })
}
