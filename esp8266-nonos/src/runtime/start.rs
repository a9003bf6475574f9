//! From the SDK's `user_init` to the user's `main`.

use core::cell::Cell;

use super::TaskLocal;
use super::job::{self, Job};
use crate::{Sdk, console, sys, system, time, wifi};

type Main = fn(Sdk);

static MAIN: TaskLocal<Cell<Option<Main>>> = TaskLocal::new(Cell::new(None));
static RUN_MAIN: Job = Job::new(run_main);

/// Starts the library, and has `main` run from its task.
///
/// The SDK calls `user_init` with most of the stack in use, and with no network interface yet. It
/// starts no task until both have changed.
///
/// # Safety
/// Called once, from `user_init`, with a priority that no C code takes.
pub unsafe fn start(main: Main, baud: u32, task_priority: u8) {
    console::start(baud);
    // SAFETY: by this function's contract.
    unsafe {
        // The SDK's log would mix with the firmware's own use of UART0.
        sys::system_set_os_print(0);
        // A restart leaves the CPU at 160 MHz, where the ROM, and so every delay, assumes 80.
        sys::system_update_cpu_freq(sys::system_get_cpu_freq());
        time::start();
        job::start(task_priority);
    }
    wifi::choose_first_mode();
    MAIN.get().set(Some(main));
    RUN_MAIN.schedule();
}

fn run_main() {
    system::report_crash();
    #[cfg(all(feature = "ota", target_os = "none"))]
    if !crate::ota::trial::start() {
        return;
    }
    wifi::start();
    if let Some(main) = MAIN.get().take() {
        // SAFETY: `main` is there to take only once.
        main(unsafe { Sdk::new() });
    }
}
