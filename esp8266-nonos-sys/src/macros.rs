//! The SDK's macros, which bindgen cannot translate.

use core::ffi::c_void;

use crate::backend::*;

pub use crate::backend::{
    ETSEvent as os_event_t, ETSParam as os_param_t, ETSSignal as os_signal_t, ETSTask as os_task_t,
    ETSTimer as os_timer_t, ETSTimerFunc as os_timer_func_t, ets_delay_us as os_delay_us,
    ets_intr_lock as ETS_INTR_LOCK, ets_intr_unlock as ETS_INTR_UNLOCK,
    ets_timer_disarm as os_timer_disarm, ets_timer_setfn as os_timer_setfn,
};

/// The allocator keeps this pointer in each block, so it must be static.
const NO_FILE: *const u8 = c"".as_ptr().cast();

macro_rules! inline_functions {
    ($($(#[$doc:meta])* fn $name:ident($($argument:ident: $ty:ty),*) $(-> $result:ty)? $body:block)*) => {$(
        $(#[$doc])*
        ///
        /// # Safety
        /// As for the C macro.
        #[inline(always)]
        pub unsafe fn $name($($argument: $ty),*) $(-> $result)? {
            // SAFETY: the body is what the C macro expands to, and the caller upholds its rules.
            unsafe { $body }
        }
    )*};
}

inline_functions! {
    /// Arms a timer, for at most 6,870,947 ms (428,496 after `system_timer_reinit`).
    fn os_timer_arm(timer: *mut os_timer_t, milliseconds: u32, repeat: bool) {
        ets_timer_arm_new(timer, milliseconds, repeat.into(), 1)
    }
    /// Arms a timer in microseconds. Needs `system_timer_reinit`.
    fn os_timer_arm_us(timer: *mut os_timer_t, microseconds: u32, repeat: bool) {
        ets_timer_arm_new(timer, microseconds, repeat.into(), 0)
    }

    /// Allocates in DRAM, aligned to 8. Null for size 0 or a full heap.
    fn os_malloc(size: usize) -> *mut c_void { pvPortMalloc(size, NO_FILE, 0, 0) }
    /// Allocates zeroed memory in DRAM.
    fn os_zalloc(size: usize) -> *mut c_void { pvPortZalloc(size, NO_FILE, 0) }
    /// Allocates a zeroed array in DRAM. Null if its size overflows, which the SDK does not check.
    fn os_calloc(count: usize, size: usize) -> *mut c_void {
        os_zalloc(count.checked_mul(size).unwrap_or(0))
    }
    /// Moves a block. The SDK copies `size` bytes, so growing reads past the old block.
    fn os_realloc(block: *mut c_void, size: usize) -> *mut c_void {
        pvPortRealloc(block, size, NO_FILE, 0)
    }
    /// Frees a block, or does nothing for null.
    fn os_free(block: *mut c_void) { vPortFree(block, NO_FILE, 0) }

    /// Sets bits of a register.
    fn SET_PERI_REG_MASK(address: u32, mask: u32) {
        WRITE_PERI_REG(address, READ_PERI_REG(address) | mask)
    }
    /// Clears bits of a register.
    fn CLEAR_PERI_REG_MASK(address: u32, mask: u32) {
        WRITE_PERI_REG(address, READ_PERI_REG(address) & !mask)
    }
    /// Reads bits `high` down to `low` of a register.
    fn GET_PERI_REG_BITS(address: u32, high: u32, low: u32) -> u32 {
        READ_PERI_REG(address) << (31 - high) >> (31 - high + low)
    }
    /// Replaces the field `mask << shift` of a register.
    fn SET_PERI_REG_BITS(address: u32, mask: u32, value: u32, shift: u32) {
        WRITE_PERI_REG(address, READ_PERI_REG(address) & !(mask << shift) | value << shift)
    }
    /// Reads a GPIO register by its offset.
    fn GPIO_REG_READ(offset: u32) -> u32 { READ_PERI_REG(PERIPHS_GPIO_BASEADDR + offset) }
    /// Writes a GPIO register by its offset.
    fn GPIO_REG_WRITE(offset: u32, value: u32) {
        WRITE_PERI_REG(PERIPHS_GPIO_BASEADDR + offset, value)
    }

    /// Chooses a pad's function, 0 to 4, in its mux register.
    fn PIN_FUNC_SELECT(mux: u32, function: u32) {
        let field = (function & 4) << 2 | function & 3;
        SET_PERI_REG_BITS(mux, PERIPHS_IO_MUX_FUNC, field, PERIPHS_IO_MUX_FUNC_S)
    }
    /// Connects a pad's pull-up.
    fn PIN_PULLUP_EN(mux: u32) { SET_PERI_REG_MASK(mux, PERIPHS_IO_MUX_PULLUP) }
    /// Disconnects a pad's pull-up.
    fn PIN_PULLUP_DIS(mux: u32) { CLEAR_PERI_REG_MASK(mux, PERIPHS_IO_MUX_PULLUP) }
    /// Drives one of pins 0 to 15.
    fn GPIO_OUTPUT_SET(pin: u32, high: bool) {
        gpio_output_set(u32::from(high) << pin, u32::from(!high) << pin, 1 << pin, 0)
    }
    /// Stops driving one of pins 0 to 15.
    fn GPIO_DIS_OUTPUT(pin: u32) { gpio_output_set(0, 0, 0, 1 << pin) }
    /// Reads one of pins 0 to 15.
    fn GPIO_INPUT_GET(pin: u32) -> bool { gpio_input_get() >> pin & 1 != 0 }

    /// Unmasks an interrupt by its number.
    fn ETS_INTR_ENABLE(number: u32) { ets_isr_unmask(1 << number) }
    /// Masks an interrupt by its number.
    fn ETS_INTR_DISABLE(number: u32) { ets_isr_mask(1 << number) }
}

macro_rules! interrupt_functions {
    ($($number:ident: $attach:ident, $enable:ident, $disable:ident;)*) => {$(
        inline_functions! {
            #[doc = concat!("Sets the handler of [`", stringify!($number), "`].")]
            fn $attach(handler: ets_isr_t, argument: *mut c_void) {
                ets_isr_attach($number as i32, handler, argument)
            }
            #[doc = concat!("Unmasks [`", stringify!($number), "`].")]
            fn $enable() { ETS_INTR_ENABLE($number) }
            #[doc = concat!("Masks [`", stringify!($number), "`].")]
            fn $disable() { ETS_INTR_DISABLE($number) }
        }
    )*};
}

interrupt_functions! {
    ETS_SDIO_INUM: ETS_SDIO_INTR_ATTACH, ETS_SDIO_INTR_ENABLE, ETS_SDIO_INTR_DISABLE;
    ETS_SPI_INUM: ETS_SPI_INTR_ATTACH, ETS_SPI_INTR_ENABLE, ETS_SPI_INTR_DISABLE;
    ETS_GPIO_INUM: ETS_GPIO_INTR_ATTACH, ETS_GPIO_INTR_ENABLE, ETS_GPIO_INTR_DISABLE;
    ETS_UART_INUM: ETS_UART_INTR_ATTACH, ETS_UART_INTR_ENABLE, ETS_UART_INTR_DISABLE;
    ETS_FRC_TIMER1_INUM: ETS_FRC_TIMER1_INTR_ATTACH, ETS_FRC1_INTR_ENABLE, ETS_FRC1_INTR_DISABLE;
}

/// The offset of a pin's own GPIO register.
pub const fn GPIO_PIN_ADDR(pin: u32) -> u32 {
    GPIO_PIN0_ADDRESS + 4 * pin
}

/// The address `a.b.c.d`.
pub const fn IP4_ADDR(a: u8, b: u8, c: u8, d: u8) -> ip_addr {
    ip_addr {
        addr: u32::from_le_bytes([a, b, c, d]),
    }
}
