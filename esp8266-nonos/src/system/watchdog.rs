//! The watchdogs, which restart a chip whose callback does not return.

use crate::sys;

/// Gives the running callback another 3 s. Wi-Fi still waits for it to return.
#[doc(alias = "system_soft_wdt_feed")]
pub fn feed() {
    sys::nonos_task_context();
    #[cfg(feature = "ota")]
    crate::ota::trial::watch();
    // SAFETY: no arguments, and this is a task.
    unsafe { sys::system_soft_wdt_feed() }
}

/// Stops the software watchdog. The hardware one bites after about 6 s unless [`start`] follows.
#[doc(alias = "system_soft_wdt_stop")]
pub fn stop() {
    sys::nonos_task_context();
    // SAFETY: no arguments, and this is a task.
    unsafe { sys::system_soft_wdt_stop() }
}

/// Starts the software watchdog again.
#[doc(alias = "system_soft_wdt_restart")]
pub fn start() {
    sys::nonos_task_context();
    // SAFETY: no arguments, and this is a task.
    unsafe { sys::system_soft_wdt_restart() }
}
