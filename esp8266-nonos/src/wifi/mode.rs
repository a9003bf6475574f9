//! Changes of mode, which the SDK puts off while its modem sleeps, although it reports success.

use core::cell::Cell;

use super::{Error, Mode, check};
use crate::runtime::TaskLocal;
use crate::sys;
use crate::time::{Duration, Instant};

/// Far longer than the modem takes to wake.
const LONGEST_DELAY: Duration = Duration::from_millis(500);

/// The mode that the SDK has accepted and not yet entered, and when to stop expecting it.
static PENDING: TaskLocal<Cell<Option<(Mode, Instant)>>> = TaskLocal::new(Cell::new(None));

pub fn actual() -> Mode {
    // SAFETY: it only reads a setting.
    Mode::from_sdk(unsafe { sys::wifi_get_opmode() })
}

pub fn wanted() -> Mode {
    match PENDING.get().get() {
        Some((mode, expiry)) if Instant::now() < expiry => mode,
        _ => actual(),
    }
}

/// `setter` is one of the SDK's two.
pub fn change(mode: Mode, setter: unsafe extern "C" fn(u8) -> u8) -> Result<(), Error> {
    super::claim::require_free()?;
    // SAFETY: no user code runs inside the network stack, whose interfaces this frees.
    check(unsafe { setter(mode as u8) })?;
    PENDING
        .get()
        .set((actual() != mode).then(|| (mode, Instant::now() + LONGEST_DELAY)));
    Ok(())
}
