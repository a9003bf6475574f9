//! Hardware registers, and the ROM's calls over them.

use std::time::Duration;

use super::*;
use crate::machine::context::enter_sdk;
use crate::machine::{frc1, gpio, outside, uart};

/// Time must pass in a loop that polls a register.
const READ_COST: Duration = Duration::from_nanos(100);
const HARDWARE_WATCHDOG_CONTROL: u32 = 0x6000_0900;

/// Reads a hardware register.
pub unsafe fn READ_PERI_REG(address: u32) -> u32 {
    let _sdk = enter_sdk();
    outside::spend(READ_COST);
    uart::read(address)
        .or_else(|| gpio::read(address))
        .or_else(|| frc1::read(address))
        .unwrap_or_else(|| outside::not_simulated(&format!("reading register {address:#010x}")))
}

/// Writes a hardware register.
pub unsafe fn WRITE_PERI_REG(address: u32, value: u32) {
    let _sdk = enter_sdk();
    // There is no hardware watchdog here, so switching it off has nothing to do.
    if (address, value) == (HARDWARE_WATCHDOG_CONTROL, 0) {
        return;
    }
    uart::write(address, value)
        .or_else(|| gpio::write(address, value))
        .or_else(|| frc1::write(address, value))
        .unwrap_or_else(|| outside::not_simulated(&format!("writing register {address:#010x}")))
}

pub unsafe extern "C" fn gpio_output_set(set: u32, clear: u32, enable: u32, disable: u32) {
    let _sdk = enter_sdk();
    for (offset, mask) in [
        (GPIO_OUT_W1TS_ADDRESS, set),
        (GPIO_OUT_W1TC_ADDRESS, clear),
        (GPIO_ENABLE_W1TS_ADDRESS, enable),
        (GPIO_ENABLE_W1TC_ADDRESS, disable),
    ] {
        gpio::write(PERIPHS_GPIO_BASEADDR + offset, mask);
    }
}

pub unsafe extern "C" fn gpio_input_get() -> u32 {
    // SAFETY: the model's registers are plain data.
    unsafe { READ_PERI_REG(PERIPHS_GPIO_BASEADDR + GPIO_IN_ADDRESS) }
}

pub unsafe extern "C" fn uart_div_modify(port: u8, divider: u32) {
    let _sdk = enter_sdk();
    uart::write(uart::BASES[usize::from(port & 1)] + uart::DIVIDER, divider);
}

/// The model's serial line has no pins, so it stays connected.
pub unsafe extern "C" fn system_uart_swap() {
    let _sdk = enter_sdk();
}

not_simulated! {
    fn gpio_pin_intr_state_set(u32, u32);
    fn system_uart_de_swap();
}
