//! Updates over the air, through the two slots of Espressif's boot loader.
//!
//! Build with `ota = true` in `[package.metadata.nonos]`. An image gets into the idle slot through
//! a [`Writer`], from any transport, or from a web server by [`fetch`] or `fetch_https`. Each
//! checks it and gives a [`Verified`], whose [`activate`](Verified::activate) alone switches slots. Until then a
//! failure or a power cut leaves the running firmware in charge.
//!
//! [`activate_on_trial`](Verified::activate_on_trial) also brings this firmware back unless the new
//! one calls [`confirm`]. With the `async` feature, `serve` and `receive` take such updates from
//! `cargo nonos upload`.

mod boot_record;
mod download;
mod http;
#[cfg(feature = "tls-client")]
mod https;
mod image;
mod label;
#[cfg(feature = "picoserve")]
mod route;
#[cfg(feature = "async")]
mod server;
#[cfg(feature = "signed-updates")]
mod signature;
pub(crate) mod trial;
#[cfg(feature = "async")]
mod upload;

use core::cell::Cell;
use core::fmt;

pub use download::{download, fetch};
#[cfg(feature = "tls-client")]
pub use https::fetch_https;
#[cfg(feature = "picoserve")]
pub use route::Route;
#[cfg(feature = "async")]
pub use server::{PORT, serve};
pub use trial::{Failure, Trial, confirm, trial};
#[cfg(feature = "async")]
pub use upload::{Report, receive, report};

use self::label::Label;
use crate::flash::{self, Partition, SECTOR_SIZE};
use crate::flash_str;
use crate::runtime::{OutOfMemory, TaskLocal};
use crate::sys;
use crate::time::Duration;

/// Frees the slot from a server that has vanished, however long the caller would wait.
const LONGEST_SILENCE: Duration = Duration::from_secs(400);
/// The size map of a 1 MiB flash, whose slots each have a link of their own.
const SMALL_MAP: u8 = 2;
const SMALL_MAP_SECOND_SLOT: u32 = 0x8_1000;

/// The SDK's answer changes at activation, while the old image still runs.
static RUNNING: TaskLocal<Cell<Option<Slot>>> = TaskLocal::new(Cell::new(None));
static CLAIMED: TaskLocal<Cell<bool>> = TaskLocal::new(Cell::new(false));

/// One of the two places for an image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slot {
    /// Where a new board starts.
    #[doc(alias = "UPGRADE_FW_BIN1")]
    One = 1,
    /// The other.
    #[doc(alias = "UPGRADE_FW_BIN2")]
    Two = 2,
}

impl Slot {
    /// The slot that this is not.
    pub fn other(self) -> Self {
        match self {
            Self::One => Self::Two,
            Self::Two => Self::One,
        }
    }

    /// The file that `cargo nonos build` writes for this slot.
    pub fn file_name(self) -> &'static str {
        match self {
            Self::One => "user1.bin",
            Self::Two => "user2.bin",
        }
    }

    fn partition_type(self) -> u32 {
        match self {
            Self::One => sys::SYSTEM_PARTITION_OTA_1,
            Self::Two => sys::SYSTEM_PARTITION_OTA_2,
        }
    }
}

/// Why there is no update.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// This firmware was built without `ota = true`.
    NoSlots,
    /// Another update is under way, or has been activated.
    Busy,
    /// The image does not fit the slot, or bytes follow its end.
    TooLong,
    /// The image is cut short.
    Truncated,
    /// This is not a `user1.bin` or `user2.bin` from `cargo nonos build`.
    NotAnImage,
    /// The image was linked for the running slot.
    WrongSlot,
    /// The image was built for another flash size.
    WrongFlashSize,
    /// The image does not match its SHA-256.
    Corrupt,
    /// The firmware's public key, or the closure of [`Verified::check_signature`], refused the image.
    BadSignature,
    /// The path does not start with `/`, or has a character that a URL must escape.
    BadPath,
    /// [`download`] failed or timed out. [`fetch`] would say why.
    Download,
    /// The heap is full.
    OutOfMemory,
    /// The flash failed.
    Flash(flash::Error),
    /// The server could not be reached, or the connection broke.
    Connection,
    /// The download took too long.
    TimedOut,
    /// The server answered with this status instead of the file. Redirects are not followed.
    HttpStatus(u16),
    /// The server's reply breaks the rules of HTTP/1.
    BadReply,
    /// The server sent the file compressed, or in another coding than `chunked`.
    Encoded,
    /// [`fetch_https`] refused the server, or its connection failed.
    #[cfg(feature = "tls-client")]
    Tls(crate::net::tls_client::Error),
    /// The firmware names a public key, and the image has no signature.
    Unsigned,
    /// This firmware is on trial, and the idle slot holds its way back. Call [`confirm`] first.
    OnTrial,
    /// The image could not end a failed trial, since it was built without the `ota` feature or by
    /// the first release.
    NoTrial,
    /// The trial has failed, and the chip is about to restart.
    TooLate,
}

