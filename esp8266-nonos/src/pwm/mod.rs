//! PWM on up to eight pins with one period, and [servos](Servo) beside it.
//!
//! Software makes the edges, on the NMI, so neither critical sections nor the flash disturb them.
//! It takes FRC1 for good. A pin has one pulse in each period, and none at either end of the range.

mod plan;
mod servo;
mod waveform;

use alloc::rc::Rc;
use core::cell::Cell;
use core::convert::Infallible;
use core::fmt;

use embedded_hal::pwm::{ErrorType, SetDutyCycle};

pub use servo::{Servo, ServoError};

use crate::flash_str;
use crate::gpio::MainPin;
use crate::hw_timer::Frc1;
use crate::runtime::TaskBound;
use crate::time::{self, Duration};
use waveform::{TICKS_PER_MICROSECOND, Track, Waveform};

/// The duty that stands for the whole period.
pub const MAX_DUTY: u16 = u16::MAX;

const MAX_CHANNELS: usize = 8;

/// A period that is not from 1 to 100 ms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PeriodOutOfRange;

/// The PWM generator. It stops, with its pins low, when it and all its channels are dropped.
#[derive(Debug)]
#[must_use = "dropping it and its channels stops the output"]
pub struct Pwm(TaskBound<Rc<Generator>>);

/// One pin of a [`Pwm`].
#[derive(Debug)]
pub struct Channel {
    generator: TaskBound<Rc<Generator>>,
    pin: u8,
}

#[derive(Debug)]
struct Generator {
    waveform: Rc<Waveform>,
    /// By the pin's number; `None` for a pin that is no channel.
    duties: [Cell<Option<u16>>; 16],
}

impl Pwm {
    /// Starts PWM on one to eight pins, at duty 0, and gives a channel for each.
    ///
    /// ```
    /// # use esp8266_nonos::{pwm::Pwm, time::Duration};
    /// # fn dim(sdk: esp8266_nonos::Sdk) {
    /// let pins = [sdk.pins.gpio12.into(), sdk.pins.gpio13.into()];
    /// let (pwm, [mut red, mut green]) = Pwm::new(sdk.frc1, Duration::from_millis(1), pins).unwrap();
    /// red.set_duty(esp8266_nonos::pwm::MAX_DUTY / 4);
    /// # }
    /// ```
    ///
    /// # Errors
    /// If `period` is out of range.
    #[doc(alias = "pwm_init")]
    pub fn new<const N: usize>(
        frc1: Frc1,
        period: Duration,
        pins: [MainPin; N],
    ) -> Result<(Self, [Channel; N]), PeriodOutOfRange> {
        const { assert!(N >= 1 && N <= MAX_CHANNELS, "PWM takes one to eight pins") };
        let generator = Rc::new(Generator {
            waveform: Waveform::start(frc1, Track::Pwm, checked(period)?),
            duties: Default::default(),
        });
        let channels = pins.map(|pin| {
            let pin = generator.waveform.add(Track::Pwm, pin);
            generator.duties[usize::from(pin)].set(Some(0));
            let generator = TaskBound::new(generator.clone());
            Channel { generator, pin }
        });
        Ok((Self(TaskBound::new(generator)), channels))
    }

    /// The period.
    #[doc(alias("pwm_get_period", "pwm_get_freq"))]
    pub fn period(&self) -> Duration {
        let ticks = self.0.waveform.period(Track::Pwm);
        Duration::from_micros((ticks / TICKS_PER_MICROSECOND).into())
    }

    /// The highest duty that can be made, which at any period is [`MAX_DUTY`].
    pub fn highest_duty(&self) -> u16 {
        MAX_DUTY
    }

    /// Changes the period, once the present one is over. Each channel keeps its share of it.
    ///
    /// # Errors
    /// If `period` is out of range.
    #[doc(alias("pwm_set_period", "pwm_set_freq"))]
    pub fn set_period(&mut self, period: Duration) -> Result<(), PeriodOutOfRange> {
        let (period, waveform) = (checked(period)?, &self.0.waveform);
        for (pin, duty) in (0..).zip(&self.0.duties) {
            if let Some(duty) = duty.get() {
                waveform.set_width(pin, share(period, duty));
            }
        }
        waveform.set_period(Track::Pwm, period);
        Ok(())
    }
}

impl Channel {
    /// The share of each period, out of [`MAX_DUTY`], for which the pin is high.
    #[doc(alias = "pwm_get_duty")]
    pub fn duty(&self) -> u16 {
        let duty = &self.generator.duties[usize::from(self.pin)];
        duty.get().unwrap_or(0)
    }

    /// Changes the duty from the next period on. At 0 the pin stays low, and at [`MAX_DUTY`] high.
    /// Between those, neither a pulse nor the gap after it is shorter than 0.4 µs.
    #[doc(alias("pwm_set_duty", "pwm_start"))]
    pub fn set_duty(&mut self, duty: u16) {
        let waveform = &self.generator.waveform;
        self.generator.duties[usize::from(self.pin)].set(Some(duty));
        waveform.set_width(self.pin, share(waveform.period(Track::Pwm), duty));
        waveform.publish(Track::Pwm);
    }
}

/// A servo may keep the waveform going.
impl Drop for Generator {
    fn drop(&mut self) {
        for (pin, duty) in (0..).zip(&self.duties) {
            if duty.get().is_some() {
                self.waveform.set_width(pin, 0);
            }
        }
        self.waveform.publish(Track::Pwm);
    }
}

/// In two parts, so that neither product passes 32 bits.
fn share(period: u32, duty: u16) -> u32 {
    let (duty, whole) = (u32::from(duty), u32::from(MAX_DUTY));
    period / whole * duty + period % whole * duty / whole
}

/// In ticks.
fn checked(period: Duration) -> Result<u32, PeriodOutOfRange> {
    match time::micros(period) {
        microseconds @ 1_000..=100_000 => Ok(microseconds as u32 * TICKS_PER_MICROSECOND),
        _ => Err(PeriodOutOfRange),
    }
}

impl ErrorType for Channel {
    type Error = Infallible;
}

impl SetDutyCycle for Channel {
    fn max_duty_cycle(&self) -> u16 {
        MAX_DUTY
    }

    fn set_duty_cycle(&mut self, duty: u16) -> Result<(), Infallible> {
        self.set_duty(duty);
        Ok(())
    }
}

impl fmt::Display for PeriodOutOfRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        flash_str!("the PWM period must be from 1 to 100 ms").write_to(f)
    }
}

impl core::error::Error for PeriodOutOfRange {}
