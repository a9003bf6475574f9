//! Espressif's AT command set on UART0, with commands of your own.
//!
//! ```no_run
//! # #![no_main]
//! use esp8266_nonos::at::{self, Command};
//!
//! #[esp8266_nonos::main]
//! fn main(sdk: esp8266_nonos::Sdk) {
//!     let half = Command::new("+HALF").on_set(|port, arguments| {
//!         let number = arguments.int()?;
//!         arguments.finish()?;
//!         port.line(format_args!("+HALF:{}", number / 2));
//!         Ok(())
//!     });
//!     let port = at::start(sdk.tasks, sdk.wifi, sdk.uart0, [half]).expect("AT starts");
//!     port.line("ready");
//! }
//! ```
//!
//! The firmware needs a 12 KiB partition of type 7, for the AT library's settings.
//!
//! The AT library owns the network, and cannot be stopped. Commands run in its task, one at a time.

mod arguments;
mod command;
mod port;

use alloc::vec::Vec;
use core::fmt;
use core::marker::PhantomData;

pub use arguments::Arguments;
pub use command::Command;
pub use port::{Port, Quoted};

use crate::flash_str;
use crate::task::Priorities;
use crate::uart::Uart0;
use crate::wifi::Wifi;
use crate::wifi::state::{self, Owner};
use crate::{console, sys, system};

/// The AT library does not survive a failed allocation while it starts.
const HEAP_TO_START: usize = 16 * 1024;

/// Starts the AT library, with `commands` beside its own.
///
/// It takes task priorities 0 and 1, the Wi-Fi event handler and UART0, which it sets to 115200
/// baud or to what `AT+UART_DEF` saved.
///
/// # Errors
/// If a command's name cannot work, or the AT library lacks something. Nothing is started then.
#[doc(alias("at_init", "at_cmd_array_regist"))]
pub fn start(
    tasks: Priorities,
    _wifi: Wifi,
    _uart: Uart0,
    commands: impl IntoIterator<Item = Command>,
) -> Result<Port, StartError> {
    // First, as the iterator is the user's code, and may take the radio.
    let commands: Vec<_> = commands.into_iter().collect();
    if (tasks.low.number(), tasks.high.number()) != (0, 1) {
        return Err(StartError::Priorities);
    }
    if state::owner() != Owner::Firmware {
        return Err(StartError::RadioInUse);
    }
    if !has_partition() {
        return Err(StartError::NoPartition);
    }
    let table = command::table(&commands)?;
    if system::free_heap() < HEAP_TO_START {
        return Err(StartError::OutOfMemory);
    }
    let table = table.leak();
    command::keep(commands);
    state::give_to_at();
    console::flush();
    crate::uart::service::IS_FOREIGN.get().set(true);
    // A writer on UART1 that waits for the interrupt asks again.
    crate::uart::service::DELIVER.schedule();
    // SAFETY: this runs once, and owns all that the library takes. The table and its names last
    // for good, and there is heap for the library's unchecked allocations.
    unsafe {
        sys::at_init();
        sys::at_cmd_array_regist(table.as_mut_ptr().cast(), table.len() as u32);
    }
    Ok(Port(PhantomData))
}

/// Without one, `at_init` spins until the watchdog restarts the chip.
fn has_partition() -> bool {
    let mut item = sys::partition_item_t::default();
    // SAFETY: it only fills the struct.
    let found = unsafe {
        sys::system_partition_get_item(sys::SYSTEM_PARTITION_AT_PARAMETER, &raw mut item)
    };
    found != 0 && item.size == 0x3000
}

/// Why the AT library was not started.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StartError {
    /// The name is empty or over 127 bytes, or has a digit, `=`, `?` or anything but visible ASCII.
    BadName(&'static str),
    /// A stock command or an earlier one has the name.
    NameTaken(&'static str),
    /// There are more than 256 commands.
    TooManyCommands,
    /// The priorities given are not 0 and 1.
    Priorities,
    /// The partition table has no place for the AT library's settings.
    NoPartition,
    /// Less than 16 KiB of heap is free.
    OutOfMemory,
    /// The sniffer or smart config has the radio.
    RadioInUse,
}

impl fmt::Display for StartError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::BadName(name) => {
                return write!(
                    f,
                    "AT cannot match \"{name}\": use 1 to 127 visible ASCII characters, with no digit, = or ?"
                );
            }
            Self::NameTaken(name) => return write!(f, "AT{name} exists: choose another name"),
            Self::TooManyCommands => flash_str!("AT takes at most 256 commands of your own"),
            Self::Priorities => {
                flash_str!("AT needs task priorities 0 and 1: leave `task_priority` at 2")
            }
            Self::NoPartition => flash_str!(
                "AT needs a partition for its settings: under [package.metadata.nonos.partitions], \
                 write at = { offset = 0x3F8000, size = \"12KiB\", type = 7 }"
            ),
            Self::OutOfMemory => flash_str!("AT needs 16 KiB of free heap: start it earlier"),
            Self::RadioInUse => flash_str!("AT needs the radio: stop the sniffer or smart config"),
        };
        message.write_to(f)
    }
}

impl core::error::Error for StartError {}

/// Why a command failed. The other side is told only `ERROR`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The argument is empty, or there are no more.
    Missing,
    /// The argument is not a decimal number that fits an `i32`.
    NotAnInt,
    /// The argument is not UTF-8 between quotes.
    NotAString,
    /// The string does not fit the buffer.
    TooLong,
    /// Arguments are left over.
    TooMany,
    /// For a command's own reasons.
    Failed,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::Missing => flash_str!("an argument is missing"),
            Self::NotAnInt => flash_str!("expected a 32-bit decimal number"),
            Self::NotAString => flash_str!("expected UTF-8 between quotes"),
            Self::TooLong => flash_str!("the string is too long"),
            Self::TooMany => flash_str!("too many arguments"),
            Self::Failed => flash_str!("the command failed"),
        };
        message.write_to(f)
    }
}

impl core::error::Error for Error {}
