//! libpwm.

use std::cell::RefCell;

use super::*;
use crate::machine::context::enter_sdk;
use crate::machine::pwm::{self, Setting};
use crate::machine::{gpio, outside};

const MAX_CHANNELS: u32 = 8;

thread_local! {
    /// What the next `pwm_start` applies.
    static SETTING: RefCell<Setting> = RefCell::default();
}

pub unsafe extern "C" fn pwm_init(period: u32, duties: *mut u32, count: u32, pins: *mut [u32; 3]) {
    let _sdk = enter_sdk();
    if count > MAX_CHANNELS {
        outside::misuse("pwm_init takes at most 8 channels");
    }
    let mut channels = Vec::new();
    for index in 0..count as usize {
        // SAFETY: both arrays have `count` entries.
        let ([mux, function, pin], duty) = unsafe { (*pins.add(index), *duties.add(index)) };
        let others = gpio::read(mux).unwrap_or(0) & !(PERIPHS_IO_MUX_FUNC << PERIPHS_IO_MUX_FUNC_S);
        gpio::write(mux, others | function << PERIPHS_IO_MUX_FUNC_S);
        gpio::write(PERIPHS_GPIO_BASEADDR + GPIO_ENABLE_W1TS_ADDRESS, 1 << pin);
        channels.push((pin, duty));
    }
    SETTING.set(Setting {
        period_us: period,
        channels,
    });
    pwm::start(SETTING.with_borrow(Setting::clone));
}

pub unsafe extern "C" fn pwm_start() {
    let _sdk = enter_sdk();
    pwm::start(SETTING.with_borrow(Setting::clone));
}

fn with_duty<T>(channel: u8, access: impl FnOnce(&mut u32) -> T) -> T {
    let _sdk = enter_sdk();
    SETTING
        .with_borrow_mut(|setting| Some(access(&mut setting.channels.get_mut(channel as usize)?.1)))
        .unwrap_or_else(|| outside::misuse("a PWM channel must be one that pwm_init was given"))
}

pub unsafe extern "C" fn pwm_set_duty(duty: u32, channel: u8) {
    with_duty(channel, |place| *place = duty);
}

pub unsafe extern "C" fn pwm_get_duty(channel: u8) -> u32 {
    with_duty(channel, |duty| *duty)
}

pub unsafe extern "C" fn pwm_set_period(period: u32) {
    let _sdk = enter_sdk();
    SETTING.with_borrow_mut(|setting| setting.period_us = period);
}

pub unsafe extern "C" fn pwm_get_period() -> u32 {
    let _sdk = enter_sdk();
    SETTING.with_borrow(|setting| setting.period_us)
}
