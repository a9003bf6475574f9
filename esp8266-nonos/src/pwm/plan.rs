//! From the pulses of one period to the steps that make them.

use crate::sys::{self, nonos_step};

/// The time that the NMI takes for a step, in ticks.
const SHORTEST: u32 = 32;
const RISE: u8 = sys::GPIO_OUT_W1TS_ADDRESS as u8;
const FALL: u8 = sys::GPIO_OUT_W1TC_ADDRESS as u8;

/// A rise and a fall for each main pin.
pub type Table = [nonos_step; 20];

/// Steps in order, at least [`SHORTEST`] apart. Each one's `ticks` count from the period's start.
#[derive(Default)]
struct Edges {
    table: Table,
    count: usize,
}

/// Each pulse starts with the period, or as soon after as keeps its edges clear of the others.
pub fn plan(period: u32, pins: u16, width: impl Fn(u8) -> u32) -> Table {
    let mut edges = Edges::default();
    edges.add(0, RISE, 0);
    let members = || (0..16).filter(|pin| pins >> pin & 1 != 0);
    let members = || members().map(|pin| (1 << pin, width(pin)));
    // It may have been high all the time.
    for (pin, _) in members().filter(|&(_, width)| width == 0) {
        edges.add(SHORTEST, FALL, pin);
    }
    for (pin, width) in members().filter(|&(_, width)| width != 0) {
        if width < period {
            edges.add_pulse(pin, width.max(SHORTEST), period - SHORTEST);
        } else {
            edges.add(0, RISE, pin);
        }
    }
    edges.into_table(period)
}

impl Edges {
    /// The time of an edge that leaves no room for this one.
    fn obstacle(&self, time: u32, register: u8) -> Option<u32> {
        let mut edges = self.table.iter().take(self.count);
        let near = edges.find(|edge| edge.ticks.abs_diff(time) < SHORTEST)?;
        ((near.ticks, near.register) != (time, register)).then_some(near.ticks)
    }

    fn add_pulse(&mut self, pin: u16, width: u32, latest: u32) {
        let mut rise = 0;
        while rise + width <= latest {
            if self.obstacle(rise, RISE).is_none() && self.obstacle(rise + width, FALL).is_none() {
                self.add(rise, RISE, pin);
                return self.add(rise + width, FALL, pin);
            }
            rise += SHORTEST;
        }
        // It almost fills the period, and so has no room to move. Only falls are that late.
        let fall = width.min(latest);
        self.add(0, RISE, pin);
        self.add(self.obstacle(fall, FALL).unwrap_or(fall), FALL, pin);
    }

    fn add(&mut self, ticks: u32, register: u8, pins: u16) {
        let edges = &mut self.table[..self.count];
        if let Some(same) = edges.iter_mut().find(|edge| edge.ticks == ticks) {
            return same.pins |= pins;
        }
        let mut new = nonos_step {
            ticks,
            pins,
            register,
            stride: 0,
        };
        for later in edges.iter_mut().filter(|edge| edge.ticks > ticks) {
            core::mem::swap(later, &mut new);
        }
        self.table[self.count] = new;
        self.count += 1;
    }

    fn into_table(mut self, period: u32) -> Table {
        let (mut next, mut stride) = (period, 0);
        for step in self.table[..self.count].iter_mut().rev() {
            (step.ticks, next) = (next - step.ticks, step.ticks);
            (step.stride, stride) = (stride, size_of::<nonos_step>() as u8);
        }
        self.table
    }
}

#[cfg(test)]
mod tests {
    use core::array;

    use super::*;

    /// The shortest period.
    const PERIOD: u32 = 80_000;
    const MAIN_PINS: u16 = 0xF03F;

    /// Plays a period that each pin enters in the way that it leaves it.
    fn check(widths: [u32; 16]) {
        let table = plan(PERIOD, MAIN_PINS, |pin| widths[usize::from(pin)]);
        let steps = &table[..=table.iter().position(|step| step.stride == 0).unwrap()];
        assert!(steps.iter().all(|step| step.ticks >= SHORTEST));
        assert_eq!(steps.iter().map(|step| step.ticks).sum::<u32>(), PERIOD);
        for (pin, width) in widths.into_iter().enumerate() {
            let (mut high, mut is_high, mut counts) = (0, false, [0; 2]);
            for step in steps {
                if step.pins >> pin & 1 != 0 {
                    is_high = step.register == RISE;
                    counts[usize::from(!is_high)] += 1;
                }
                high += step.ticks * u32::from(is_high);
            }
            match width {
                _ if MAIN_PINS >> pin & 1 == 0 => assert_eq!(counts, [0, 0]),
                0 => assert_eq!(counts, [0, 1]),
                PERIOD => assert_eq!((counts, high), ([1, 0], PERIOD)),
                1..79_000 => assert_eq!((counts, high), ([1, 1], width.max(SHORTEST))),
                _ => assert!(counts == [1, 1] && high.abs_diff(width) < 2 * SHORTEST),
            }
        }
    }

    #[test]
    fn pulses_keep_their_widths_however_they_crowd() {
        for spacing in [0, 1, 7, 31, 32, 33] {
            for base in [0, 20, 40_000, PERIOD - 15 * spacing - 9] {
                let mut widths: [u32; 16] = array::from_fn(|pin| base + spacing * pin as u32);
                for width in (base.saturating_sub(40)..base + 540)
                    .step_by(3)
                    .chain([PERIOD])
                {
                    widths[4] = width.min(PERIOD);
                    check(widths);
                }
            }
        }
    }
}
