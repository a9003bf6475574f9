//! The always-on domain: its slow clock, its memory, and both kinds of sleep.

use std::ops::Range;

use esp8266_nonos_chip::ResetCause;

use super::radio::CLOCKS;
use super::{Effect, Registers};
use crate::time::{SECOND, Ticks};

pub const CALIBRATION: u32 = 0x6000_0370;
/// Done, and the cycles of a 26 MHz crystal in 256 of the slow clock.
pub const CALIBRATION_RESULT: u32 = 1 << 31 | (26_000_000 * 256 / HERTZ) as u32;

const HERTZ: u64 = 150_000;
const OPTIONS: u32 = 0x6000_0700;
const RESTART: u32 = 1 << 31;
pub const RESET_CAUSE: u32 = 0x6000_0714;
const WAKE_COUNT: u32 = 0x6000_0704;
const SLEEP_CONTROL: u32 = 0x6000_0708;
const SLEEP: u32 = 1 << 20;
/// The slow cycles that the crystal and the PLL are given to start, in two fields of 12 bits.
const START_TIMES: u32 = 0x6000_070C;
/// What may wake the chip and, a byte higher, what did.
pub const WAKE_SOURCES: u32 = 0x6000_0718;
pub const WAKE_ON_PIN: u32 = 1 << 2;
pub const WAKE_ON_TIMER: u32 = 1 << 3;
/// In [`CLOCKS`].
const WATCHDOG_CLOCK: u32 = 1 << 3;
const COUNT: u32 = 0x6000_071C;
const STATUS: u32 = 0x6000_0728;
const AWAKE: u32 = 1;

const STORES: Range<u32> = 0x6000_0730..0x6000_0740;
/// The first store, where the SDK notes why it is about to reset.
const REASON: u32 = STORES.start;
const SOFTWARE_WATCHDOG: u32 = 3;
const DEEP_SLEEP: u32 = 5;
const MEMORY: Range<u32> = 0x6000_1000..0x6000_1400;
const USER_MEMORY: Range<u32> = 0x6000_1200..MEMORY.end;

#[derive(Default)]
pub struct Rtc {
    started: Ticks,
    /// How long it has run since then while the other clocks stood still.
    lead: Ticks,
}

/// From the cause of a wake to the next instruction.
pub fn waking_time(registers: &Registers) -> Ticks {
    let times = registers[START_TIMES];
    u64::from((times & 0xFFF) + (times >> 12 & 0xFFF)) * SECOND / HERTZ
}

pub fn note_wake(source: u32, registers: &mut Registers) {
    registers[WAKE_SOURCES] = registers[WAKE_SOURCES] & 0xFF | source << 8;
}

impl Rtc {
    /// Carries what outlives a reset from `before` to `after`.
    pub fn reset(
        &mut self,
        cause: ResetCause,
        now: Ticks,
        before: &Registers,
        after: &mut Registers,
        random: &mut fastrand::Rng,
    ) {
        if cause == ResetCause::PowerOn {
            USER_MEMORY
                .step_by(4)
                .for_each(|address| after[address] = random.u32(..));
        } else {
            STORES
                .chain(MEMORY)
                .step_by(4)
                .for_each(|address| after[address] = before[address]);
        }
        // A deep sleep ends through the reset pin.
        after[RESET_CAUSE] = match cause {
            ResetCause::PowerOn => 1,
            ResetCause::HardwareWatchdog => 4,
            _ => 2,
        };
        if matches!(cause, ResetCause::PowerOn | ResetCause::DeepSleepWake) {
            (self.started, self.lead) = (now, 0);
        }
    }

    pub fn run_alone(&mut self, time: Ticks) {
        self.lead += time;
    }

    fn count(&self, now: Ticks) -> u32 {
        (u128::from(now - self.started + self.lead) * u128::from(HERTZ) / u128::from(SECOND)) as u32
    }

    pub fn read(&self, address: u32, now: Ticks, registers: &Registers) -> Option<u32> {
        match address {
            COUNT => Some(self.count(now)),
            STATUS => Some(registers[STATUS] | AWAKE),
            _ => None,
        }
    }

    pub fn write(
        &self,
        address: u32,
        now: Ticks,
        registers: &mut Registers,
        cache_on: bool,
    ) -> Option<Effect> {
        let value = registers[address];
        match address {
            OPTIONS if value & RESTART != 0 => {
                registers[OPTIONS] &= !RESTART;
                Some(Effect::Restart)
            }
            REASON if value == SOFTWARE_WATCHDOG => Some(Effect::SoftwareWatchdogNoted),
            SLEEP_CONTROL if value & SLEEP != 0 => {
                registers[SLEEP_CONTROL] &= !SLEEP;
                let steps = u64::from(registers[WAKE_COUNT].wrapping_sub(self.count(now)));
                let has_timer = registers[WAKE_SOURCES] & WAKE_ON_TIMER != 0;
                let wait = has_timer.then_some(steps * SECOND / HERTZ);
                if !cache_on && registers[REASON] == DEEP_SLEEP {
                    return Some(Effect::DeepSleep(wait.map(|wait| now + wait)));
                }
                // The SDK also takes naps to reset the analog side, with the watchdog running or
                // no pin allowed to wake it. Those end at once.
                let is_nap = registers[CLOCKS] & WATCHDOG_CLOCK != 0
                    || registers[WAKE_SOURCES] & WAKE_ON_PIN == 0;
                (!is_nap).then_some(Effect::LightSleep(wait))
            }
            _ => None,
        }
    }
}
