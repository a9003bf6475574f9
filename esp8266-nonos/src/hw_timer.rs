//! The hardware timer FRC1, which calls a true [interrupt] handler.
//!
//! PWM and servos need the same timer, so firmware has one or the other. For work in a task, use
//! [`Timer`](crate::timer::Timer).

use core::cell::Cell;
use core::fmt;
use core::mem;
use core::ops::Deref;

use critical_section::Mutex;

use crate::flash_str;
use crate::interrupt::{self, BoxedRoutine};
use crate::runtime::{self, job::Job};
use crate::sys;
use crate::time::{self, Duration};

const LOAD: u32 = 0x6000_0600;
const CONTROL: u32 = 0x6000_0608;
const NMI_SELECT: u32 = 0x3FF0_0000;
const EDGE_INTERRUPTS: u32 = 0x3FF0_0004;
const FRC1_EDGE_SHIFT: u32 = 1;

/// Running, at 80 MHz.
pub(crate) const RUN_UNDIVIDED: u32 = 1 << 7;
/// Running, at a sixteenth of that.
const RUN: u32 = RUN_UNDIVIDED | 1 << 2;
const RELOAD: u32 = 1 << 6;
const TICKS_PER_MICROSECOND: u32 = 5;

/// The right to FRC1, for a [`HardwareTimer`] or for PWM.
#[derive(Debug)]
pub struct Frc1(pub(crate) ());

/// A time that is not from [`Alarm::SHORTEST`] to [`Alarm::LONGEST`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OutOfRange;

/// The timer with its handler. It is set through its [`Alarm`], and stops when it is dropped.
#[must_use = "dropping it stops the timer; keep it, or call `detach`"]
pub struct HardwareTimer {
    _routine: BoxedRoutine,
}

/// Starts and stops the timer, from a task or from its handler.
#[derive(Debug)]
pub struct Alarm(());

impl HardwareTimer {
    /// A stopped timer that will call `handler`.
    #[doc(alias("hw_timer_init", "hw_timer_set_func", "ETS_FRC_TIMER1_INTR_ATTACH"))]
    pub fn new(_: Frc1, mut handler: impl FnMut(&Alarm) + Send + 'static) -> Self {
        let routine = BoxedRoutine::new(move || {
            // SAFETY: reading it has no effect.
            let control = unsafe { sys::READ_PERI_REG(CONTROL) };
            // An interrupt stays pending over a stop.
            if control & RUN == 0 {
                return;
            }
            // Without a reload, the count would wrap round and interrupt again.
            if control & RELOAD == 0 {
                stop();
            }
            handler(&Alarm(()));
        });
        stop();
        // SAFETY: it only takes FRC1 off the NMI, where PWM before a restart may have left it.
        unsafe { sys::CLEAR_PERI_REG_MASK(NMI_SELECT, 0xF) };
        // SAFETY: `drop` masks the interrupt before the routine is freed.
        unsafe { interrupt::attach(sys::ETS_FRC_TIMER1_INUM, routine.as_ptr()) };
        Self { _routine: routine }
    }

    /// Lets the timer go on for good.
    pub fn detach(self) {
        mem::forget(self);
    }

    /// Stops the timer, and gives it back.
    pub fn release(self) -> Frc1 {
        Frc1(())
    }
}

impl Alarm {
    /// The shortest delay or period. A shorter one would leave Wi-Fi no time.
    pub const SHORTEST: Duration = Duration::from_micros(50);
    /// The longest delay or period.
    pub const LONGEST: Duration = Duration::from_micros(1_677_721);

    /// Calls the handler once, after `delay`, in place of any earlier setting.
    ///
    /// # Errors
    /// If `delay` is out of range. The earlier setting then stands.
    #[doc(alias = "hw_timer_arm")]
    #[inline]
    pub fn start_once(&self, delay: Duration) -> Result<(), OutOfRange> {
        start(time::micros(delay), RUN)
    }

    /// Calls the handler every `period`, in place of any earlier setting.
    ///
    /// # Errors
    /// As for [`start_once`](Self::start_once).
    #[doc(alias = "hw_timer_arm")]
    #[inline]
    pub fn start_every(&self, period: Duration) -> Result<(), OutOfRange> {
        start(time::micros(period), RUN | RELOAD)
    }

