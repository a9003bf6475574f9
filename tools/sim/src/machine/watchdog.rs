//! The SDK's software watchdog.

use std::cell::Cell;
use std::time::Duration;

use esp8266_nonos_chip::{Event, Fault, FaultKind, ResetCause};

use super::outside;

/// The real one bites after 3 to 6 s; the model takes the earliest.
const LIMIT: Duration = Duration::from_secs(3);

thread_local! {
    static FED: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

pub fn feed() {
    FED.set(outside::now());
}

pub fn check() {
    if outside::now() - FED.get() > LIMIT {
        outside::emit(Event::Fault(Fault {
            kind: FaultKind::SoftwareWatchdog,
            report: "software watchdog: the firmware ran for 3 s without returning to the SDK"
                .into(),
        }));
        outside::reset(ResetCause::Software);
    }
}
