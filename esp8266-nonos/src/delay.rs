//! Waiting, for drivers written against embedded-hal.

use core::marker::PhantomData;

use crate::runtime::TaskOnly;
use crate::sys;

/// The longest stretch between two feeds of the watchdog, in microseconds.
const STRETCH: u32 = 1000;

/// embedded-hal's `DelayNs` and, with the `async` feature, embedded-hal-async's. Neither is ever short.
///
/// The blocking one spins, to the microsecond. It feeds the watchdog after each whole millisecond,
/// so no length restarts the chip. But nothing else runs meanwhile: beyond some 15 ms packets are
/// lost, and after seconds the network is.
///
/// The async one lets everything else run, and has the timers' resolution of 1 ms. Cancelling it
/// has no effect.
#[derive(Clone, Copy, Debug, Default)]
#[doc(alias("os_delay_us", "ets_delay_us"))]
pub struct Delay(TaskOnly);

impl Delay {
    /// There can be any number of them.
    pub const fn new() -> Self {
        Self(PhantomData)
    }
}

impl embedded_hal::delay::DelayNs for Delay {
    fn delay_ns(&mut self, nanoseconds: u32) {
        self.delay_us(nanoseconds.div_ceil(1000));
    }

    fn delay_us(&mut self, mut microseconds: u32) {
        // SAFETY: one call only waits, and the other only resets the watchdog's count.
        unsafe {
            while microseconds >= STRETCH {
                sys::os_delay_us(STRETCH);
                sys::system_soft_wdt_feed();
                microseconds -= STRETCH;
            }
            sys::os_delay_us(microseconds);
        }
    }

    fn delay_ms(&mut self, milliseconds: u32) {
        for _ in 0..milliseconds {
            self.delay_us(1000);
        }
    }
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