    /// Stops the timer.
    pub fn stop(&self) {
        stop();
    }
}

fn start(microseconds: u64, control: u32) -> Result<(), OutOfRange> {
    const SHORTEST: u64 = time::micros(Alarm::SHORTEST);
    const LONGEST: u64 = time::micros(Alarm::LONGEST);
    if !(SHORTEST..=LONGEST).contains(&microseconds) {
        return Err(OutOfRange);
    }
    run(microseconds as u32 * TICKS_PER_MICROSECOND, control);
    Ok(())
}

/// Only for FRC1's owner.
pub(crate) fn run(ticks: u32, control: u32) {
    // SAFETY: it changes FRC1 alone, and no handler comes between the read and the write.
    critical_section::with(|cs| unsafe {
        sys::WRITE_PERI_REG(CONTROL, control);
        sys::WRITE_PERI_REG(LOAD, ticks);
        sys::SET_PERI_REG_BITS(EDGE_INTERRUPTS, 1, 1, FRC1_EDGE_SHIFT);
        if MAY_DOZE.borrow(cs).take() {
            KEEP_AWAKE.schedule();
        }
    });
}

/// Whether the station may stop the CPU between beacons, and FRC1 with it.
static MAY_DOZE: Mutex<Cell<bool>> = Mutex::new(Cell::new(false));
static KEEP_AWAKE: Job = Job::new(keep_awake);
static NEXT_LOOK: runtime::alarm::Alarm = runtime::alarm::Alarm::new(keep_awake);

/// While FRC1 runs, keeps a timer due before the next beacon, so that the SDK stops only the modem.
pub(crate) fn keep_awake() {
    // SAFETY: both only read.
    let (dozes, control) = unsafe {
        let dozes = sys::wifi_get_sleep_type() == sys::LIGHT_SLEEP_T;
        (dozes, sys::READ_PERI_REG(CONTROL))
    };
    let is_running = control & RUN_UNDIVIDED != 0;
    critical_section::with(|cs| MAY_DOZE.borrow(cs).set(dozes && !is_running));
    if dozes && is_running {
        NEXT_LOOK.start(10);
    }
}

/// Only for FRC1's owner.
pub(crate) fn stop() {
    // SAFETY: it changes FRC1 alone, and no handler comes between the read and the write.
    critical_section::with(|_| unsafe {
        sys::SET_PERI_REG_BITS(EDGE_INTERRUPTS, 1, 0, FRC1_EDGE_SHIFT);
        sys::WRITE_PERI_REG(CONTROL, 0);
    });
}

/// Waits until no NMI is due for `ticks`. It gives up after some 100 µs, as C may keep FRC1 that busy.
#[cfg(feature = "ws2812")]
#[inline(always)]
pub(crate) fn wait_for_lull(ticks: u32) {
    const COUNT: u32 = 0x6000_0604;
    // SAFETY: reading these has no effect.
    let read = |register| unsafe { sys::READ_PERI_REG(register) };
    if read(NMI_SELECT) != 0 {
        (0..512).find(|_| read(COUNT) >= ticks);
    }
}

impl Deref for HardwareTimer {
    type Target = Alarm;

    fn deref(&self) -> &Alarm {
        &Alarm(())
    }
}

impl Drop for HardwareTimer {
    fn drop(&mut self) {
        // SAFETY: the interrupt is this timer's. C may unmask it again, so it loses the routine.
        critical_section::with(|_| unsafe {
            sys::ETS_FRC1_INTR_DISABLE();
            sys::ETS_FRC_TIMER1_INTR_ATTACH(Some(sys::nonos_call_handler), core::ptr::null_mut());
        });
        stop();
    }
}

impl fmt::Debug for HardwareTimer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HardwareTimer").finish_non_exhaustive()
    }
}

impl fmt::Display for OutOfRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        flash_str!("the hardware timer takes times from 50 us to 1.677 s").write_to(f)
    }
}

impl core::error::Error for OutOfRange {}
