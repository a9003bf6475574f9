//! The SDK's software watchdog.

use std::cell::Cell;
use std::time::Duration;

use esp8266_nonos_chip::{Event, Fault, FaultKind, ResetCause};

use super::{hold, outside};

/// The real one bites after 3 to 6 s; the model takes the earliest.
const LIMIT: Duration = Duration::from_secs(3);
/// The hardware one, which is left when that is stopped, bites after 6 to 8 s.
const HARDWARE_LIMIT: Duration = Duration::from_secs(6);

const FEEDING_TIME: Duration = Duration::from_micros(2);

thread_local! {
    static STOPPED: Cell<bool> = const { Cell::new(false) };
    static FED: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

pub fn feed() {
    FED.set(outside::now());
}

/// A feed by the firmware, and not by the scheduler.
pub fn feed_from_callback() {
    // Time must pass in a loop that does nothing else.
    if FED.get() == outside::now() {
        outside::spend(FEEDING_TIME);
    }
    feed();
    hold::check();
}

pub fn set_stopped(stopped: bool) {
    STOPPED.set(stopped);
    feed();
}

pub fn check() {
    let hungry = outside::now() - FED.get();
    if hungry > HARDWARE_LIMIT && STOPPED.get() {
        outside::emit(Event::Fault(Fault {
            kind: FaultKind::HardwareWatchdog,
            report: "hardware watchdog: the firmware ran for 6 s without returning to the SDK"
                .into(),
        }));
        outside::reset(ResetCause::HardwareWatchdog);
    }
    if hungry > LIMIT && !STOPPED.get() {
        outside::emit(Event::Fault(Fault {
            kind: FaultKind::SoftwareWatchdog,
            report: "software watchdog: the firmware ran for 3 s without returning to the SDK"
                .into(),
        }));
        outside::reset(ResetCause::Software);
    }
}
