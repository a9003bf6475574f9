//! Sleep, the RTC, the converter and the CPU's clock.

use std::cell::Cell;
use std::ffi::c_void;
use std::ops::Range;
use std::slice;
use std::time::Duration;

use esp8266_nonos_chip::ResetCause;

use super::flash::layout;
use crate::machine::context::enter_sdk;
use crate::machine::{self, RETAINED, gpio, hold, outside, scheduler, watchdog};

const LAST_DELAY: Duration = Duration::from_millis(100);
/// As on the emulator.
const RTC_HERTZ: u64 = 150_000;
/// The microseconds in a tick, times 4096.
const CALIBRATION: u64 = (1_000_000 << 12) / RTC_HERTZ;
const USER_BYTES: Range<usize> = 256..768;
pub const NONOS_KEPT_WORDS: usize = 19;
const WRONG_ADC_MODE: u16 = 0xFFFF;

thread_local! {
    static LAST_STEP: Cell<Option<scheduler::Alarm>> = const { Cell::new(None) };
    static SLEEP_OPTION: Cell<u8> = const { Cell::new(0) };
    static MEGAHERTZ: Cell<u8> = const { Cell::new(80) };
}

/// A restart and a deep sleep share one timer, so each puts an earlier one off.
pub(super) fn go_down(last_step: impl FnOnce() + 'static) {
    crate::radio::shut_down();
    let alarm = scheduler::at(outside::now() + LAST_DELAY, scheduler::TIMERS, last_step);
    LAST_STEP
        .replace(Some(alarm))
        .into_iter()
        .for_each(scheduler::cancel);
}

pub unsafe extern "C" fn system_deep_sleep_set_option(option: u8) -> u8 {
    let _sdk = enter_sdk();
    SLEEP_OPTION.set(option);
    matches!(option, 0 | 1 | 2 | 4).into()
}

pub unsafe extern "C" fn system_deep_sleep(microseconds: u64) -> u8 {
    let _sdk = enter_sdk();
    if is_too_long(microseconds) {
        return 0;
    }
    go_down(move || sleep_deeply(microseconds));
    1
}

pub unsafe extern "C" fn system_deep_sleep_instant(microseconds: u64) -> u8 {
    let _sdk = enter_sdk();
    if is_too_long(microseconds) {
        return 0;
    }
    sleep_deeply(microseconds)
}

fn is_too_long(microseconds: u64) -> bool {
    microseconds / CALIBRATION >= 1 << 19
}

fn sleep_deeply(microseconds: u64) -> ! {
    if microseconds == 0 {
        outside::halt();
    }
    let wake = outside::now() + Duration::from_micros(microseconds);
    while outside::now() < wake {
        outside::idle_until(Some(wake));
    }
    RETAINED.with_borrow_mut(|retained| retained.wakes_without_radio = SLEEP_OPTION.get() == 4);
    outside::reset(ResetCause::DeepSleepWake)
}

/// Only firmware stands still: the model's devices catch up afterwards.
pub unsafe extern "C" fn nonos_light_sleep(microseconds: u32) -> u32 {
    const WAKES: u32 = 1 << 10;
    let _sdk = enter_sdk();
    let read = |offset| gpio::read(super::PERIPHS_GPIO_BASEADDR + offset).unwrap_or(0);
    let wakes = |pin: u32| {
        read(super::GPIO_PIN0_ADDRESS + 4 * pin) & WAKES != 0
            && read(super::GPIO_STATUS_ADDRESS) >> pin & 1 != 0
    };
    let start = outside::now();
    let end = start + Duration::from_micros(microseconds.into());
    while outside::now() < end && !(0..16).any(wakes) {
        outside::idle_until(Some(end));
    }
    watchdog::feed();
    hold::begin();
    (outside::now() - start).as_micros() as u32
}

pub fn nonos_kept_word(index: usize) -> u32 {
    RETAINED.with_borrow(|retained| retained.kept_words[index])
}

pub fn nonos_keep_word(index: usize, value: u32) {
    RETAINED.with_borrow_mut(|retained| retained.kept_words[index] = value);
}

