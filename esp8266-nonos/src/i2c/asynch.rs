//! embedded-hal-async's transactions.

use core::mem;

use embedded_hal_async::i2c::{self, Operation};

use super::transaction::Transaction;
use super::{Error, I2c};
use crate::executor::turn::{Turn, micros};
use crate::gpio::Level;

/// Frees the bus if the future is dropped half way.
struct Guard<'a, 'b>(Transaction<'a, 'b>);

/// Other tasks run before the transaction, between two bytes after each millisecond of it, and while
/// a device stretches the clock before a byte that it sends. Dropping the future ends the
/// transaction there, with a stop.
impl i2c::I2c for I2c {
    async fn transaction(
        &mut self,
        address: u8,
        operations: &mut [Operation<'_>],
    ) -> Result<(), Error> {
        let mut turn = Turn::take().await;
        let mut guard = Guard(Transaction::new(self, address, operations)?);
        let transaction = &mut guard.0;
        while transaction.advance()? {
            turn.share().await;
            if transaction.device_sends {
                transaction.bus.await_clock(&mut turn).await?;
            }
        }
        transaction.bus.stop()
    }
}

impl I2c {
    /// Begins the first bit of a byte that the device sends, which is where a sensor measures.
    async fn await_clock(&mut self, turn: &mut Turn) -> Result<(), Error> {
        self.sda.set_high();
        self.pause();
        self.scl.set_high();
        let (start, patience) = (micros(), self.patience_us.unwrap_or(self.timeout_us));
        // A slow rise is no stretch.
        self.pause();
        loop {
            // Before the level, so that time which other tasks took is no fault of the device's.
            let left = patience.saturating_sub(micros().wrapping_sub(start));
            if self.scl.level() == Level::High {
                return Ok(());
            }
            if left == 0 {
                return Err(self.give_up(Error::Timeout));
            }
            self.patience_us = Some(left);
            turn.share().await;
        }
    }
}

impl Drop for Guard<'_, '_> {
    fn drop(&mut self) {
        let Transaction {
            bus, device_sends, ..
        } = &mut self.0;
        // After an error the master has let go of the bus, which is all that it can do.
        if mem::take(device_sends) && bus.patience_us.is_some() {
            _ = bus.read_byte(false);
        }
        _ = bus.stop();
    }
}