/// How far an update has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// There is none.
    Idle = 0,
    /// It is being written or checked.
    Started = 1,
    /// It is in flash.
    Finished = 2,
}

/// How far an update has come. The library keeps the SDK's flag in step.
#[doc(alias = "system_upgrade_flag_check")]
pub fn status() -> Status {
    sys::nonos_task_context();
    // SAFETY: it only reads a flag.
    match unsafe { sys::system_upgrade_flag_check() } {
        0 => Status::Idle,
        2 => Status::Finished,
        _ => Status::Started,
    }
}

fn set_status(status: Status) {
    // SAFETY: it only sets a flag.
    unsafe { sys::system_upgrade_flag_set(status as u8) }
}

fn size_map() -> u8 {
    // SAFETY: it only reads the header at the start of the flash.
    unsafe { sys::system_get_flash_size_map() as u8 }
}

/// The slot that this firmware runs from.
///
/// # Errors
/// If it was built without `ota = true`.
#[doc(alias = "system_upgrade_userbin_check")]
pub fn running_slot() -> Result<Slot, Error> {
    if let Some(slot) = RUNNING.get().get() {
        return Ok(slot);
    }
    // SAFETY: these only read, and the handle is dropped unused.
    let is_second = unsafe {
        Partition::of_type(sys::SYSTEM_PARTITION_OTA_1).ok_or(Error::NoSlots)?;
        if size_map() == SMALL_MAP {
            sys::nonos_code_offset() >= SMALL_MAP_SECOND_SLOT
        } else {
            sys::system_upgrade_userbin_check() != 0
        }
    };
    let slot = if is_second { Slot::Two } else { Slot::One };
    RUNNING.get().set(Some(slot));
    Ok(slot)
}

/// The sole right to the idle slot.
#[derive(Debug)]
struct Claim {
    slot: Slot,
    flash: Partition,
}

impl Claim {
    fn new() -> Result<Self, Error> {
        let slot = running_slot()?.other();
        if trial::is_undecided() {
            return Err(Error::OnTrial);
        }
        // SAFETY: this is the slot that is not running.
        let flash = unsafe { Partition::of_type(slot.partition_type()) }.ok_or(Error::NoSlots)?;
        if CLAIMED.get().replace(true) {
            return Err(Error::Busy);
        }
        set_status(Status::Started);
        Ok(Self { slot, flash })
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        set_status(Status::Idle);
        CLAIMED.get().set(false);
    }
}

/// Streams an image into the idle slot. Dropping it gives the update up.
#[derive(Debug)]
#[doc(alias("system_upgrade", "system_upgrade_init", "system_upgrade_deinit"))]
pub struct Writer {
    claim: Claim,
    written: u32,
    /// The first failure, which every later call repeats.
    state: Result<(), Error>,
}

impl Writer {
    /// Starts an update. The flash is untouched until the first write.
    ///
    /// # Errors
    /// [`Error::NoSlots`], [`Error::Busy`] or [`Error::OnTrial`].
    pub fn new() -> Result<Self, Error> {
        Ok(Self {
            claim: Claim::new()?,
            written: 0,
            state: Ok(()),
        })
    }

    /// The slot being written, whose [file](Slot::file_name) is the one to send.
    pub fn slot(&self) -> Slot {
        self.claim.slot
    }

    /// Appends any number of bytes, erasing each sector as it is reached.
    ///
    /// # Errors
    /// If they cannot be an image or do not fit, or the flash fails. The update is then lost.
    pub fn write(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.state = self.state.and_then(|()| self.append(bytes));
        self.state
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), Error> {
        let (flash, start) = (&mut self.claim.flash, self.written);
        if bytes.len() > (flash.size() - start) as usize {
            return Err(Error::TooLong);
        }
        // The first byte waits for activation, so that the boot loader never sees an image before.
        let rest = match (start, bytes) {
            (0, [image::MAGIC, rest @ ..]) => rest,
            (0, [_, ..]) => return Err(Error::NotAnImage),
            _ => bytes,
        };
        let end = start + bytes.len() as u32;
        flash.erase(
            start.next_multiple_of(SECTOR_SIZE),
            end.next_multiple_of(SECTOR_SIZE),
        )?;
        flash.write(end - rest.len() as u32, rest)?;
        self.written = end;
        Ok(())
    }

