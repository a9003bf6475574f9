//! The frame on its way to UART1's queue, which a task or the port's interrupt keeps filled.

use alloc::vec::Vec;
use core::cell::RefCell;
use core::mem;

use critical_section::{CriticalSection, Mutex};

use crate::uart::port::{FIFO, Port};
use crate::{hw_timer, sys};

/// Green, red and blue.
pub type Pixel = [u8; 3];

/// Each of the port's bytes holds two of the strip's bits.
pub const BYTES_PER_PIXEL: usize = 12;
/// Enough to queue three pixels, which outlast an NMI that makes several edges.
const HEAD_START_TICKS: u32 = 1200;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// There is nothing left to queue.
    Idle,
    Sending,
    /// The queue ran dry, which a strip takes for the end of the frame.
    Broken,
}

struct Frame {
    pixels: Vec<Pixel>,
    queued: usize,
    state: State,
}

static FRAME: Mutex<RefCell<Frame>> = Mutex::new(RefCell::new(Frame {
    pixels: Vec::new(),
    queued: 0,
    state: State::Idle,
}));

/// Stops any frame after a whole pixel, and exchanges it for `pixels`.
pub fn replace(pixels: Vec<Pixel>) -> Vec<Pixel> {
    critical_section::with(|cs| {
        let mut frame = FRAME.borrow_ref_mut(cs);
        frame.state = State::Idle;
        mem::replace(&mut frame.pixels, pixels)
    })
}

/// Starts from the first pixel.
pub fn begin() {
    critical_section::with(|cs| {
        let mut frame = FRAME.borrow_ref_mut(cs);
        (frame.queued, frame.state) = (0, State::Sending);
        drop(frame);
        fill(cs);
    });
}

/// Queues the pixels that there is room for.
pub fn refill() -> State {
    critical_section::with(fill)
}

/// In IRAM, since one cache miss outlasts the first byte.
#[inline(never)]
fn fill(cs: CriticalSection<'_>) -> State {
    sys::nonos_handler_context();
    let (port, frame) = (Port::ONE, &mut *FRAME.borrow_ref_mut(cs));
    if frame.state == State::Sending {
        if frame.queued == 0 {
            hw_timer::wait_for_lull(HEAD_START_TICKS);
        } else if port.unsent() == 0 {
            frame.state = State::Broken;
        }
    }
    while frame.state == State::Sending {
        let Some(&[green, red, blue]) = frame.pixels.get(frame.queued) else {
            frame.state = State::Idle;
            break;
        };
        if port.room() < BYTES_PER_PIXEL {
            break;
        }
        let mut bits = u32::from_be_bytes([green, red, blue, 0]);
        for _ in 0..BYTES_PER_PIXEL {
            port.write(FIFO, encode(bits >> 30));
            bits <<= 2;
        }
        frame.queued += 1;
    }
    frame.state
}

/// A start bit, six data bits and a stop bit, inverted, are two groups of four: high, twice the
/// strip's bit, and low.
#[inline(always)]
const fn encode(pair: u32) -> u32 {
    0b11_0111 ^ ((pair >> 1) * 0b11) ^ ((pair & 1) * 0b11_0000)
}
