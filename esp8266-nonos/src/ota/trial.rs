//! Updates on trial. The new image's label holds the record, whose fields are each written once and
//! never erased, so a loss of power leaves it at one step or the next.

use core::cell::Cell;
use core::fmt;
use core::mem::offset_of;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::image::Reader;
use super::label::{self, Fields, Label};
use super::{Error, Slot, Status, Verified, boot_record, running_slot, status};
use crate::runtime::TaskLocal;
use crate::runtime::alarm::Alarm;
use crate::system::{self, ResetReason};
use crate::time::{Duration, Instant};
use crate::{flash_str, sys};

const ERASED: u8 = 0xFF;
/// How long after the deadline an orderly restart may take.
const GRACE_MICROS: u64 = 5_000_000;

/// A panic reads it, from any context.
static IS_RUNNING: AtomicBool = AtomicBool::new(false);
/// In microseconds since the boot.
static DEADLINE: TaskLocal<Cell<u64>> = TaskLocal::new(Cell::new(0));
static ALARM: Alarm = Alarm::new(ring);

/// What became of the last update on trial.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Trial {
    /// This firmware has been confirmed, or was never on trial.
    Settled,
    /// This firmware is on trial, and gives way to the old one unless it calls [`confirm`].
    Running,
    /// This is the old firmware, to which an update gave way. That stands until the next update.
    RolledBack(Failure),
}

/// Why an update gave way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Failure {
    /// It did not confirm itself in time.
    TimedOut,
    /// It panicked, crashed, hung until a watchdog ran out, restarted or slept.
    Restarted,
    /// The power went, or the reset pin was pulled.
    Interrupted,
}

impl Failure {
    /// Each clears a bit of its own, so a torn write cannot give another.
    fn code(self) -> u8 {
        !(1 << self as u8)
    }

    fn of(fields: &Fields) -> Self {
        [Self::TimedOut, Self::Restarted]
            .into_iter()
            .find(|failure| failure.code() == fields.failure)
            .unwrap_or(Self::Interrupted)
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::TimedOut => flash_str!("it did not confirm itself in time"),
            Self::Restarted => flash_str!("it crashed, hung or restarted"),
            Self::Interrupted => flash_str!("the power went, or the chip was reset"),
        };
        message.write_to(f)
    }
}

impl Verified {
    /// As [`activate`](Self::activate), but the new firmware must call [`confirm`] within `limit`
    /// of its start. If it does not, or restarts first for any reason, this firmware comes back.
    ///
    /// # Errors
    /// As `activate`, or [`Error::NoTrial`]. The running firmware stays in charge.
    pub fn activate_on_trial(mut self, limit: Duration) -> Result<(), Error> {
        self.put_on_trial(limit)?;
        self.activate()
    }

    pub(super) fn put_on_trial(&mut self, limit: Duration) -> Result<(), Error> {
        let new = Label::read(self.claim.slot)?.filter(Label::takes_trials);
        let new = new.ok_or(Error::NoTrial)?;
        if let Some(old) = Label::read(self.claim.slot.other())? {
            new.note(offset_of!(Fields, predecessor), &old.fields.id)?;
            // If its own rollback was impossible, two images would give way to each other for ever.
            if is_open(&old) {
                old.note(offset_of!(Fields, confirmed), &[0])?;
            }
        }
        let seconds = (limit.as_secs()).saturating_add((limit.subsec_nanos() > 0).into());
        let seconds = seconds.clamp(1, u64::from(u32::MAX - 1)) as u32;
        new.note(offset_of!(Fields, limit), &seconds.to_le_bytes())
    }
}

/// Keeps this firmware, if it is on trial. Otherwise it does nothing, so call it at every boot, once
/// the firmware has shown that it could take another update.
///
/// # Errors
/// [`Error::TooLate`] if the trial has failed already, or if the flash fails.
pub fn confirm() -> Result<(), Error> {
    sys::nonos_task_context();
    if !is_undecided() {
        return Ok(());
    }
    if let Some(label) = unconfirmed(running_slot()?)? {
        if label.fields.failure != ERASED {
            return Err(Error::TooLate);
        }
        label.note(offset_of!(Fields, confirmed), &[0])?;
    }
    IS_RUNNING.store(false, Relaxed);
    ALARM.stop();
    Ok(())
}

