//! Forced sleep, and the RTC memory that the library keeps for itself.
//!
//! These rely on private layouts, which the SDK's checksums pin.

use core::ffi::c_void;
use core::ptr;

use super::{
    LIGHT_SLEEP_T, MODEM_SLEEP_T, READ_PERI_REG, WRITE_PERI_REG, ets_intr_unlock,
    system_get_rtc_time, system_get_time, system_rtc_clock_cali_proc, wifi_fpm_close,
    wifi_fpm_do_sleep, wifi_fpm_open, wifi_fpm_set_sleep_type,
};
use crate::{os_timer_disarm, os_timer_t};

/// Block 32. The SDK and its boot loader use those below 7 and from 55 on.
const KEPT: u32 = 0x6000_1180;
/// How many words of the SDK's part of RTC memory the library has.
pub const NONOS_KEPT_WORDS: usize = 19;

/// Where the ROM keeps the function that it calls when no task is waiting.
const IDLE_CALLBACK: *const Option<unsafe extern "C" fn(*mut c_void)> = 0x3FFF_DAB0 as _;
// FRC2, which drives every software timer.
const TIMER_LOAD: u32 = 0x6000_0620;
const TIMER_COUNT: u32 = 0x6000_0624;
const TIMER_ALARM: u32 = 0x6000_0630;
const UNTIL_WOKEN: u32 = 0x0FFF_FFFF;

unsafe extern "C" {
    static mut timer_list: *mut os_timer_t;
    /// lwIP's tick.
    static mut check_timeouts_timer: os_timer_t;
    /// Cleared by `system_timer_reinit`, which makes FRC2 16 times as fast.
    static timer2_ms_flag: u8;
    /// What `system_get_time` adds to the radio's clock.
    static mut WdevTimOffSet: u32;

    fn pp_disable_noise_timer();
    fn user_uart_wait_tx_fifo_empty(port: u32, microseconds: u32);
}

/// Reads one of the library's words.
pub fn nonos_kept_word(index: usize) -> u32 {
    // SAFETY: it is plain memory.
    unsafe { READ_PERI_REG(KEPT + 4 * index.min(NONOS_KEPT_WORDS - 1) as u32) }
}

/// Writes one of the library's words.
pub fn nonos_keep_word(index: usize, value: u32) {
    // SAFETY: it is plain memory, which the SDK does not use.
    unsafe { WRITE_PERI_REG(KEPT + 4 * index.min(NONOS_KEPT_WORDS - 1) as u32, value) }
}

/// Powers the radio down once no task is waiting, until [`nonos_wifi_wake`](super::nonos_wifi_wake).
///
/// # Safety
/// Called from a task, with both interfaces off and the modem awake. The SDK halts otherwise.
pub unsafe fn nonos_wifi_sleep_modem() {
    // SAFETY: by this function's contract.
    unsafe {
        wifi_fpm_set_sleep_type(MODEM_SLEEP_T);
        wifi_fpm_open();
        wifi_fpm_do_sleep(UNTIL_WOKEN);
    }
}

/// Sleeps now, until a pin that may wake the chip does, or for some 5 ms less than `microseconds`.
/// Gives the time that has passed, which `system_get_time` and the timers have then counted.
///
/// The SDK by itself waits until no task is left, stops only the modem if any timer is due before
/// the end, and counts the time asleep modulo about a second.
///
/// # Safety
/// Called from a task but not from a timer, in a critical section, with both interfaces off, the
/// modem awake and no frame left to send. `microseconds` is within 20 ms to 200 s.
pub unsafe fn nonos_light_sleep(microseconds: u32) -> u32 {
    // SAFETY: nothing else runs meanwhile. The SDK's sleep arms and disarms only the two timers
    // that are taken off the list here, and that a change of the type arms again.
    unsafe {
        let stop_own_timers = || {
            pp_disable_noise_timer();
            os_timer_disarm(&raw mut check_timeouts_timer);
        };
        // A byte that is half sent would be garbled.
        user_uart_wait_tx_fifo_empty(0, 0);
        user_uart_wait_tx_fifo_empty(1, 0);
        let tick = u64::from(system_rtc_clock_cali_proc());
        wifi_fpm_set_sleep_type(LIGHT_SLEEP_T);
        wifi_fpm_open();
        stop_own_timers();
        let timers = ptr::replace(&raw mut timer_list, ptr::null_mut());
        let (ticks, time) = (system_get_rtc_time(), system_get_time());
        let count = READ_PERI_REG(TIMER_COUNT);

        wifi_fpm_do_sleep(microseconds);
        if let Some(sleep) = IDLE_CALLBACK.read_volatile() {
            sleep(ptr::null_mut());
            ets_intr_unlock();
        }

        let passed = ((u64::from(system_get_rtc_time().wrapping_sub(ticks)) * tick) >> 12) as u32;
        let uncounted = time.wrapping_add(passed).wrapping_sub(system_get_time());
        WdevTimOffSet = WdevTimOffSet.wrapping_add(uncounted);
        stop_own_timers();
        put_back(timers, count, passed);
        wifi_fpm_close();
        wifi_fpm_set_sleep_type(MODEM_SLEEP_T);
        // The SDK sets the alarm only for a new first timer.
        WRITE_PERI_REG(
            TIMER_ALARM,
            READ_PERI_REG(TIMER_COUNT).wrapping_add(counts_in(256)),
        );
        passed
    }
}

fn counts_in(microseconds: u32) -> u32 {
    // SAFETY: only start-up changes it.
    (microseconds * 5) >> if unsafe { timer2_ms_flag } == 0 { 0 } else { 4 }
}

/// Brings each timer nearer by the time that has passed since FRC2 read `count`. FRC2 itself goes
/// on from there, or lwIP would make up for every tick that it has missed.
unsafe fn put_back(timers: *mut os_timer_t, count: u32, microseconds: u32) {
    // SAFETY: each timer on the list is alive, and their order stays.
    unsafe {
        WRITE_PERI_REG(TIMER_LOAD, count);
        timer_list = timers;
        let mut next = timers;
        while let Some(timer) = next.as_mut() {
            let left = (timer.timer_expire.wrapping_sub(count) as i32).max(0) as u32;
            timer.timer_expire = count.wrapping_add(left.saturating_sub(counts_in(microseconds)));
            next = timer.timer_next;
        }
    }
}
