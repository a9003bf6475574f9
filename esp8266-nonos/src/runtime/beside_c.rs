//! Starting the library in firmware whose `user_init` is C's.

use core::fmt;

use super::job;
use crate::flash_str;
use crate::{Sdk, net, time};

/// Says that C has the firmware's `user_init`. It stands in place of [`macro@crate::main`].
///
/// C calls Rust through `#[unsafe(no_mangle)] extern "C"` functions, and one of those can
/// [take the `Sdk`](Sdk::take).
#[macro_export]
#[doc(alias = "user_init")]
macro_rules! c_main {
    () => {
        #[cfg(not(target_arch = "xtensa"))]
        const _: () = {
            #[unsafe(export_name = "main")]
            extern "C" fn __nonos_main() -> ::core::ffi::c_int {
                $crate::sys::nonos_refuse_c()
            }
        };
    };
}

/// The [`Sdk`] was taken before, or given to `main`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AlreadyTaken;

impl Sdk {
    /// Starts the library in firmware that C started, and gives the chip's resources.
    ///
    /// The library's task gets `task_priority`. Nothing of C's changes: not its timers, tasks,
    /// connections or Wi-Fi handler, nor the console's speed, the SDK's log or the radio's mode.
    ///
    /// In `user_init` little stack is left and there is no network interface yet. Leave large
    /// frames, joining and scanning to a [timer](crate::timer::Timer::once).
    ///
    /// # Errors
    /// If it was taken before.
    ///
    /// # Panics
    /// If `task_priority` is not 0, 1 or 2.
    ///
    /// # Safety
    /// - This is `user_init` or later, and C calls no Rust from an interrupt handler.
    /// - Rust uses no pin, peripheral, partition or RTC memory that C still uses.
    /// - Rust that an espconn callback of C's calls does not change the radio's mode, network or
    ///   address, which C may not do there either.
    pub unsafe fn take(task_priority: u8) -> Result<Self, AlreadyTaken> {
        assert!(task_priority <= 2, "a task priority is 0, 1 or 2");
        if job::has_started() {
            return Err(AlreadyTaken);
        }
        net::tcp::keep_window();
        // SAFETY: this is the first start, and the link driver stops firmware in which C takes the
        // same priority.
        unsafe {
            time::start();
            job::start(task_priority);
            #[cfg(all(feature = "ota", target_os = "none"))]
            crate::ota::trial::start();
            Ok(Self::new())
        }
    }
}

impl fmt::Display for AlreadyTaken {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        flash_str!("the Sdk was taken before").write_to(f)
    }
}

impl core::error::Error for AlreadyTaken {}