pub unsafe extern "C" fn system_get_rtc_time() -> u32 {
    let _sdk = enter_sdk();
    let since = outside::now() - RETAINED.with_borrow(|retained| retained.rtc_started);
    (since.as_micros() as u64 * RTC_HERTZ / 1_000_000) as u32
}

pub unsafe extern "C" fn system_rtc_clock_cali_proc() -> u32 {
    CALIBRATION as u32
}

fn with_rtc_memory(
    block: u8,
    buffer: *const c_void,
    length: u16,
    copy: impl FnOnce(&mut [u8]),
) -> u8 {
    let (start, length) = (usize::from(block) * 4, usize::from(length));
    if start < USER_BYTES.start || !length.is_multiple_of(4) {
        outside::misuse("RTC memory is the SDK's below block 64, and is copied in whole words");
    }
    if start + length > USER_BYTES.end || buffer.is_null() || !buffer.cast::<u32>().is_aligned() {
        return 0;
    }
    let mut memory = RETAINED.with_borrow(|retained| retained.rtc_memory.clone());
    memory.resize_with(USER_BYTES.len(), || machine::random() as u8);
    copy(&mut memory[start - USER_BYTES.start..][..length]);
    RETAINED.with_borrow_mut(|retained| retained.rtc_memory = memory);
    1
}

pub unsafe extern "C" fn system_rtc_mem_read(block: u8, into: *mut c_void, length: u16) -> u8 {
    let _sdk = enter_sdk();
    with_rtc_memory(block, into, length, |memory| {
        // SAFETY: the caller passes a buffer of this length.
        unsafe { into.cast::<u8>().copy_from(memory.as_ptr(), memory.len()) };
    })
}

pub unsafe extern "C" fn system_rtc_mem_write(block: u8, from: *const c_void, length: u16) -> u8 {
    let _sdk = enter_sdk();
    with_rtc_memory(block, from, length, |memory| {
        // SAFETY: the caller passes a buffer of this length.
        memory.copy_from_slice(unsafe { slice::from_raw_parts(from.cast(), memory.len()) });
    })
}

pub unsafe extern "C" fn system_adc_read() -> u16 {
    let _sdk = enter_sdk();
    if layout().config.measures_supply {
        return WRONG_ADC_MODE;
    }
    let millivolts = RETAINED.with_borrow(|retained| retained.adc_millivolts);
    (u32::from(millivolts.unwrap_or(1000).min(1000)) * 1024 / 1000) as u16
}

pub unsafe extern "C" fn system_adc_read_fast(readings: *mut u16, count: u16, _divider: u8) {
    // SAFETY: the caller passes room for that many.
    unsafe { slice::from_raw_parts_mut(readings, count.into()).fill(system_adc_read()) };
}

pub unsafe extern "C" fn system_get_vdd33() -> u16 {
    let _sdk = enter_sdk();
    if layout().config.measures_supply {
        outside::not_simulated("the supply voltage");
    }
    WRONG_ADC_MODE
}

/// Time passes at one rate in the model, so this only keeps the setting.
pub unsafe extern "C" fn system_update_cpu_freq(megahertz: u8) -> u8 {
    let _sdk = enter_sdk();
    let is_valid = matches!(megahertz, 80 | 160);
    if is_valid {
        MEGAHERTZ.set(megahertz);
    }
    is_valid.into()
}

pub unsafe extern "C" fn system_get_cpu_freq() -> u8 {
    let _sdk = enter_sdk();
    MEGAHERTZ.get()
}

pub unsafe extern "C" fn system_restore() {
    let _sdk = enter_sdk();
    RETAINED.with_borrow_mut(|retained| retained.wifi = Default::default());
}

pub unsafe extern "C" fn system_soft_wdt_stop() {
    let _sdk = enter_sdk();
    watchdog::set_stopped(true);
}

pub unsafe extern "C" fn system_soft_wdt_restart() {
    let _sdk = enter_sdk();
    watchdog::set_stopped(false);
}

super::not_simulated! {
    fn system_print_meminfo();
}
