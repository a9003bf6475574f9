//! Either port's sending half.

use core::fmt;
use core::future::poll_fn;
use core::marker::PhantomData;
use core::task::{Context, Poll};

use super::port::*;
use super::service::{self, LISTENERS};
use super::{Config, ConfigError, Uart1};
use crate::gpio::{AnyPin, Gpio};
use crate::runtime::TaskOnly;

const FORMAT_MASK: u32 = 0x3F;
const INVERTED: u32 = 1 << 22;
const TX_THRESHOLD_SHIFT: u32 = 8;
/// With this many bytes left to send, a waiting writer is woken.
const REFILL_BELOW: u32 = 32;

/// Sends on a port, through its 128-byte hardware queue.
#[derive(Debug)]
pub struct Transmitter(Port, TaskOnly);

impl Transmitter {
    /// Opens UART1.
    ///
    /// # Errors
    /// If `config` is out of range.
    #[doc(alias = "uart_init")]
    pub fn new(_: Uart1, tx: Gpio<2>, config: Config) -> Result<Self, ConfigError> {
        const FUNCTION: u32 = 2;
        let mut transmitter = Self::on(Port::ONE);
        transmitter.set_config(config)?;
        // A restart may have left it so.
        transmitter.set_inverted(false);
        AnyPin::from(tx).select(FUNCTION);
        Ok(transmitter)
    }

    pub(super) fn on(port: Port) -> Self {
        Self(port, PhantomData)
    }

    /// Sends what is queued, then changes the speed and format of both halves. The receive buffer
    /// keeps its size.
    ///
    /// # Errors
    /// If `config` is out of range. Nothing has changed then.
    pub fn set_config(&mut self, config: Config) -> Result<(), ConfigError> {
        let divider = config.divider()?;
        self.flush_blocking();
        self.0.write(DIVIDER, divider);
        self.0.change(FORMAT, FORMAT_MASK, config.format());
        Ok(())
    }

    pub(crate) fn set_inverted(&mut self, is_inverted: bool) {
        (self.0).change(FORMAT, INVERTED, INVERTED * u32::from(is_inverted));
    }

    /// Queues as many of `bytes` as there is room for, and returns how many that is.
    pub fn try_write(&mut self, bytes: &[u8]) -> usize {
        let count = bytes.len().min(self.room());
        for &byte in &bytes[..count] {
            self.0.write(FIFO, byte.into());
        }
        count
    }

    /// Queues all of `bytes`, and holds up every task until there is room for them.
    #[doc(alias("uart0_tx_buffer", "uart_tx_one_char"))]
    pub fn write_blocking(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            bytes = &bytes[self.write_some(bytes)..];
        }
    }

    pub(super) fn write_some(&mut self, bytes: &[u8]) -> usize {
        let mut count = self.try_write(bytes);
        while count == 0 && !bytes.is_empty() {
            self.0.wait_for_room(bytes.len());
            count = self.try_write(bytes);
        }
        count
    }

    /// Holds up every task until the last bit has left the pin.
    pub fn flush_blocking(&mut self) {
        self.0.drain();
    }

    /// Waits for room, queues what fits, and returns how many bytes that is. If the future is
    /// dropped, none was queued.
    pub async fn write(&mut self, bytes: &[u8]) -> usize {
        poll_fn(|context| match self.try_write(bytes) {
            0 if !bytes.is_empty() => self.wake_below(REFILL_BELOW, context),
            count => Poll::Ready(count),
        })
        .await
    }

    /// Waits until the last bit has left the pin. It blocks for the last byte only.
    pub async fn flush(&mut self) {
        poll_fn(|context| match self.0.unsent() {
            0 => Poll::Ready(()),
            _ => self.wake_below(1, context),
        })
        .await;
        self.flush_blocking();
    }

    pub(super) fn room(&self) -> usize {
        self.0.room()
    }

    pub(crate) fn wake_below<T>(&self, unsent: u32, context: &Context<'_>) -> Poll<T> {
        if service::IS_FOREIGN.get().get() {
            context.waker().wake_by_ref();
            return Poll::Pending;
        }
        let port = self.0;
        let writer = &LISTENERS.get().writers[usize::from(port == Port::ONE)];
        writer.set(Some(context.waker().clone()));
        let shift = TX_THRESHOLD_SHIFT;
        port.change(THRESHOLDS, 0x7F << shift, unsent << shift);
        port.write(CLEAR_EVENTS, TX_LOW);
        service::enable(port, TX_LOW);
        Poll::Pending
    }
}

impl fmt::Write for Transmitter {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.write_blocking(text.as_bytes());
        Ok(())
    }
}
