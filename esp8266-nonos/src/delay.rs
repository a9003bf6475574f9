//! Waiting, for drivers written against embedded-hal.

use crate::sys;

const TICKS_PER_MICROSECOND: u32 = 80;
/// Longer waits are made of pieces of this length.
const LONGEST_MS: u32 = 5_000;
const LONGEST_US: u32 = 1000 * LONGEST_MS;

/// embedded-hal's `DelayNs` and, with the `async` feature, embedded-hal-async's. Neither is ever short.
///
/// The blocking one spins, and is less than a microsecond long unless an interrupt or a cache miss
/// comes at its start or end: see [`uninterrupted`](crate::timing::uninterrupted). Outside a
/// handler, a wait of a millisecond or more feeds the watchdog, so no length restarts the chip. But
/// no task runs meanwhile: beyond some 15 ms packets are lost, and after seconds the network is.
///
/// The async one lets everything else run, and has the timers' resolution of 1 ms. Cancelling it
/// has no effect.
#[derive(Clone, Copy, Debug, Default)]
#[doc(alias("os_delay_us", "ets_delay_us"))]
pub struct Delay(());

impl Delay {
    /// There can be any number of them.
    pub const fn new() -> Self {
        Self(())
    }
}

impl embedded_hal::delay::DelayNs for Delay {
    #[inline(always)]
    fn delay_ns(&mut self, nanoseconds: u32) {
        sys::nonos_delay(ticks_in(nanoseconds));
    }

    #[inline(always)]
    fn delay_us(&mut self, mut microseconds: u32) {
        while microseconds > LONGEST_US {
            sys::nonos_delay(LONGEST_US * TICKS_PER_MICROSECOND);
            microseconds -= LONGEST_US;
        }
        sys::nonos_delay(microseconds * TICKS_PER_MICROSECOND);
    }

    #[inline(always)]
    fn delay_ms(&mut self, mut milliseconds: u32) {
        while milliseconds > LONGEST_MS {
            self.delay_us(LONGEST_US);
            milliseconds -= LONGEST_MS;
        }
        self.delay_us(milliseconds * 1000);
    }
}

/// Multiplies by 0.08, rounding up. A division would itself take a microsecond.
#[inline(always)]
const fn ticks_in(nanoseconds: u32) -> u32 {
    let (high, low) = (nanoseconds >> 16, nanoseconds & 0xFFFF);
    high * 5242 + ((high * 57_672 + low * 5243) >> 16) + 1
}

#[cfg(feature = "async")]
impl embedded_hal_async::delay::DelayNs for Delay {
    async fn delay_ns(&mut self, nanoseconds: u32) {
        crate::executor::sleep(core::time::Duration::from_nanos(nanoseconds.into())).await;
    }

    async fn delay_us(&mut self, microseconds: u32) {
        crate::executor::sleep(core::time::Duration::from_micros(microseconds.into())).await;
    }

    async fn delay_ms(&mut self, milliseconds: u32) {
        crate::executor::sleep(core::time::Duration::from_millis(milliseconds.into())).await;
    }
}

#[cfg(test)]
mod tests {
    use super::ticks_in;

    #[test]
    fn ticks_are_never_too_few_and_hardly_too_many() {
        for nanoseconds in (0..70_000).chain((0..=u32::MAX).step_by(65_535)) {
            let exact = (2 * u64::from(nanoseconds)).div_ceil(25) as u32;
            assert!((exact..=exact + 2).contains(&ticks_in(nanoseconds)));
        }
    }
}
