//! Storage in flash, in the partitions that the package's Cargo.toml declares.
//!
//! ```toml
//! [package.metadata.nonos.partitions]
//! settings = { offset = 0x3F0000, size = "16KiB" }
//! ```
//!
//! `sdk.flash.take("settings")` then gives a [`Partition`], which implements the traits of
//! `embedded-storage` and `embedded-storage-async`. Nothing else in flash can be reached.

mod erase_log;

use core::cell::Cell;
use core::fmt;
use core::marker::PhantomData;
use core::ops::Range;
use core::pin::pin;
use core::task::{Context, Poll, Waker};

use embedded_storage::nor_flash::{self, NorFlashError, NorFlashErrorKind};
use embedded_storage_async::nor_flash as nor_flash_async;

use crate::flash_str;
use crate::runtime::{TaskOnly, c_string};
use crate::sys;

/// The bytes that one erase sets to 0xFF.
#[doc(alias = "SPI_FLASH_SEC_SIZE")]
pub const SECTOR_SIZE: u32 = 4096;

/// The flash chip programs one page at a time.
const PAGE: usize = 256;

/// Why a flash call failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias = "SpiFlashOpResult")]
pub enum Error {
    /// The range leaves the partition.
    OutOfBounds,
    /// An erase does not start and end on a sector's boundary.
    NotAligned,
    /// The flash chip failed or timed out.
    Chip,
}

/// Why [`Flash::take`] gave no partition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TakeError {
    /// `[package.metadata.nonos.partitions]` has no such name.
    NotDeclared,
    /// It was taken before.
    AlreadyTaken,
}

/// The flash chip.
#[derive(Debug)]
pub struct Flash {
    /// A bit for each partition, of which there are at most 32.
    taken: Cell<u32>,
    _task_only: TaskOnly,
}

impl Flash {
    pub(crate) fn new() -> Self {
        Self {
            taken: Cell::new(0),
            _task_only: PhantomData,
        }
    }

    /// The chip's JEDEC ID: from the lowest byte, its maker, its type and its size's logarithm.
    #[doc(alias = "spi_flash_get_id")]
    pub fn id(&self) -> u32 {
        sys::nonos_task_context();
        // SAFETY: it only asks the chip, from a task.
        unsafe { sys::spi_flash_get_id() }
    }

    /// The partition called `name`.
    ///
    /// # Errors
    /// If there is none, or it was taken before.
    #[doc(alias = "system_partition_get_item")]
    pub fn take(&self, name: &str) -> Result<Partition, TakeError> {
        let (index, kind) = (0..u32::BITS)
            .find_map(|index| {
                let mut kind = 0;
                // SAFETY: it gives null or a static C string, for any index.
                let declared = unsafe { c_string(sys::nonos_partition_name(index, &mut kind)) };
                (declared == name.as_bytes() && kind != 0).then_some((index, kind))
            })
            .ok_or(TakeError::NotDeclared)?;
        let taken = self.taken.get();
        if self.taken.replace(taken | 1 << index) & 1 << index != 0 {
            return Err(TakeError::AlreadyTaken);
        }
        // SAFETY: the build keeps code and the SDK's sectors out of declared partitions.
        unsafe { Partition::of_type(kind) }.ok_or(TakeError::NotDeclared)
    }
}

/// A range of flash that is the firmware's own. Offsets count from its start.
///
/// Reads and writes take any offset, length and buffer. Every call, the async ones too, holds the
/// CPU until it is done; interrupt handlers still run. It is `Send`, so a static can hold it, but
/// the link step refuses a handler that reads, writes or erases it.
#[derive(Debug)]
#[doc(alias = "partition_item_t")]
pub struct Partition {
    offset: u32,
    size: u32,
    /// The sector after the last is an erase log.
    logs_erases: bool,
}

