//! The ways that firmware ends: by asking to, or by failing.

use crate::sys;
use crate::uart::port::Port;

/// UART0's ID register. It is plain storage on a board; the emulator and the simulator watch it.
const EXIT_REGISTER: u32 = 0x6000_007C;
const EXIT_TAG: u32 = 0x4558_4900;
const HARDWARE_WATCHDOG_CONTROL: u32 = 0x6000_0900;

/// For a test on a board, where nothing watches the register. It is no atomic, so that LTO drops
/// it from other firmware.
pub(super) static mut ON_EXIT: Option<fn(u8)> = None;

/// Ends a run on the emulator or the simulator with `status`. A board stops until it is reset;
/// [`end_emulation`] leaves it running.
pub fn exit(status: u8) -> ! {
    announce(status);
    // SAFETY: nothing runs after this, so nothing misses the watchdog.
    unsafe {
        sys::WRITE_PERI_REG(HARDWARE_WATCHDOG_CONTROL, 0);
        sys::nonos_halt()
    }
}

/// Ends a run on the emulator or the simulator with `status`. On a board it returns, once the serial
/// ports have sent what was queued.
pub fn end_emulation(status: u8) {
    Port::ZERO.drain();
    Port::ONE.drain();
    // SAFETY: nothing else uses the register.
    unsafe { sys::WRITE_PERI_REG(EXIT_REGISTER, EXIT_TAG | u32::from(status)) };
}

/// Ends a run with `status`, and restarts a board.
pub(super) fn fail(status: u8) -> ! {
    // The rollback is worth seeing, so the run goes on.
    #[cfg(feature = "ota")]
    if crate::ota::trial::is_running() {
        restart_at_once();
    }
    announce(status);
    restart_at_once()
}

/// Restarts a board from any context, as a crash does.
pub(crate) fn restart_at_once() -> ! {
    Port::ZERO.drain();
    Port::ONE.drain();
    // SAFETY: this is how the SDK's own crash handler restarts, from any context.
    unsafe {
        #[cfg(target_os = "none")]
        sys::system_restart_local();
        sys::nonos_halt()
    }
}

fn announce(status: u8) {
    // SAFETY: it is written only before a test starts.
    if let Some(on_exit) = unsafe { ON_EXIT } {
        on_exit(status);
    }
    end_emulation(status);
}

// On the host the standard library owns the handler, and the simulator hooks into it.
#[cfg(all(feature = "panic-handler", target_os = "none"))]
#[panic_handler]
fn panic(info: &core::panic::PanicInfo<'_>) -> ! {
    use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

    const PANIC_STATUS: u8 = 101;
    static PANICKING: AtomicBool = AtomicBool::new(false);

    // SAFETY: the section never ends, so no handler sees the broken state.
    unsafe { sys::nonos_critical_enter() };
    // The message is the user's code, and may panic in turn.
    if !PANICKING.load(Relaxed) {
        PANICKING.store(true, Relaxed);
        // Piece by piece, since `Display` for a `str` is 600 bytes that firmware may not need.
        crate::print!("\npanicked at ");
        if let Some(place) = info.location() {
            crate::console::write(place.file().as_bytes());
            crate::println!(":{}:{}:", place.line(), place.column());
        }
        crate::println!("{}", info.message());
    }
    fail(PANIC_STATUS)
}
