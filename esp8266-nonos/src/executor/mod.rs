//! embassy's executor on the library's task, and the clock behind embassy-time.
//!
//! ```
//! # #![no_main]
//! use embedded_hal_async::delay::DelayNs;
//! use esp8266_nonos::{Sdk, delay::Delay, executor::Spawner};
//!
//! #[esp8266_nonos::main]
//! async fn main(_: Sdk, spawner: Spawner) {
//!     spawner.spawn(leave().expect("it is not running yet"));
//! }
//!
//! #[embassy_executor::task]
//! async fn leave() {
//!     Delay::new().delay_ms(500).await;
//!     esp8266_nonos::exit(0);
//! }
//! ```
//!
//! Each task that was woken is polled once, and then the SDK has its turn. While none is woken,
//! nothing runs. A poll is a callback like any other: it must return within about 3 s.
//!
//! Turn on none of embassy-executor's `platform-*` features, and no other time driver or tick rate.

mod clock;
pub(crate) mod shared;
pub(crate) mod turn;
pub(crate) mod wait;

use core::cell::OnceCell;
use core::ptr;

pub(crate) use clock::{poll_deadline, sleep};
pub use embassy_executor::Spawner;
use embassy_executor::raw::Executor;

use crate::runtime::TaskLocal;
use crate::runtime::job::Job;

static EXECUTOR: TaskLocal<OnceCell<Executor>> = TaskLocal::new(OnceCell::new());
static POLL: Job = Job::new(poll);

/// Starts async tasks, from a plain `main` or any closure too. They first run after it returns.
pub fn spawner() -> Spawner {
    executor().spawner()
}

fn executor() -> &'static Executor {
    EXECUTOR
        .get()
        .get_or_init(|| Executor::new(ptr::null_mut()))
}

fn poll() {
    // SAFETY: only this job polls, and a job never runs inside another.
    unsafe { executor().poll() }
}

/// embassy calls this for a wake, which may come from an interrupt handler.
#[unsafe(export_name = "__pender")]
fn pend(_: *mut ()) {
    POLL.schedule();
}

/// A plain `main` that spawns the async one. Its future is a static, so the linker accounts for it.
#[doc(hidden)]
#[macro_export]
macro_rules! __spawn_main {
    ($main:ident, $($spawner:expr)?; $($end:path)?) => {{
        #[$crate::__private::embassy_executor::task(embassy_executor = $crate::__private::embassy_executor)]
        async fn __nonos_main_task(sdk: $crate::Sdk) {
            $($end)?($main(sdk, $($spawner)?).await)
        }
        |sdk| {
            if let ::core::result::Result::Ok(task) = __nonos_main_task(sdk) {
                $crate::executor::spawner().spawn(task);
            }
        }
    }};
}