    /// Reads the image back, and checks its length, format, slot, flash size and SHA-256. If this
    /// firmware names a public key, it checks the signature too.
    ///
    /// # Errors
    /// Names the check that failed.
    pub fn finish(self) -> Result<Verified, Error> {
        self.state?;
        let Self { claim, written, .. } = self;
        let sha256 = image::verify(&claim.flash, claim.slot, size_map(), written)?;
        let running = Label::read(claim.slot.other())?;
        match running.as_ref().and_then(Label::key) {
            None => {}
            #[cfg(feature = "signed-updates")]
            Some(key) => signature::verify(&claim, written, key)?,
            // The build refuses to name a key in such firmware.
            #[cfg(not(feature = "signed-updates"))]
            Some(_) => return Err(Error::BadSignature),
        }
        Ok(Verified { claim, sha256 })
    }
}

/// A whole image in the idle slot. Dropping it gives the update up.
#[derive(Debug)]
#[must_use = "the update is given up unless it is activated"]
pub struct Verified {
    claim: Claim,
    sha256: [u8; 32],
}

impl Verified {
    /// Asks `is_signed` about the SHA-256 of the whole file, as it was read back from flash.
    ///
    /// This is for a scheme of your own. Firmware that names a `public-key` needs none.
    ///
    /// # Errors
    /// [`Error::BadSignature`] if the answer is `false`.
    pub fn check_signature(self, is_signed: impl FnOnce(&[u8; 32]) -> bool) -> Result<Self, Error> {
        is_signed(&self.sha256)
            .then_some(self)
            .ok_or(Error::BadSignature)
    }

    /// Switches slots at once, and restarts as [`restart`](crate::system::restart) does: this
    /// returns, and so must the caller.
    ///
    /// # Errors
    /// If the flash fails or the heap is full. The running firmware stays in charge.
    #[doc(alias("system_upgrade_reboot", "system_upgrade_flag_set"))]
    pub fn activate(self) -> Result<(), Error> {
        self.switch()?;
        crate::system::restart();
        Ok(())
    }

    fn switch(mut self) -> Result<(), Error> {
        boot_record::switch_slots(|| self.claim.flash.write(0, &[image::MAGIC]))?;
        set_status(Status::Finished);
        // The slot stays claimed until the restart.
        core::mem::forget(self);
        Ok(())
    }
}

impl From<flash::Error> for Error {
    fn from(error: flash::Error) -> Self {
        Self::Flash(error)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::NoSlots => flash_str!("no slots: set ota = true in [package.metadata.nonos]"),
            Self::Busy => flash_str!("another update is under way"),
            Self::TooLong => flash_str!("the image is too long"),
            Self::Truncated => flash_str!("the image is cut short"),
            Self::NotAnImage => flash_str!("this is not an update image"),
            Self::WrongSlot => flash_str!("the image is for the other slot"),
            Self::WrongFlashSize => flash_str!("the image is for another flash size"),
            Self::Corrupt => flash_str!("the image does not match its SHA-256"),
            Self::BadSignature => flash_str!("the image's signature is wrong"),
            Self::Unsigned => flash_str!("the image is not signed"),
            Self::OnTrial => flash_str!("the running firmware is still on trial"),
            Self::NoTrial => flash_str!("the image cannot roll back: it lacks the ota feature"),
            Self::TooLate => flash_str!("the trial has failed already"),
            Self::BadPath => flash_str!("the path must start with / and be escaped"),
            Self::Download => flash_str!("the download failed"),
            Self::Connection => flash_str!("the server cannot be reached, or the connection broke"),
            Self::TimedOut => flash_str!("the download timed out"),
            Self::HttpStatus(status) => {
                flash_str!("the server answered with status ").write_to(f)?;
                return status.fmt(f);
            }
            Self::BadReply => flash_str!("the server's reply is not valid HTTP/1"),
            Self::Encoded => flash_str!("the server sent the image compressed or encoded"),
            Self::OutOfMemory => OutOfMemory::MESSAGE,
            #[cfg(feature = "tls-client")]
            Self::Tls(error) => return error.fmt(f),
            Self::Flash(error) => return error.fmt(f),
        };
        message.write_to(f)
    }
}

impl core::error::Error for Error {}