impl Partition {
    /// # Safety
    /// Nothing that is running may be written or erased through the handle.
    pub(crate) unsafe fn of_type(kind: u32) -> Option<Self> {
        let mut item = sys::partition_item_t {
            type_: 0,
            addr: 0,
            size: 0,
        };
        // SAFETY: it fills in the struct.
        let found = unsafe { sys::system_partition_get_item(kind, &mut item) } != 0;
        found.then_some(Self {
            offset: item.addr,
            size: item.size,
            logs_erases: false,
        })
    }

    /// Where it starts in the flash chip.
    pub fn offset(&self) -> u32 {
        self.offset
    }

    /// Its length in bytes.
    pub fn size(&self) -> u32 {
        self.size
    }

    /// Fills `bytes` from `offset` on.
    ///
    /// # Errors
    /// If the range leaves the partition, or the chip fails.
    #[doc(alias = "spi_flash_read")]
    pub fn read(&self, offset: u32, bytes: &mut [u8]) -> Result<(), Error> {
        self.by_pages(offset, bytes.len(), &mut |address, words, skip, part| {
            read_words(address, words)?;
            let length = part.len();
            bytes[part].copy_from_slice(&bytemuck::cast_slice(words)[skip..][..length]);
            Ok(())
        })
    }

    /// Clears the bits that are 0 in `bytes`, from `offset` on. Only an erase sets bits, on any chip.
    ///
    /// # Errors
    /// If the range leaves the partition, in which case nothing is written, or the chip fails.
    #[doc(alias = "spi_flash_write")]
    pub fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Error> {
        self.by_pages(offset, bytes.len(), &mut |address, words, skip, part| {
            // Some chips raise a 0 when a 1 is written over it, so each 0 is written again.
            read_words(address, words)?;
            let stored: &mut [u8] = &mut bytemuck::cast_slice_mut(words)[skip..];
            for (stored, byte) in stored.iter_mut().zip(&bytes[part]) {
                *stored &= byte;
            }
            // SAFETY: the buffer is in RAM and has that many bytes, which lie in the partition.
            check(unsafe {
                sys::spi_flash_write(address, words.as_mut_ptr(), size_of_val(words) as u32)
            })
        })
    }

    /// Sets the sectors in `from..to` to 0xFF.
    ///
    /// # Errors
    /// If the range leaves the partition or is not whole sectors, or the chip fails.
    #[doc(alias = "spi_flash_erase_sector")]
    pub fn erase(&mut self, from: u32, to: u32) -> Result<(), Error> {
        sys::nonos_task_context();
        if from > to || to > self.size {
            return Err(Error::OutOfBounds);
        }
        if !(from | to).is_multiple_of(SECTOR_SIZE) {
            return Err(Error::NotAligned);
        }
        (from / SECTOR_SIZE..to / SECTOR_SIZE).try_for_each(|sector| match self.logs_erases {
            true => erase_log::erase(&mut self.with_log(), sector),
            false => self.erase_sector(sector),
        })
    }

    fn erase_sector(&mut self, sector: u32) -> Result<(), Error> {
        if sector >= self.size / SECTOR_SIZE {
            return Err(Error::OutOfBounds);
        }
        // SAFETY: the sector lies in the partition.
        check(unsafe { sys::spi_flash_erase_sector((self.offset / SECTOR_SIZE + sector) as u16) })
    }

    /// Gives up the last sector for a log, by which an erase that a loss of power cut short is
    /// finished here. Call it at every boot.
    ///
    /// A half-erased sector can look empty or in use, and `sequential-storage` then loses values.
    ///
    /// # Errors
    /// [`Error::OutOfBounds`] if there is only one sector, or if the chip fails.
    pub fn with_atomic_erase(mut self) -> Result<Self, Error> {
        if self.logs_erases {
            return Ok(self);
        }
        if self.size <= SECTOR_SIZE {
            return Err(Error::OutOfBounds);
        }
        erase_log::finish(&mut self)?;
        Ok(Self {
            size: self.size - SECTOR_SIZE,
            logs_erases: true,
            ..self
        })
    }

