//! The device's side of `cargo nonos upload`. docs/updates.md has the protocol.

use core::fmt;

use embassy_time::with_timeout;
use embedded_io_async::Read;

use super::image::Reader;
use super::label::{self, Label};
use super::{Error, Status, Trial, Verified, Writer, running_slot, size_map, status, trial};
use crate::executor::wait::oneshot;
use crate::flash::Partition;
use crate::net::heap_has;
use crate::runtime::alarm::Alarm;
use crate::runtime::c_string;
use crate::time::Duration;
use crate::timer::Timer;
use crate::{sys, system};

pub const LONGEST_SILENCE: embassy_time::Duration = embassy_time::Duration::from_secs(20);
/// Clients take turns, so none may stay for ever.
pub const LONGEST_UPLOAD: embassy_time::Duration = embassy_time::Duration::from_secs(600);
/// For the server to send its reply.
const RESTART_DELAY_MS: u32 = 500;
/// More than the check's timer allocates, which it does unchecked.
const TIMER_SIZE: usize = 256;

static RESTART: Alarm = Alarm::new(system::restart);

/// Takes an image of `length` bytes from `body`, and puts it [on trial](Verified::activate_on_trial)
/// for `limit`. The chip restarts half a second after this returns `Ok`.
///
/// Call it for `POST /update`. Answer with status 200, or with 400 and the error's text.
///
/// # Errors
/// Those of [`Writer`]; [`Error::Connection`] if `body` fails or ends early; [`Error::TimedOut`] if
/// it is silent for 20 s. The running firmware stays in charge.
///
/// # Cancelling
/// The update is given up.
pub async fn receive(body: &mut impl Read, length: usize, limit: Duration) -> Result<(), Error> {
    let mut writer = Writer::new();
    let (mut buffer, mut left) = ([0; 256], length);
    // A refused image is read to its end too, or its sender might never hear why.
    while left > 0 {
        let piece = &mut buffer[..left.min(256)];
        let count = match with_timeout(LONGEST_SILENCE, body.read(piece)).await {
            Ok(Ok(count @ 1..)) => count,
            Ok(_) => return Err(Error::Connection),
            Err(_) => return Err(Error::TimedOut),
        };
        if let Ok(writer) = &mut writer {
            _ = writer.write(&piece[..count]);
        }
        left -= count;
    }
    install(check(writer?).await?, limit)
}

/// From a timer, so that the signature's frames do not come on top of a server's.
async fn check(writer: Writer) -> Result<Verified, Error> {
    let (send, verdict) = oneshot().map_err(|_| Error::OutOfMemory)?;
    if !heap_has(TIMER_SIZE) {
        return Err(Error::OutOfMemory);
    }
    let _timer = Timer::once(Duration::from_millis(1), move || send(writer.finish()));
    verdict.await
}

fn install(mut image: Verified, limit: Duration) -> Result<(), Error> {
    image.put_on_trial(limit)?;
    image.switch()?;
    RESTART.start(RESTART_DELAY_MS);
    Ok(())
}

/// What `cargo nonos upload` asks first: the slot, the trial, the key and the partitions.
///
/// Answer `GET /update` with its text.
pub fn report() -> Report {
    Report {
        trial: trial(),
        status: status(),
    }
}

/// The text of [`report`], which is the same each time that it is formatted.
#[derive(Clone, Copy, Debug)]
pub struct Report {
    trial: Trial,
    status: Status,
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("nonos-update 1\n")?;
        let Ok((slot, flash)) = running_slot().and_then(|slot| Ok((slot, label::flash(slot)?)))
        else {
            return Ok(());
        };
        let reader = Reader {
            flash: &flash,
            limit: flash.size(),
        };
        let (map, used) = (u32::from(size_map()), reader.trailer().unwrap_or(0));
        writeln!(f, "slot {} {used} {}", slot as u32, flash.size())?;
        writeln!(f, "map {map}")?;
        match (self.trial, self.status) {
            (Trial::Running, _) => f.write_str("state trial\n")?,
            (_, Status::Started | Status::Finished) => f.write_str("state busy\n")?,
            (Trial::RolledBack(failure), _) => writeln!(f, "state rolled-back {failure}")?,
            (Trial::Settled, _) => f.write_str("state settled\n")?,
        }
        if let Ok(Some(label)) = Label::read(slot) {
            hex_line(f, "id ", &label.fields.id)?;
            if let Some(key) = label.key() {
                hex_line(f, "key ", key)?;
            }
        }
        for index in 0..u32::BITS {
            let mut kind = 0;
            // SAFETY: it gives null or a static C string, which the build has checked to be ASCII.
            // The partition is only asked for its place.
            let (name, partition) = unsafe {
                let name = c_string(sys::nonos_partition_name(index, &mut kind));
                if name.is_empty() {
                    break;
                }
                (str::from_utf8_unchecked(name), Partition::of_type(kind))
            };
            if let Some(partition) = partition {
                write!(f, "partition {} {} ", partition.offset(), partition.size())?;
                f.write_str(name)?;
                f.write_str("\n")?;
            }
        }
        Ok(())
    }
}

fn hex_line(f: &mut fmt::Formatter<'_>, name: &str, bytes: &[u8]) -> fmt::Result {
    f.write_str(name)?;
    for &byte in bytes {
        write!(f, "{:02x}", u32::from(byte))?;
    }
    f.write_str("\n")
}
