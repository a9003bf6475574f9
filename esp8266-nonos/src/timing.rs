//! Exact timing in a task, for parts such as the DHT22 and the DS18B20 whose bits are lengths of time.

use crate::sys;

/// Runs `work` from IRAM with interrupts masked, so that neither Wi-Fi nor a cache miss stretches it.
///
/// ```
/// use embedded_hal::delay::DelayNs;
/// use esp8266_nonos::{delay::Delay, gpio::Output, timing::uninterrupted};
///
/// fn trigger(pin: &mut Output) {
///     uninterrupted(|| {
///         pin.set_high();
///         Delay::new().delay_us(10);
///         pin.set_low();
///     });
/// }
/// ```
///
/// The link step treats `work` as it does an [interrupt handler](crate::interrupt): it moves all
/// that `work` calls to IRAM, other crates' functions too, and refuses the build if that reaches
/// flash, the heap, the SDK or a call through a pointer. Unlike a handler, `work` may borrow, and a
/// panic in it prints its message.
///
/// Wi-Fi hears nothing meanwhile, and UART0's queue fills in 11 ms at 115200 baud, so keep it to
/// one exchange with the part. [PWM and servos](crate::pwm) go on, and each of their edges holds
/// `work` up for some 11 µs.
#[doc(alias("ICACHE_RAM_ATTR", "IRAM_ATTR", "noInterrupts"))]
pub fn uninterrupted<T>(work: impl FnOnce() -> T) -> T {
    #[inline(never)]
    fn in_iram<T>(work: impl FnOnce() -> T) -> T {
        sys::nonos_handler_context();
        work()
    }
    critical_section::with(|_| in_iram(work))
}

/// The CPU's cycles so far, at its [present clock](crate::system::cpu_frequency). It works in a
/// handler too. At 80 MHz it wraps every 53 s, so compare two counts with `wrapping_sub`.
#[doc(alias("CCOUNT", "xthal_get_ccount", "getCycleCount"))]
#[inline(always)]
pub fn cycle_count() -> u32 {
    sys::nonos_cycle_count()
}
