//! What the NMI plays: two tracks, each with a period of its own and a pulse on each of its pins.

use alloc::rc::Rc;
use core::cell::Cell;
use core::{array, fmt, ptr};

use super::plan::{Table, plan};
use crate::gpio::{AnyPin, Level, MainPin, Output};
use crate::hw_timer::{self, Frc1};
use crate::sys::{self, nonos_cursor, nonos_step};

pub const TICKS_PER_MICROSECOND: u32 = 80;
/// From the NMI that finds a track started to its first step.
const START: u32 = 50 * TICKS_PER_MICROSECOND;
/// The period of a track that has not started.
const IDLE: u32 = 1 << 29;

#[derive(Clone, Copy, Debug)]
pub enum Track {
    Pwm,
    Servos,
}

/// All times are in ticks. Dropping it stops both tracks, with their pins low.
pub struct Waveform {
    /// The NMI uses these and the tables at any moment, so every access is volatile.
    cursors: Cell<[nonos_cursor; 2]>,
    /// For each track: one that is playing, one that waits for the period's end, and one to fill.
    tables: [[Cell<Table>; 3]; 2],
    periods: [Cell<u32>; 2],
    pins: [Cell<u16>; 2],
    /// By the pin's number.
    widths: [Cell<u32>; 16],
}

impl Waveform {
    /// Starts with one track, whose `period` is at most 100 ms.
    pub fn start(_: Frc1, track: Track, period: u32) -> Rc<Self> {
        let cursor = nonos_cursor {
            step: ptr::null(),
            first: ptr::null(),
            due: IDLE,
        };
        let waveform = Rc::new(Self {
            cursors: Cell::new([cursor; 2]),
            tables: Default::default(),
            periods: array::from_fn(|_| Cell::new(IDLE)),
            pins: Default::default(),
            widths: Default::default(),
        });
        waveform.publish(Track::Pwm);
        waveform.publish(Track::Servos);
        waveform.set_period(track, period);
        // A restart may have left it running.
        hw_timer::stop();
        // SAFETY: both cursors have a table, and `drop` takes them back. FRC1 is ours.
        unsafe { sys::nonos_waveform_play(waveform.cursors.as_ptr()) };
        hw_timer::run(START, hw_timer::RUN_UNDIVIDED);
        waveform
    }

    /// Drives `pin` low as a part of `track`, and gives its number.
    pub fn add(&self, track: Track, pin: MainPin) -> u8 {
        let pin = AnyPin::from(pin);
        let number = pin.number();
        Output::new(pin, Level::Low);
        self.pins[track as usize].update(|pins| pins | 1 << number);
        number
    }

    pub fn period(&self, track: Track) -> u32 {
        self.periods[track as usize].get()
    }

    /// Publishes `track` with this period, of at most 100 ms, and starts it if need be.
    pub fn set_period(&self, track: Track, period: u32) {
        let before = self.periods[track as usize].replace(period);
        self.publish(track);
        if before == IDLE {
            // SAFETY: the NMI reads and writes it within one run, which nothing here can split.
            unsafe { (&raw mut (*self.cursor(track)).due).write_volatile(START) };
        }
    }

    pub fn width(&self, pin: u8) -> u32 {
        self.widths[usize::from(pin % 16)].get()
    }

    /// It takes effect with [`publish`](Self::publish).
    pub fn set_width(&self, pin: u8, width: u32) {
        self.widths[usize::from(pin % 16)].set(width);
    }

    /// Has the track's next period, and each after it, follow the present widths.
    pub fn publish(&self, track: Track) {
        let pins = self.pins[track as usize].get();
        let steps = plan(self.period(track), pins, |pin| self.width(pin));
        let cursor = self.cursor(track);
        // SAFETY: the NMI can move on only to the table that waits, so the third stays unused until
        // the last write here.
        unsafe {
            let in_use = [&raw const (*cursor).first, &raw const (*cursor).step];
            let in_use = in_use.map(|pointer| pointer.read_volatile().addr());
            let is_free = |table: &*mut Table| {
                let is_outside =
                    |step: &usize| step.wrapping_sub(table.addr()) >= size_of::<Table>();
                in_use.iter().all(is_outside)
            };
            let tables = &self.tables[track as usize];
            if let Some(table) = tables.iter().map(Cell::as_ptr).find(is_free) {
                let first: *mut nonos_step = table.cast();
                for (index, &step) in steps.iter().enumerate() {
                    first.add(index).write_volatile(step);
                }
                (&raw mut (*cursor).first).write_volatile(first);
            }
        }
    }

    fn cursor(&self, track: Track) -> *mut nonos_cursor {
        let cursors: *mut nonos_cursor = self.cursors.as_ptr().cast();
        cursors.wrapping_add(track as usize)
    }
}

impl Drop for Waveform {
    fn drop(&mut self) {
        hw_timer::stop();
        let pins = self.pins[0].get() | self.pins[1].get();
        // SAFETY: the NMI and the pins are this waveform's.
        unsafe {
            sys::nonos_waveform_play(ptr::null_mut());
            sys::GPIO_REG_WRITE(sys::GPIO_OUT_W1TC_ADDRESS, pins.into());
        }
    }
}

impl fmt::Debug for Waveform {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Waveform").finish_non_exhaustive()
    }
}
