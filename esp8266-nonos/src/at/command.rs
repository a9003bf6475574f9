//! Commands, and the table through which the AT library calls them.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::cell::RefCell;
use core::fmt;
use core::marker::PhantomData;
use core::mem::MaybeUninit;

use super::{Arguments, Error, Port, StartError};
use crate::runtime::{TaskLocal, c_bytes, c_string};
use crate::sys;

type Plain = Box<dyn FnMut(Port) -> Result<(), Error>>;
type Set = Box<dyn FnMut(Port, &mut Arguments<'_>) -> Result<(), Error>>;

/// In the table's order. Only the AT library's task borrows it, and that never nests.
static COMMANDS: TaskLocal<RefCell<Vec<Command>>> = TaskLocal::new(RefCell::new(Vec::new()));

/// A command of your own, in up to four forms.
///
/// A handler's result becomes the final `OK` or `ERROR`. A form with no handler gives `ERROR`.
#[doc(alias("at_funcationType", "at_response_ok", "at_response_error"))]
#[must_use = "a command does nothing until it is given to `at::start`"]
pub struct Command {
    name: &'static str,
    test: Option<Plain>,
    query: Option<Plain>,
    set: Option<Set>,
    execute: Option<Plain>,
}

impl Command {
    /// `name` is what follows `AT`, such as `+LED`. It cannot hold a digit.
    pub fn new(name: &'static str) -> Self {
        Self {
            name,
            test: None,
            query: None,
            set: None,
            execute: None,
        }
    }

    /// Handles `AT+NAME=?`.
    #[doc(alias = "at_testCmd")]
    pub fn on_test(mut self, handler: impl FnMut(Port) -> Result<(), Error> + 'static) -> Self {
        self.test = Some(Box::new(handler));
        self
    }

    /// Handles `AT+NAME?`.
    #[doc(alias = "at_queryCmd")]
    pub fn on_query(mut self, handler: impl FnMut(Port) -> Result<(), Error> + 'static) -> Self {
        self.query = Some(Box::new(handler));
        self
    }

    /// Handles `AT+NAME=ARGUMENTS`. The `=` may be left out before a digit, as in `ATE0`.
    #[doc(alias = "at_setupCmd")]
    pub fn on_set(
        mut self,
        handler: impl FnMut(Port, &mut Arguments<'_>) -> Result<(), Error> + 'static,
    ) -> Self {
        self.set = Some(Box::new(handler));
        self
    }

    /// Handles `AT+NAME`.
    #[doc(alias = "at_exeCmd")]
    pub fn on_execute(mut self, handler: impl FnMut(Port) -> Result<(), Error> + 'static) -> Self {
        self.execute = Some(Box::new(handler));
        self
    }
}

impl fmt::Debug for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Command").field(&self.name).finish()
    }
}

/// The entries stay in `MaybeUninit` to keep their padding zero: the library reads `at_cmdLen` as
/// a whole word.
pub(super) fn table(
    commands: &[Command],
) -> Result<Vec<MaybeUninit<sys::at_funcationType>>, StartError> {
    // A handler learns its command's index as one byte.
    if commands.len() > 256 {
        return Err(StartError::TooManyCommands);
    }
    let mut table = Vec::new();
    table
        .try_reserve_exact(commands.len())
        .map_err(|_| StartError::OutOfMemory)?;
    table.resize(
        commands.len(),
        MaybeUninit::<sys::at_funcationType>::uninit(),
    );
    for (index, (&Command { name, .. }, entry)) in commands.iter().zip(&mut table).enumerate() {
        let is_allowed =
            |byte: u8| byte.is_ascii_graphic() && !matches!(byte, b'0'..=b'9' | b'=' | b'?');
        if !(1..128).contains(&name.len()) || !name.bytes().all(is_allowed) {
            return Err(StartError::BadName(name));
        }
        if is_stock(name) || commands[..index].iter().any(|earlier| earlier.name == name) {
            return Err(StartError::NameTaken(name));
        }
        // SAFETY: all zeros is a valid entry.
        let entry = unsafe {
            entry.as_mut_ptr().write_bytes(0, 1);
            entry.assume_init_mut()
        };
        // The library only compares the name, and only this many bytes of it.
        entry.at_cmdName = name.as_ptr().cast_mut();
        entry.at_cmdLen = name.len() as i8;
        entry.at_testCmd = Some(test);
        entry.at_queryCmd = Some(query);
        entry.at_setupCmd = Some(set);
        entry.at_exeCmd = Some(execute);
    }
    Ok(table)
}

fn is_stock(name: &str) -> bool {
    let stock = (&raw const sys::at_fun).cast::<sys::at_funcationType>();
    (0..sys::AT_STOCK_COMMANDS as usize).any(|index| {
        // SAFETY: the table has that many entries, and never changes. It is in flash, which is read
        // by words; the names are in RAM.
        unsafe {
            let entry = stock.add(index);
            let length = (&raw const (*entry).at_cmdLen)
                .cast::<u32>()
                .read_volatile();
            c_bytes((*entry).at_cmdName, length as usize) == name.as_bytes()
        }
    })
}

pub(super) fn keep(commands: Vec<Command>) {
    COMMANDS.get().replace(commands);
}

fn answer(index: u8, run: impl FnOnce(&mut Command, Port) -> Option<Result<(), Error>>) {
    let result = run(
        &mut COMMANDS.get().borrow_mut()[usize::from(index)],
        Port(PhantomData),
    );
    // SAFETY: the library has started.
    unsafe {
        match result {
            Some(Ok(())) => sys::at_response_ok(),
            _ => sys::at_response_error(),
        }
    }
}

extern "C" fn test(index: u8) {
    answer(index, |command, port| Some(command.test.as_mut()?(port)));
}

extern "C" fn query(index: u8) {
    answer(index, |command, port| Some(command.query.as_mut()?(port)));
}

extern "C" fn execute(index: u8) {
    answer(index, |command, port| Some(command.execute.as_mut()?(port)));
}

unsafe extern "C" fn set(index: u8, rest_of_line: *mut u8) {
    // SAFETY: the library puts a NUL after each line, and changes the line only from another task.
    let rest_of_line = unsafe { c_string(rest_of_line) };
    answer(index, |command, port| {
        Some(command.set.as_mut()?(
            port,
            &mut Arguments::new(rest_of_line)?,
        ))
    });
}
