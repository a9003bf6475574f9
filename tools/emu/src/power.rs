//! Light sleep, and the count of where a run's time went.
//!
//! Light sleep stops the crystal, and with it every clock but the RTC's. So `Emulator::now`, by
//! which the CPU and the devices go, stands still, and chip time is that plus the time slept.

use esp8266_nonos_chip::PowerUse;

use crate::Emulator;
use crate::emulator::State;
use crate::peripherals::{gpio, radio, rtc};
use crate::time::{self, NEVER, Ticks};

/// Each bit powers a part of the analog side.
pub const ANALOG_POWER: u32 = 0x6000_0710;
/// The one that the SDK clears for modem sleep, and keeps for the converter alone.
const SYNTHESIZER: u32 = 1 << 27;

#[derive(Default)]
pub struct Meter {
    pub light_sleep: Ticks,
    pub deep_sleep: Ticks,
    radio_on: Ticks,
    radio_on_since: Option<Ticks>,
}

impl Meter {
    pub fn switch_radio(&mut self, is_on: bool, now: Ticks) {
        self.radio_on = self.radio_time(now);
        self.radio_on_since = is_on.then_some(now);
    }

    fn radio_time(&self, now: Ticks) -> Ticks {
        self.radio_on + self.radio_on_since.map_or(0, |since| now - since)
    }
}

impl Emulator {
    pub(crate) fn chip_time(&self) -> Ticks {
        self.now + self.meter.light_sleep
    }

    pub(crate) fn metered(&self) -> PowerUse {
        let mut spent = PowerUse::default();
        spent.awake = time::to_duration(self.now - self.meter.deep_sleep);
        spent.light_sleep = time::to_duration(self.meter.light_sleep);
        spent.deep_sleep = time::to_duration(self.meter.deep_sleep);
        spent.radio_on = time::to_duration(self.meter.radio_time(self.now));
        spent
    }

    pub(crate) fn meter_radio(&mut self) {
        let registers = &self.peripherals.registers;
        let is_on = radio::is_clocked(registers) && registers[ANALOG_POWER] & SYNTHESIZER != 0;
        self.meter.switch_radio(is_on, self.now);
    }

    /// `timer` is how long the RTC's timer has to run, if it is to wake the chip.
    pub(crate) fn begin_light_sleep(&mut self, timer: Option<Ticks>) {
        self.peripherals.outbox.end_batch();
        self.hold.begin(self.now);
        self.state = State::LightSleep(NEVER);
        timer.inspect(|&wait| self.wake_after(wait, rtc::WAKE_ON_TIMER));
        self.wake_for_pins();
    }

    /// Only a level can wake the chip, since nothing is clocked that could see an edge.
    pub(crate) fn wake_for_pins(&mut self) {
        let levels = self.peripherals.read(gpio::INPUT, self.now);
        let registers = &self.peripherals.registers;
        let wakes = |pin: u32| {
            let config = registers[gpio::config(pin)];
            let level_trigger = 4 + (levels >> pin & 1);
            config & (gpio::WAKES | gpio::TRIGGER)
                == gpio::WAKES | level_trigger << gpio::TRIGGER_SHIFT
        };
        if registers[rtc::WAKE_SOURCES] & rtc::WAKE_ON_PIN != 0 && (0..16).any(wakes) {
            self.wake_after(0, rtc::WAKE_ON_PIN);
        }
    }

    fn wake_after(&mut self, wait: Ticks, source: u32) {
        let end = self.chip_time() + wait + rtc::waking_time(&self.peripherals.registers);
        if matches!(self.state, State::LightSleep(planned) if end < planned) {
            self.state = State::LightSleep(end);
            rtc::note_wake(source, &mut self.peripherals.registers);
        }
    }

    /// Sleeps till the chip time `end`, but for no more than `longest`.
    pub(crate) fn sleep_lightly(&mut self, end: Ticks, longest: Ticks) {
        let slept = end.saturating_sub(self.chip_time()).min(longest);
        self.meter.light_sleep += slept;
        self.peripherals.rtc.run_alone(slept);
        if self.chip_time() >= end {
            self.state = State::Running;
        }
    }
}
