//! embedded-hal's transactions, a byte at a time, so that the async ones can pause between two.

use embedded_hal::i2c::{self, Operation};

use super::{Error, I2c};

pub struct Transaction<'a, 'b> {
    pub bus: &'a mut I2c,
    address: u8,
    /// Those that are not over.
    operations: &'a mut [Operation<'b>],
    /// The bytes done of the first.
    done: usize,
    /// Whether the latest start was for reading.
    reads: Option<bool>,
    /// The device has the data line until it has sent a byte and had no acknowledgement.
    pub device_sends: bool,
}

impl<'a, 'b> Transaction<'a, 'b> {
    pub fn new(
        bus: &'a mut I2c,
        address: u8,
        operations: &'a mut [Operation<'b>],
    ) -> Result<Self, Error> {
        if address > 0x7F {
            return Err(Error::InvalidAddress);
        }
        Ok(Self {
            bus,
            address,
            operations,
            done: 0,
            reads: None,
            device_sends: false,
        })
    }

    /// Moves at most one byte, and returns false once there is nothing left to do.
    pub fn advance(&mut self) -> Result<bool, Error> {
        let device_sent = core::mem::take(&mut self.device_sends);
        let Some((operation, later)) = self.operations.split_first_mut() else {
            return Ok(false);
        };
        let reads = matches!(operation, Operation::Read(_));
        let reads_later = || later.iter().map_while(read_length).any(|length| length > 0);
        if self.reads.replace(reads) != Some(reads) {
            self.bus.start()?;
            if !self.bus.write_byte(self.address << 1 | u8::from(reads))? {
                return Err(Error::NoDevice);
            }
            if read_length(operation) == Some(0) && !reads_later() {
                self.bus.read_byte(false)?;
            } else {
                self.device_sends = reads;
            }
            return Ok(true);
        }
        match operation {
            Operation::Read(buffer) if self.done < buffer.len() => {
                let wants_more = self.done + 1 < buffer.len() || reads_later();
                buffer[self.done] = self.bus.read_byte(wants_more)?;
                (self.done, self.device_sends) = (self.done + 1, wants_more);
            }
            Operation::Write(bytes) if self.done < bytes.len() => {
                if !self.bus.write_byte(bytes[self.done])? {
                    return Err(Error::Refused);
                }
                self.done += 1;
            }
            _ => {
                self.operations.split_off_first_mut();
                (self.done, self.device_sends) = (0, device_sent);
            }
        }
        Ok(true)
    }

    fn run(&mut self) -> Result<(), Error> {
        while self.advance()? {}
        Ok(())
    }
}

fn read_length(operation: &Operation<'_>) -> Option<usize> {
    match operation {
        Operation::Read(buffer) => Some(buffer.len()),
        Operation::Write(_) => None,
    }
}

impl i2c::I2c for I2c {
    fn transaction(&mut self, address: u8, operations: &mut [Operation<'_>]) -> Result<(), Error> {
        let result = Transaction::new(self, address, operations)?.run();
        result.and(self.stop())
    }
}
