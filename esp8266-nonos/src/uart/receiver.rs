//! UART0's receiving half.

use alloc::boxed::Box;
use core::fmt;
use core::future::poll_fn;
use core::marker::PhantomData;
use core::mem::{self, ManuallyDrop};
use core::task::Poll;

use super::port::*;
use super::service::{self, DELIVER, LISTENERS, RING, Ring};
use crate::flash_str;
use crate::runtime::TaskOnly;

/// The most that is copied with interrupts masked.
const CHUNK: usize = 64;
/// Interrupt at 32 bytes of the hardware's 128, or when the line has been idle for two.
const RX_THRESHOLDS: u32 = 1 << 31 | 2 << 24 | 32;
const RX_THRESHOLDS_MASK: u32 = 0xFF00_007F;

/// What went wrong on the line. Each is reported once, and reading then goes on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// Bytes were lost, between the last that was read and the next.
    Overrun,
    /// One of the bytes that follow had no stop bit.
    Framing,
    /// One of the bytes that follow had the wrong parity.
    Parity,
}

/// Receives on UART0. An interrupt fills its buffer, even while a task or the flash is busy.
/// Dropping it ends that.
#[derive(Debug)]
pub struct Receiver(TaskOnly);

impl Receiver {
    pub(super) fn start(ring: Ring) -> Self {
        let port = Port::ZERO;
        port.change(THRESHOLDS, RX_THRESHOLDS_MASK, RX_THRESHOLDS);
        port.write(CLEAR_EVENTS, BAD_FRAME | BAD_PARITY);
        critical_section::with(|cs| {
            RING.replace(cs, Some(ring));
            service::collect(cs);
        });
        service::enable(port, RX_EVENTS);
        Self(PhantomData)
    }

    pub(super) fn lend(callback: &mut dyn FnMut(&Self)) {
        callback(&ManuallyDrop::new(Self(PhantomData)));
    }

    /// Takes what has arrived, and returns how many bytes that is: perhaps none.
    ///
    /// # Errors
    /// See [`Error`].
    pub fn try_read(&self, buffer: &mut [u8]) -> Result<usize, Error> {
        let listeners = LISTENERS.get();
        let mut total = 0;
        for chunk in buffer.chunks_mut(CHUNK) {
            let count = critical_section::with(|cs| match RING.borrow_ref_mut(cs).as_mut() {
                // An error waits for a call that has no bytes to return.
                Some(ring) if total == 0 || !ring.is_error_next() => ring.pop(chunk),
                _ => Ok(0),
            });
            listeners.has_read.update(|has| has || count != Ok(0));
            total += count?;
            if count != Ok(chunk.len()) {
                break;
            }
        }
        Ok(total)
    }

    /// Whether [`try_read`](Self::try_read) has bytes or an error to give.
    pub fn is_ready(&self) -> bool {
        critical_section::with(service::collect);
        service::is_ready()
    }

    /// Waits for at least one byte, unless `buffer` is empty. Dropping the future loses none.
    ///
    /// # Errors
    /// See [`Error`].
    pub async fn read(&mut self, buffer: &mut [u8]) -> Result<usize, Error> {
        poll_fn(|context| match self.try_read(buffer) {
            Ok(0) if !buffer.is_empty() => {
                LISTENERS.get().reader.set(Some(context.waker().clone()));
                Poll::Pending
            }
            result => Poll::Ready(result),
        })
        .await
    }

    /// Calls `callback` from a task when bytes arrive, and again as long as it reads some and
    /// leaves some.
    #[doc(alias("uart0_rx_intr_handler", "ETS_UART_INTR_ATTACH"))]
    pub fn on_receive(&self, callback: impl FnMut(&Receiver) + 'static) {
        LISTENERS.get().callback.set(Box::new(callback));
        DELIVER.schedule();
    }

    /// Lets the callback go on for good.
    pub fn detach(self) {
        mem::forget(self);
    }
}

impl Drop for Receiver {
    fn drop(&mut self) {
        Port::ZERO.change(ENABLED_EVENTS, RX_EVENTS, 0);
        drop(critical_section::with(|cs| RING.take(cs)));
        LISTENERS.get().reader.take();
        LISTENERS.get().callback.clear();
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::Overrun => {
                flash_str!("received bytes were lost: read sooner, or use a larger buffer")
            }
            Self::Framing => flash_str!("a byte had no stop bit: check the speed"),
            Self::Parity => flash_str!("a byte had the wrong parity"),
        };
        message.write_to(f)
    }
}

impl core::error::Error for Error {}
