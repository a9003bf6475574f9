//! The devices that act by themselves, and their interrupts. A handler runs wherever time passes.

use std::cell::Cell;
use std::ffi::c_void;
use std::ptr;
use std::time::Duration;

use super::context::call_firmware;
use super::{frc1, gpio, pwm, uart, waveform};
use crate::api::{ETS_FRC_TIMER1_INUM, ETS_GPIO_INUM, ETS_UART_INUM, ets_isr_t};

pub const INTERRUPTS: usize = 14;
type Handler = Cell<(ets_isr_t, *mut c_void)>;

thread_local! {
    pub static HANDLERS: [Handler; INTERRUPTS] =
        const { [const { Cell::new((None, ptr::null_mut())) }; INTERRUPTS] };
    pub static UNMASKED: Cell<u32> = const { Cell::new(0) };
    pub static IN_CRITICAL_SECTION: Cell<bool> = const { Cell::new(false) };
    /// By `ets_intr_lock`.
    pub static LOCKED: Cell<bool> = const { Cell::new(false) };
    pub static IN_HANDLER: Cell<bool> = const { Cell::new(false) };
}

/// `wake`, or the time at which a device needs [`advance`] if that is sooner.
pub fn soonest(wake: Option<Duration>) -> Option<Duration> {
    let times = [wake, uart::due(), frc1::due(), pwm::due(), waveform::due()];
    times.into_iter().flatten().min()
}

/// Brings the devices up to the present, and serves their interrupts.
pub fn advance() {
    uart::advance();
    frc1::advance();
    pwm::advance();
    waveform::advance();
    if IN_CRITICAL_SECTION.get() || LOCKED.get() || IN_HANDLER.get() {
        return;
    }
    while let Some((handler, argument)) = next_handler() {
        IN_HANDLER.set(true);
        // SAFETY: the firmware attached this handler with this argument.
        call_firmware(|| unsafe { handler(argument) });
        IN_HANDLER.set(false);
    }
}

fn next_handler() -> Option<(unsafe extern "C" fn(*mut c_void), *mut c_void)> {
    let sources: [(u32, fn() -> bool); 3] = [
        (ETS_FRC_TIMER1_INUM, frc1::take_interrupt),
        (ETS_UART_INUM, uart::is_interrupting),
        (ETS_GPIO_INUM, gpio::is_interrupting),
    ];
    sources.into_iter().find_map(|(number, is_pending)| {
        let (handler, argument) = HANDLERS.with(|handlers| handlers[number as usize].get());
        let is_wanted = || UNMASKED.get() >> number & 1 != 0 && is_pending();
        Some((handler.filter(|_| is_wanted())?, argument))
    })
}