    fn with_log(&self) -> Self {
        Self {
            size: self.size + SECTOR_SIZE,
            logs_erases: false,
            ..*self
        }
    }

    /// The SDK moves whole words with the cache off, and the caller's bytes may be unaligned or in
    /// flash, so all go through a buffer.
    fn by_pages(&self, offset: u32, length: usize, each: &mut PageAction<'_>) -> Result<(), Error> {
        sys::nonos_task_context();
        if self
            .size
            .checked_sub(offset)
            .is_none_or(|room| length > room as usize)
        {
            return Err(Error::OutOfBounds);
        }
        let mut buffer = [0; PAGE / 4];
        let mut done = 0;
        while done < length {
            let address = (self.offset + offset) as usize + done;
            let (skip, count) = (address % 4, (PAGE - address % PAGE).min(length - done));
            let words = &mut buffer[..(skip + count).div_ceil(4)];
            each((address - skip) as u32, words, skip, done..done + count)?;
            done += count;
        }
        Ok(())
    }
}

/// Takes a flash address, the words there, the bytes to skip in them, and a part of the caller's.
type PageAction<'a> = dyn FnMut(u32, &mut [u32], usize, Range<usize>) -> Result<(), Error> + 'a;

fn read_words(address: u32, words: &mut [u32]) -> Result<(), Error> {
    // SAFETY: the buffer is in RAM, and has that many bytes.
    check(unsafe { sys::spi_flash_read(address, words.as_mut_ptr(), size_of_val(words) as u32) })
}

fn check(result: sys::SpiFlashOpResult) -> Result<(), Error> {
    if result == sys::SPI_FLASH_RESULT_OK {
        Ok(())
    } else {
        Err(Error::Chip)
    }
}

/// Runs a future that waits only for partitions, such as a call of `sequential-storage`, from
/// code that is not async.
///
/// # Panics
/// If the future waits for anything else.
#[track_caller]
pub fn complete<T>(future: impl Future<Output = T>) -> T {
    match pin!(future).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(value) => value,
        Poll::Pending => panic!("flash::complete cannot wait for anything but flash"),
    }
}

impl nor_flash::ErrorType for Partition {
    type Error = Error;
}

macro_rules! storage_traits {
    ($traits:ident $($async:ident)?) => {
        impl $traits::ReadNorFlash for Partition {
            const READ_SIZE: usize = 1;

            $($async)? fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Error> {
                Partition::read(self, offset, bytes)
            }

            fn capacity(&self) -> usize {
                self.size as usize
            }
        }

        impl $traits::NorFlash for Partition {
            // Storage crates lay their data out by these, so they must never change.
            const WRITE_SIZE: usize = 1;
            const ERASE_SIZE: usize = SECTOR_SIZE as usize;

            $($async)? fn erase(&mut self, from: u32, to: u32) -> Result<(), Error> {
                Partition::erase(self, from, to)
            }

            $($async)? fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Error> {
                Partition::write(self, offset, bytes)
            }
        }

        impl $traits::MultiwriteNorFlash for Partition {}
    };
}
storage_traits!(nor_flash);
storage_traits!(nor_flash_async async);

impl NorFlashError for Error {
    fn kind(&self) -> NorFlashErrorKind {
        match self {
            Self::OutOfBounds => NorFlashErrorKind::OutOfBounds,
            Self::NotAligned => NorFlashErrorKind::NotAligned,
            Self::Chip => NorFlashErrorKind::Other,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::OutOfBounds => flash_str!("the range leaves the partition"),
            Self::NotAligned => flash_str!("an erase takes whole sectors of 4096 bytes"),
            Self::Chip => flash_str!("the flash chip failed"),
        };
        message.write_to(f)
    }
}

impl fmt::Display for TakeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::NotDeclared => {
                flash_str!("no such partition: add it to [package.metadata.nonos.partitions]")
            }
            Self::AlreadyTaken => flash_str!("the partition was taken before"),
        };
        message.write_to(f)
    }
}

impl core::error::Error for Error {}
impl core::error::Error for TakeError {}
