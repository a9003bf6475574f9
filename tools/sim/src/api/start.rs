//! Booting the firmware's process.

use std::cell::Cell;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::{env, io, panic, process};

use esp8266_nonos_chip::Event;

use super::init_done_cb_t;
use crate::machine::context::{self, call_firmware, enter_sdk};
use crate::machine::{outside, scheduler, uart, watchdog};
use crate::{link, standalone};

const PANIC_STATUS: u8 = 101;

thread_local! {
    static INIT_DONE: Cell<init_done_cb_t> = const { Cell::new(None) };
}

/// Runs firmware on this thread. Call it once.
#[doc(hidden)]
pub unsafe fn nonos_simulate(user_init: unsafe extern "C" fn()) -> ! {
    let stream = open_link().unwrap_or_else(|error| {
        eprintln!("error: cannot start the simulator: {error}");
        process::exit(1)
    });
    context::claim_thread();
    outside::connect(stream);
    report_panics_on_the_uart();
    watchdog::feed();
    crate::machine::hold::begin();
    // SAFETY: the firmware gave us both functions to be called at these points.
    unsafe {
        call_firmware(|| user_init());
        crate::radio::start();
        if let Some(init_done) = INIT_DONE.get() {
            call_firmware(|| init_done());
        }
    }
    scheduler::run()
}

/// Ends firmware that has C, which is compiled for the chip alone.
#[doc(hidden)]
pub fn nonos_refuse_c() -> ! {
    eprintln!(
        "error: this firmware has C, which the simulator cannot run: use `cargo nonos run --emu`"
    );
    process::exit(1)
}

fn open_link() -> io::Result<UnixStream> {
    match env::var(link::VARIABLE) {
        Ok(version) if version == link::VERSION => {
            Ok(io::stdin().as_fd().try_clone_to_owned()?.into())
        }
        Ok(version) => Err(io::Error::other(format!(
            "the firmware uses esp8266-nonos {}, but cargo-nonos is {version}; use one version of both",
            link::VERSION
        ))),
        Err(_) => standalone::start(),
    }
}

fn report_panics_on_the_uart() {
    let default_hook = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        // The model's own panics may come with its state borrowed.
        if !context::in_firmware() {
            return default_hook(info);
        }
        let _sdk = enter_sdk();
        uart::send(format!("\n{info}\n").as_bytes());
        outside::emit(Event::Exit(PANIC_STATUS));
        outside::halt()
    }));
}

pub unsafe extern "C" fn system_init_done_cb(callback: init_done_cb_t) {
    let _sdk = enter_sdk();
    INIT_DONE.set(callback);
}

/// Reads a byte, which on the chip may be in flash.
pub unsafe extern "C" fn nonos_load_byte(place: *const u8) -> u32 {
    // SAFETY: the caller passes a readable byte.
    unsafe { place.read() }.into()
}

/// Feeds the watchdogs, from any context.
pub unsafe extern "C" fn nonos_feed_watchdog() {
    let _sdk = enter_sdk();
    watchdog::feed_from_callback();
}

/// Stops the CPU for good.
pub unsafe extern "C" fn nonos_halt() -> ! {
    let _sdk = enter_sdk();
    outside::halt()
}

/// Marks code that reads a constant in flash. Here any thread may.
pub fn nonos_flash_context() {}

/// Marks code that may run only in task context. The run ends if a handler or another thread
/// calls it.
#[track_caller]
pub fn nonos_task_context() {
    let _sdk = enter_sdk();
    if crate::machine::hardware::IN_HANDLER.get() {
        outside::misuse("an interrupt handler reached state that only a task may use");
    }
}
