//! The interrupt that both ports share, the receive buffer that it fills, and the tasks it wakes.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::cell::{Cell, RefCell};
use core::ffi::c_void;
use core::task::Waker;

use critical_section::{CriticalSection, Mutex};

use super::port::*;
use super::{ConfigError, Error, Receiver};
use crate::interrupt::Routine;
use crate::runtime::TaskLocal;
use crate::runtime::handler::Handler;
use crate::runtime::job::Job;
use crate::sys;
#[cfg(feature = "ws2812")]
use crate::ws2812::frame;

/// Received bytes, oldest first.
pub struct Ring {
    bytes: Box<[u8]>,
    /// Where the next byte is read, and where it is written.
    ends: [usize; 2],
    length: usize,
    /// Bytes were lost after these. None is added until the reader has been told, so that it
    /// learns exactly where the gap is.
    overrun: bool,
    damage: Option<Error>,
}

impl Ring {
    pub fn new(size: usize) -> Result<Self, ConfigError> {
        let mut bytes = Vec::new();
        if size == 0 || bytes.try_reserve_exact(size).is_err() {
            return Err(ConfigError::BufferSize);
        }
        bytes.resize(size, 0);
        Ok(Self {
            bytes: bytes.into(),
            ends: [0; 2],
            length: 0,
            overrun: false,
            damage: None,
        })
    }

    #[inline(always)]
    fn step(&mut self, end: usize) -> &mut u8 {
        let at = self.ends[end];
        self.ends[end] = if at + 1 == self.bytes.len() {
            0
        } else {
            at + 1
        };
        &mut self.bytes[at]
    }

    #[inline(always)]
    fn push(&mut self, byte: u8) {
        self.overrun |= self.length == self.bytes.len();
        if !self.overrun {
            *self.step(1) = byte;
            self.length += 1;
        }
    }

    pub fn pop(&mut self, buffer: &mut [u8]) -> Result<usize, Error> {
        if let Some(error) = self.damage.take() {
            return Err(error);
        }
        if self.length == 0 && core::mem::take(&mut self.overrun) {
            return Err(Error::Overrun);
        }
        let count = buffer.len().min(self.length);
        buffer[..count].fill_with(|| *self.step(0));
        self.length -= count;
        Ok(count)
    }

    pub fn is_error_next(&self) -> bool {
        self.damage.is_some() || self.length == 0 && self.overrun
    }

    pub fn is_ready(&self) -> bool {
        self.length != 0 || self.overrun || self.damage.is_some()
    }
}

pub struct Listeners {
    pub callback: Handler<dyn FnMut(&Receiver)>,
    /// Whether the callback has read anything in this call.
    pub has_read: Cell<bool>,
    pub reader: Cell<Option<Waker>>,
    pub writers: [Cell<Option<Waker>>; 2],
}

pub static RING: Mutex<RefCell<Option<Ring>>> = Mutex::new(RefCell::new(None));
pub static LISTENERS: TaskLocal<Listeners> = TaskLocal::new(Listeners {
    callback: Handler::new(),
    has_read: Cell::new(false),
    reader: Cell::new(None),
    writers: [const { Cell::new(None) }; 2],
});
/// The AT library has the interrupt, which both ports share.
pub static IS_FOREIGN: TaskLocal<Cell<bool>> = TaskLocal::new(Cell::new(false));
pub static DELIVER: Job = Job::new(deliver);
// SAFETY: the function starts with the marker, and ignores its argument.
static UART_INTERRUPT: Routine = unsafe { Routine::new(uart_interrupt) };

pub fn enable(port: Port, events: u32) {
    UART_INTERRUPT.attach(sys::ETS_UART_INUM);
    port.change(ENABLED_EVENTS, events, events);
}

/// Empties UART0's hardware queue into the buffer.
pub fn collect(cs: CriticalSection<'_>) {
    let port = Port::ZERO;
    let mut ring = RING.borrow_ref_mut(cs);
    let Some(ring) = ring.as_mut() else {
        // The boot ROM leaves some of these on.
        return port.change(ENABLED_EVENTS, RX_EVENTS, 0);
    };
    let events = port.read(RAW_EVENTS) & RX_EVENTS;
    let count = port.received();
    for _ in 0..count {
        ring.push(port.read(FIFO) as u8);
    }
    port.write(CLEAR_EVENTS, events);
    ring.overrun |= events & RX_OVERFLOW != 0;
    if events & BAD_FRAME != 0 {
        ring.damage = Some(Error::Framing);
    } else if events & BAD_PARITY != 0 {
        ring.damage = Some(Error::Parity);
    }
    if events | count != 0 {
        DELIVER.schedule();
    }
}

extern "C" fn uart_interrupt(_: *mut c_void) {
    sys::nonos_handler_context();
    critical_section::with(collect);
    note_room(Port::ZERO);
    note_room(Port::ONE);
}

fn note_room(port: Port) {
    if port.read(RAW_EVENTS) & port.read(ENABLED_EVENTS) & TX_LOW != 0 {
        #[cfg(feature = "ws2812")]
        if port == Port::ONE && frame::refill() == frame::State::Sending {
            return port.write(CLEAR_EVENTS, TX_LOW);
        }
        port.change(ENABLED_EVENTS, TX_LOW, 0);
        DELIVER.schedule();
    }
}

pub fn is_ready() -> bool {
    critical_section::with(|cs| RING.borrow_ref(cs).as_ref().is_some_and(Ring::is_ready))
}

fn deliver() {
    let listeners = LISTENERS.get();
    let writers = listeners.writers.iter();
    writers.filter_map(Cell::take).for_each(Waker::wake);
    if !is_ready() {
        return;
    }
    listeners.reader.take().into_iter().for_each(Waker::wake);
    listeners.has_read.set(false);
    listeners.callback.call(|callback| Receiver::lend(callback));
    if listeners.has_read.get() && is_ready() {
        DELIVER.schedule();
    }
}
