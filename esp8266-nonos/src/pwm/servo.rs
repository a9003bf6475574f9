//! Hobby servos, which share FRC1 with PWM and have a period of their own.

use alloc::rc::Rc;
use core::fmt;

use super::Pwm;
use super::waveform::{TICKS_PER_MICROSECOND, Track, Waveform};
use crate::flash_str;
use crate::gpio::MainPin;
use crate::hw_timer::Frc1;
use crate::runtime::TaskBound;
use crate::time::{self, Duration};

const PERIOD: u32 = 20_000 * TICKS_PER_MICROSECOND;
const FULL_ANGLE: u8 = 180;

/// A servo, which gets a pulse every 20 ms from when it is first told where to go.
///
/// ```
/// # use esp8266_nonos::pwm::Servo;
/// # fn aim(sdk: esp8266_nonos::Sdk) {
/// let mut pan = Servo::new(sdk.frc1, sdk.pins.gpio4);
/// let mut tilt = pan.another(sdk.pins.gpio5);
/// pan.set_angle(90).unwrap();
/// tilt.set_pulse(core::time::Duration::from_micros(1250)).unwrap();
/// # }
/// ```
#[derive(Debug)]
#[must_use = "dropping it stops its pulses"]
pub struct Servo {
    waveform: TaskBound<Rc<Waveform>>,
    pin: u8,
    /// The pulses for 0° and 180°, in ticks.
    ends: [u32; 2],
}

/// Why a servo has stayed as it was.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ServoError {
    /// A pulse is not from 0.2 to 3 ms.
    Pulse,
    /// The angle is over 180°.
    Angle,
}

impl Pwm {
    /// A servo that runs beside this PWM, whatever its period. It may outlive the PWM.
    pub fn servo(&self, pin: impl Into<MainPin>) -> Servo {
        Servo::on(self.0.waveform.clone(), pin.into())
    }
}

impl Servo {
    /// The first servo of firmware that has no PWM. Otherwise use [`Pwm::servo`].
    pub fn new(frc1: Frc1, pin: impl Into<MainPin>) -> Self {
        Self::on(Waveform::start(frc1, Track::Servos, PERIOD), pin.into())
    }

    /// A further servo. Every pin but GPIO 16 can have one.
    pub fn another(&self, pin: impl Into<MainPin>) -> Self {
        Self::on(self.waveform.clone(), pin.into())
    }

    fn on(waveform: Rc<Waveform>, pin: MainPin) -> Self {
        let pin = waveform.add(Track::Servos, pin);
        waveform.set_period(Track::Servos, PERIOD);
        Self {
            waveform: TaskBound::new(waveform),
            pin,
            ends: [1000 * TICKS_PER_MICROSECOND, 2000 * TICKS_PER_MICROSECOND],
        }
    }

    /// Sets the pulse, to a microsecond, from the next period on. The middle is 1.5 ms.
    ///
    /// # Errors
    /// [`ServoError::Pulse`].
    pub fn set_pulse(&mut self, pulse: Duration) -> Result<(), ServoError> {
        self.set_width(checked(pulse)?);
        Ok(())
    }

    /// The pulse, unless the servo is relaxed.
    pub fn pulse(&self) -> Option<Duration> {
        let microseconds = self.waveform.width(self.pin) / TICKS_PER_MICROSECOND;
        (microseconds != 0).then(|| Duration::from_micros(microseconds.into()))
    }

    /// Sets the pulse for an angle of 0 to 180°, within the [range](Self::set_range).
    ///
    /// # Errors
    /// [`ServoError::Angle`].
    pub fn set_angle(&mut self, degrees: u8) -> Result<(), ServoError> {
        let rest = FULL_ANGLE.checked_sub(degrees).ok_or(ServoError::Angle)?;
        let sum = self.ends[0] * u32::from(rest) + self.ends[1] * u32::from(degrees);
        self.set_width(sum / u32::from(FULL_ANGLE));
        Ok(())
    }

    /// Sets the pulses that later angles of 0° and 180° stand for. They start as 1 and 2 ms, which
    /// any servo bears; many need about 0.5 and 2.5 ms for half a turn.
    ///
    /// # Errors
    /// [`ServoError::Pulse`].
    pub fn set_range(&mut self, at_0: Duration, at_180: Duration) -> Result<(), ServoError> {
        self.ends = [checked(at_0)?, checked(at_180)?];
        Ok(())
    }

    /// Sends no pulses after this period's, so that most servos stop holding their place.
    pub fn relax(&mut self) {
        self.set_width(0);
    }

    fn set_width(&mut self, width: u32) {
        self.waveform.set_width(self.pin, width);
        self.waveform.publish(Track::Servos);
    }
}

impl Drop for Servo {
    fn drop(&mut self) {
        self.relax();
    }
}

fn checked(pulse: Duration) -> Result<u32, ServoError> {
    match time::micros(pulse) {
        microseconds @ 200..=3_000 => Ok(microseconds as u32 * TICKS_PER_MICROSECOND),
        _ => Err(ServoError::Pulse),
    }
}

impl fmt::Display for ServoError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::Pulse => flash_str!("a servo's pulse must be from 0.2 to 3 ms"),
            Self::Angle => flash_str!("a servo's angle must be from 0 to 180 degrees"),
        };
        message.write_to(f)
    }
}

impl core::error::Error for ServoError {}
