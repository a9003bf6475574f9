//! The chip's identity, its heap and clock, restarts and sleep.

mod calibration;
pub(crate) mod countdown;
mod drain;
mod light_sleep;
mod shutdown;
mod sleep;
pub mod watchdog;

pub use calibration::BootCalibration;
#[cfg(feature = "async")]
pub use light_sleep::light_sleep_async;
pub use light_sleep::{WakeOn, WokenBy, light_sleep};
pub use sleep::{
    RadioAtWake, SleepTooLong, deep_sleep, deep_sleep_instant, deep_sleep_until_reset,
};

use crate::runtime::c_string;
use crate::sys;

/// Why the chip last started.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias("rst_info", "rst_reason"))]
pub enum ResetReason {
    /// The power came on.
    PowerOn,
    /// The hardware watchdog ran out.
    HardwareWatchdog,
    /// A fatal CPU exception.
    Exception {
        /// The CPU's EXCCAUSE: 9 for a misaligned access, 28 and 29 for a bad load and store.
        cause: u32,
        /// The instruction's address.
        pc: u32,
        /// The address that it accessed.
        address: u32,
    },
    /// The software watchdog ran out. SDK 3.0.6 reports that as [`Restart`](Self::Restart).
    SoftwareWatchdog,
    /// [`restart`], or a panic.
    Restart,
    /// A deep sleep ended.
    DeepSleepWake,
    /// The reset pin.
    External,
    /// A code that SDK 3.0.6 does not define.
    Other(u32),
}

/// Why the chip last started.
#[doc(alias = "system_get_rst_info")]
pub fn reset_reason() -> ResetReason {
    // SAFETY: the record is static, and written only during start-up.
    let info = unsafe { *sys::system_get_rst_info() };
    match info.reason {
        sys::REASON_DEFAULT_RST => ResetReason::PowerOn,
        sys::REASON_WDT_RST => ResetReason::HardwareWatchdog,
        sys::REASON_EXCEPTION_RST => ResetReason::Exception {
            cause: info.exccause,
            pc: info.epc1,
            address: info.excvaddr,
        },
        sys::REASON_SOFT_WDT_RST => ResetReason::SoftwareWatchdog,
        sys::REASON_SOFT_RESTART => ResetReason::Restart,
        sys::REASON_DEEP_SLEEP_AWAKE => ResetReason::DeepSleepWake,
        sys::REASON_EXT_SYS_RST => ResetReason::External,
        other => ResetReason::Other(other),
    }
}

/// With its log off the SDK says nothing of a crash, so the next boot does.
pub(crate) fn report_crash() {
    if let ResetReason::Exception { cause, pc, address } = reset_reason() {
        crate::println!(
            "\nFatal exception ({cause}) before this boot: epc1={pc:#010x}, excvaddr={address:#010x}"
        );
    }
}

/// Restarts the chip, once datagrams that were sent and connections that were closed have left. It
/// waits 3 s for them at most, and the SDK then takes 100 ms.
///
/// This returns, and so must the caller: other callbacks run until then, but cannot join or scan.
/// The first call of this or of [`deep_sleep`] decides, and a later one changes nothing.
#[doc(alias = "system_restart")]
pub fn restart() {
    // SAFETY: no user code runs inside the network stack, and nothing uses the radio afterwards.
    shutdown::begin(|| unsafe { sys::system_restart() });
}

/// The chip's number: the low 24 bits of its factory MAC address.
#[doc(alias = "system_get_chip_id")]
pub fn chip_id() -> u32 {
    // SAFETY: it only reads the fuses.
    unsafe { sys::system_get_chip_id() }
}

/// The SDK's version, such as `3.0.6-dev(072755c)`.
#[doc(alias = "system_get_sdk_version")]
pub fn sdk_version() -> &'static str {
    // SAFETY: it is a constant C string.
    let version = unsafe { c_string(sys::system_get_sdk_version()) };
    if !version.is_ascii() {
        return "";
    }
    // SAFETY: ASCII is UTF-8, and checking that takes far less code.
    unsafe { str::from_utf8_unchecked(version) }
}

/// The bytes of heap that Rust's allocator leaves to the SDK, which does not survive running out.
///
/// While the access point is on, it also leaves 1,200 bytes for each client that may still come.
pub const HEAP_RESERVE: usize = 4096;

/// The bytes free on the heap, which Rust and the SDK share. Each block costs 16 more than its size.
#[doc(alias = "system_get_free_heap_size")]
pub fn free_heap() -> usize {
    // SAFETY: it only reads a counter.
    unsafe { sys::system_get_free_heap_size() as usize }
}

/// Erases the Wi-Fi settings that the SDK keeps in flash. Call [`restart`] next.
///
/// Partitions and the choice of update slot are kept.
#[doc(alias = "system_restore")]
pub fn restore_defaults() {
    sys::nonos_task_context();
    // SAFETY: both write only the SDK's own sectors.
    unsafe {
        match crate::wifi::heap::require_for_saving() {
            Ok(()) => sys::system_restore(),
            Err(_) => sys::nonos_wifi_restore_with_less_heap(),
        }
    }
}

/// Turns the SDK's own log on or off. It starts off.
#[doc(alias = "system_set_os_print")]
pub fn set_sdk_log(on: bool) {
    // SAFETY: it only sets a flag.
    unsafe { sys::system_set_os_print(on.into()) }
}

/// Whether the SDK's own log is on.
#[doc(alias = "system_get_os_print")]
pub fn sdk_log() -> bool {
    // SAFETY: it only reads a flag.
    unsafe { sys::system_get_os_print() != 0 }
}

/// Prints where the data, the constants and the heap lie in RAM, even with the SDK's log off.
#[doc(alias = "system_print_meminfo")]
pub fn print_memory_info() {
    sys::nonos_task_context();
    let was_on = sdk_log();
    set_sdk_log(true);
    // SAFETY: it only prints.
    unsafe { sys::system_print_meminfo() };
    set_sdk_log(was_on);
}

/// The CPU's clock. Timers, serial ports and the other peripherals do not depend on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CpuFrequency {
    /// 80 MHz, as after a reset.
    Mhz80 = 80,
    /// 160 MHz.
    Mhz160 = 160,
}

/// The CPU's clock.
#[doc(alias = "system_get_cpu_freq")]
pub fn cpu_frequency() -> CpuFrequency {
    // SAFETY: it only reads a setting.
    match unsafe { sys::system_get_cpu_freq() } {
        160 => CpuFrequency::Mhz160,
        _ => CpuFrequency::Mhz80,
    }
}

/// Sets the CPU's clock.
#[doc(alias = "system_update_cpu_freq")]
pub fn set_cpu_frequency(frequency: CpuFrequency) {
    sys::nonos_task_context();
    // SAFETY: the SDK takes both values.
    unsafe { sys::system_update_cpu_freq(frequency as u8) };
}
