//! The firmware's half of `cargo nonos test`.
//!
//! Each boot lists the tests, reads one's number from UART0, runs it, and exits with 0 or panics.

use core::fmt::Debug;

use crate::time::{Duration, Instant};
use crate::{exit, println, sys};

const FIFO: u32 = 0x6000_0000;
const STATUS: u32 = 0x6000_001C;
const PATIENCE: Duration = Duration::from_secs(1);

/// Asks which test to run.
pub fn choose_test() -> u32 {
    println!("nonos-test?");
    let (start, mut number) = (Instant::now(), 0_u32);
    while start.elapsed() < PATIENCE {
        // SAFETY: no driver has UART0 yet.
        match unsafe {
            (sys::READ_PERI_REG(STATUS) & 0xFF != 0).then(|| sys::READ_PERI_REG(FIFO) as u8)
        } {
            Some(digit @ b'0'..=b'9') => {
                number = number.wrapping_mul(10).wrapping_add((digit - b'0').into())
            }
            Some(_) => return number,
            None => {}
        }
    }
    println!("These tests run under `cargo nonos test`.");
    exit(2)
}

/// What a test may return.
#[diagnostic::on_unimplemented(message = "a test returns `()` or `Result<(), impl Debug>`")]
pub trait Verdict {
    /// Ends the run accordingly.
    fn deliver(self) -> !;
}

impl Verdict for () {
    fn deliver(self) -> ! {
        exit(0)
    }
}

impl<E: Debug> Verdict for Result<(), E> {
    fn deliver(self) -> ! {
        if let Err(error) = &self {
            println!("Error: {error:?}");
        }
        exit(self.is_err().into())
    }
}