/// Whether this firmware is on trial, or has come back after one.
pub fn trial() -> Trial {
    if is_undecided() {
        return Trial::Running;
    }
    match failed_successor() {
        Ok(Some(label)) => Trial::RolledBack(Failure::of(&label.fields)),
        _ => Trial::Settled,
    }
}

fn failed_successor() -> Result<Option<Label>, Error> {
    let slot = running_slot()?;
    // An update that waits for the restart has not failed.
    if status() == Status::Finished || !label::is_bootable(slot.other())? {
        return Ok(None);
    }
    let id = Label::read(slot)?.map(|label| label.fields.id);
    Ok(unconfirmed(slot.other())?.filter(|label| Some(label.fields.predecessor) == id))
}

fn unconfirmed(slot: Slot) -> Result<Option<Label>, Error> {
    Ok(Label::read(slot)?.filter(is_open))
}

fn is_open(label: &Label) -> bool {
    label.fields.limit != [ERASED; 4] && label.fields.confirmed == ERASED
}

pub fn is_running() -> bool {
    IS_RUNNING.load(Relaxed)
}

/// Asks the flash too, since beside C a trial does not start until `Sdk::take`.
pub fn is_undecided() -> bool {
    let may_go_back = |slot: Slot| Ok(unconfirmed(slot)?.is_some() && holds_image(slot.other())?);
    is_running() || running_slot().and_then(may_go_back) == Ok(true)
}

/// An image that runs past its slot lies under a partition of this firmware, which may have written there.
fn holds_image(slot: Slot) -> Result<bool, Error> {
    let flash = label::flash(slot)?;
    let reader = Reader {
        flash: &flash,
        limit: flash.size(),
    };
    Ok(label::is_bootable(slot)? && reader.trailer().is_ok_and(|end| end <= flash.size()))
}

/// Begins or ends a trial, before `main`. False if the chip is restarting into the old firmware.
///
/// The build looks for these symbols, to learn what the image can do.
#[cfg_attr(
    feature = "signed-updates",
    unsafe(export_name = "nonos_ota_start_signed")
)]
#[cfg_attr(
    not(feature = "signed-updates"),
    unsafe(export_name = "nonos_ota_start")
)]
#[inline(never)]
pub fn start() -> bool {
    // Firmware without slots, or with a flash that fails, just runs.
    advance().unwrap_or(true)
}

fn advance() -> Result<bool, Error> {
    let slot = running_slot()?;
    let Some(label) = unconfirmed(slot)? else {
        return Ok(true);
    };
    if label.fields.started == ERASED {
        let limit = u64::from(u32::from_le_bytes(label.fields.limit));
        DEADLINE.set(Instant::now().as_micros() + limit * 1_000_000);
        IS_RUNNING.store(true, Relaxed);
        ring();
        label.note(offset_of!(Fields, started), &[0])?;
        return Ok(true);
    }
    if !holds_image(slot.other())? {
        return Ok(true);
    }
    fail(match system::reset_reason() {
        ResetReason::PowerOn | ResetReason::External => Failure::Interrupted,
        _ => Failure::Restarted,
    });
    // If this fails, the next boot tries again.
    _ = boot_record::switch_slots(|| Ok(()));
    // Beside C the firmware goes on until the restart, and must neither confirm nor update.
    DEADLINE.set(Instant::now().as_micros());
    IS_RUNNING.store(true, Relaxed);
    system::restart();
    Ok(false)
}

/// The first reason stands. The rollback does not depend on it.
fn fail(failure: Failure) {
    if let Ok(Some(label)) = running_slot().and_then(unconfirmed)
        && label.fields.failure == ERASED
    {
        _ = label.note(offset_of!(Fields, failure), &[failure.code()]);
    }
}

fn ring() {
    match DEADLINE.get().get().checked_sub(Instant::now().as_micros()) {
        Some(left) => ALARM.start(left.min(60_000_000) as u32 / 1000 + 1),
        None => {
            fail(Failure::TimedOut);
            system::restart();
        }
    }
}

/// Ends an overdue trial from a loop that feeds the watchdog, and so keeps the alarm from ringing.
/// A long delay calls it too.
#[unsafe(export_name = "nonos_on_watchdog_fed")]
pub extern "C" fn watch() {
    if is_running() && Instant::now().as_micros() > DEADLINE.get().get() + GRACE_MICROS {
        fail(Failure::TimedOut);
        crate::runtime::exit::restart_at_once();
    }
}
