//! What the NMI plays: two tracks, each with a period of its own and a pulse on each of its pins.

use alloc::rc::Rc;
use core::cell::Cell;
use core::{array, fmt, ptr};

use crate::gpio::{AnyPin, Level, MainPin, Output};
use crate::hw_timer::{self, Frc1};
use crate::sys::{self, nonos_cursor, nonos_step};

pub const TICKS_PER_MICROSECOND: u32 = 80;
/// The time that the NMI takes for a step. Edges that are closer come together.
const SHORTEST: u32 = 32;
/// From the NMI that finds a track started to its first step.
const START: u32 = 50 * TICKS_PER_MICROSECOND;
/// The period of a track that has not started.
const IDLE: u32 = 1 << 29;
/// A rise, and a fall for each main pin.
const MOST_STEPS: usize = 11;

type Table = [nonos_step; MOST_STEPS];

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

/// One period: a rise, then the falls in order, with no step shorter than [`SHORTEST`].
fn plan(period: u32, pins: u16, width: impl Fn(u8) -> u32) -> Table {
    let members = |pins: u16| (0..16).filter(move |pin| pins >> pin & 1 != 0);
    // A pin with no pulse has a fall too, as it may have been high all the time.
    let fall = |pin: u8| width(pin).max(SHORTEST).min(period - SHORTEST);
    let (mut changing, mut falling) = (0_u16, 0_u16);
    for pin in members(pins) {
        changing |= u16::from(width(pin) > 0) << pin;
        falling |= u16::from(width(pin) < period) << pin;
    }
    let mut table = Table::default();
    let (mut now, mut register) = (0, sys::GPIO_OUT_W1TS_ADDRESS);
    for step in &mut table {
        let next = members(falling).map(fall).min();
        *step = nonos_step {
            ticks: next.unwrap_or(period) - now,
            pins: changing,
            register: register as u8,
            stride: next.map_or(0, |_| size_of::<nonos_step>() as u8),
        };
        let Some(next) = next else { break };
        let together = members(falling).filter(|&pin| fall(pin) < next + SHORTEST);
        changing = together.fold(0, |pins, pin| pins | 1 << pin);
        falling &= !changing;
        (now, register) = (next, sys::GPIO_OUT_W1TC_ADDRESS);
    }
    table
}

#[cfg(test)]
mod tests {
    use super::*;

    const PERIOD: u32 = 1000;
    const MAIN_PINS: u16 = 0xF03F;

    /// How long each pin is high in a period that it enters high.
    fn highs(widths: [u32; 16]) -> [u32; 16] {
        let (mut highs, mut levels, mut total) = ([0; 16], MAIN_PINS, 0);
        let table = plan(PERIOD, MAIN_PINS, |pin| widths[usize::from(pin)]);
        let last = table.iter().position(|step| step.stride == 0).unwrap();
        for step in &table[..=last] {
            assert!(step.ticks >= SHORTEST);
            match u32::from(step.register) {
                sys::GPIO_OUT_W1TS_ADDRESS => levels |= step.pins,
                _ => levels &= !step.pins,
            }
            (0..16).for_each(|pin| highs[pin] += step.ticks * u32::from(levels >> pin & 1));
            total += step.ticks;
        }
        assert_eq!(total, PERIOD);
        highs
    }

    #[test]
    fn a_pulse_grows_steadily_past_its_neighbours() {
        for spacing in [0, 7, 31, 32, 33, 60] {
            let mut widths: [u32; 16] = array::from_fn(|pin| 50 + spacing * pin as u32);
            let mut before = 0;
            for width in 0..=PERIOD {
                widths[0] = width;
                let highs = highs(widths);
                assert!(highs[0] >= before, "{spacing} {width}");
                assert_eq!(highs[0] == PERIOD, width == PERIOD);
                for pin in (0..16).filter(|pin| MAIN_PINS >> pin & 1 != 0) {
                    assert!(highs[pin].abs_diff(widths[pin]) < 2 * SHORTEST);
                }
                before = highs[0];
            }
        }
    }
}
