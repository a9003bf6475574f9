//! PWM on up to eight pins with one period, made in software by the SDK's libpwm.
//!
//! It runs on the NMI, so neither critical sections nor the flash disturb it. It takes FRC1 for
//! good: libpwm can be started only once.
//!
//! libpwm times a pulse in steps of 6 µs, and makes up the remainder with a second, shorter pulse.
//! That suits a lamp or a motor, but not a servo. It keeps 100 µs of each period for those short
//! pulses, so a pin is never high all the time: see [`Pwm::highest_duty`].

use alloc::rc::Rc;
use core::cell::Cell;
use core::convert::Infallible;
use core::fmt;

use embedded_hal::pwm::{ErrorType, SetDutyCycle};

use crate::flash_str;
use crate::gpio::{AnyPin, MainPin};
use crate::hw_timer::{self, Frc1};
use crate::sys;
use crate::time::{self, Duration};
use crate::timer::Timer;

/// The duty that stands for the whole period.
pub const MAX_DUTY: u16 = u16::MAX;

const MAX_CHANNELS: usize = 8;
/// libpwm's unit of duty.
const STEP_NS: u32 = 45;
/// What libpwm adds to each period, for the short pulses.
const EXTRA_US: u32 = 100;

/// A period that is not from 1 to 100 ms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PeriodOutOfRange;

/// The PWM generator. It stops, with its pins low, when it and all its channels are dropped.
#[derive(Debug)]
#[must_use = "dropping it and its channels stops the output"]
pub struct Pwm(Rc<Generator>);

/// One pin of a [`Pwm`].
#[derive(Debug)]
pub struct Channel {
    generator: Rc<Generator>,
    /// Below the count that libpwm was given, which it does not check.
    index: u8,
}

#[derive(Debug)]
struct Generator {
    period_us: Cell<u32>,
    duties: [Cell<u16>; MAX_CHANNELS],
    count: u8,
    pin_mask: u32,
    /// libpwm ignores a change while an earlier one waits for the period's end, so each is repeated.
    repeat: Timer,
    /// The longest period that may still be running.
    slowest_us: Cell<u32>,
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
        _: Frc1,
        period: Duration,
        pins: [MainPin; N],
    ) -> Result<(Self, [Channel; N]), PeriodOutOfRange> {
        const { assert!(N >= 1 && N <= MAX_CHANNELS, "PWM takes one to eight pins") };
        let period_us = checked(period)?;
        let mut pads = pins.map(|pin| {
            let mut pin = AnyPin::from(pin);
            pin.write(false);
            let (mux, function) = pin.mux();
            [mux, function, pin.number().into()]
        });
        let generator = Rc::new(Generator {
            period_us: Cell::new(period_us),
            duties: Default::default(),
            count: N as u8,
            pin_mask: pads.iter().map(|[_, _, number]| 1 << number).sum(),
            // SAFETY: the timer is armed only after `pwm_init`, and is dropped with the generator.
            repeat: Timer::new(|_| unsafe { sys::pwm_start() }),
            slowest_us: Cell::new(period_us),
        });
        // SAFETY: this is the only call, as it uses up `Frc1`. Both arrays have `N` entries, and are
        // copied. No handler comes between its reads and writes of the interrupt registers.
        critical_section::with(|_| unsafe {
            let (duties, pads) = (&mut [0; N], pads.as_mut_ptr());
            sys::pwm_init(period_us - EXTRA_US, duties.as_mut_ptr(), N as u32, pads);
        });
        let channels = core::array::from_fn(|index| Channel {
            generator: generator.clone(),
            index: index as u8,
        });
        Ok((Self(generator), channels))
    }

    /// The period.
    #[doc(alias("pwm_get_period", "pwm_get_freq"))]
    pub fn period(&self) -> Duration {
        Duration::from_micros(self.0.period_us.get().into())
    }

    /// The highest duty that libpwm can make at this period: 90% at 1 ms, 99% at 10 ms. A higher
    /// one gives the same output.
    pub fn highest_duty(&self) -> u16 {
        MAX_DUTY - (u32::from(MAX_DUTY) * EXTRA_US / self.0.period_us.get()) as u16
    }

    /// Changes the period. Each channel keeps its share of it.
    ///
    /// # Errors
    /// If `period` is out of range.
    #[doc(alias("pwm_set_period", "pwm_set_freq"))]
    pub fn set_period(&mut self, period: Duration) -> Result<(), PeriodOutOfRange> {
        self.0.period_us.set(checked(period)?);
        self.0.apply();
        Ok(())
    }
}

impl Channel {
    /// The share of each period, out of [`MAX_DUTY`], for which the pin is high.
    #[doc(alias = "pwm_get_duty")]
    pub fn duty(&self) -> u16 {
        self.generator.duties[usize::from(self.index)].get()
    }

    /// Changes the duty from the next period on. If another change is still waiting for that, this
    /// one follows within three periods of the return to the SDK.
    #[doc(alias("pwm_set_duty", "pwm_start"))]
    pub fn set_duty(&mut self, duty: u16) {
        self.generator.duties[usize::from(self.index)].set(duty);
        self.generator.apply();
    }
}

impl Generator {
    fn apply(&self) {
        let period_us = self.period_us.get();
        // SAFETY: libpwm is started, and each channel is below its count.
        unsafe {
            sys::pwm_set_period(period_us - EXTRA_US);
            for (channel, duty) in (0..self.count).zip(&self.duties) {
                let steps = u64::from(period_us * 1000 / STEP_NS) * u64::from(duty.get());
                sys::pwm_set_duty((steps / u64::from(MAX_DUTY)) as u32, channel);
            }
            sys::pwm_start();
        }
        self.slowest_us.update(|slowest| slowest.max(period_us));
        let wait = Duration::from_micros((2 * self.slowest_us.get()).into());
        self.repeat.start_once(wait);
    }
}

impl Drop for Generator {
    fn drop(&mut self) {
        self.repeat.stop();
        hw_timer::stop();
        // SAFETY: the pins are this generator's.
        unsafe { sys::GPIO_REG_WRITE(sys::GPIO_OUT_W1TC_ADDRESS, self.pin_mask) };
    }
}

fn checked(period: Duration) -> Result<u32, PeriodOutOfRange> {
    match time::micros(period) {
        microseconds @ 1_000..=100_000 => Ok(microseconds as u32),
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
