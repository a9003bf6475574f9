//! The level on a serial port's TX wire, bit by bit.

use std::collections::VecDeque;

use crate::time::{NEVER, Ticks};

const ODD_PARITY: u32 = 1 << 0;
const PARITY: u32 = 1 << 1;
const INVERTED: u32 = 1 << 22;

#[derive(Clone, Copy)]
pub struct Edge {
    pub time: Ticks,
    pub is_high: bool,
}

/// The edges that have yet to be shown.
#[derive(Default)]
pub struct Line {
    edges: VecDeque<Edge>,
    is_inverted: bool,
}

impl Line {
    /// An inversion takes effect once the byte on the wire has gone.
    pub fn set_format(&mut self, format: u32, now: Ticks) {
        let is_inverted = format & INVERTED != 0;
        if std::mem::replace(&mut self.is_inverted, is_inverted) != is_inverted {
            self.push(self.edges.back().map_or(now, |last| last.time), true);
        }
    }

    pub fn send(&mut self, byte: u8, format: u32, start: Ticks, bit_time: Ticks) {
        let data = (0..5 + (format >> 2 & 3)).map(|bit| byte >> bit & 1 != 0);
        let is_odd = format & ODD_PARITY != 0;
        let parity =
            (format & PARITY != 0).then(|| data.clone().fold(is_odd, |sum, bit| sum ^ bit));
        let bits = [false].into_iter().chain(data).chain(parity).chain([true]);
        let mut before = true;
        for (index, bit) in (0..).zip(bits) {
            if std::mem::replace(&mut before, bit) != bit {
                self.push(start + index * bit_time, bit);
            }
        }
    }

    fn push(&mut self, time: Ticks, bit: bool) {
        let is_high = bit != self.is_inverted;
        self.edges.push_back(Edge { time, is_high });
    }

    pub fn due(&self) -> Ticks {
        self.edges.front().map_or(NEVER, |edge| edge.time)
    }

    /// One at a time, so that the caller sees each.
    pub fn take_due(&mut self, now: Ticks) -> Option<Edge> {
        self.edges.pop_front_if(|edge| edge.time <= now)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn edges(byte: u8, format: u32) -> Vec<(Ticks, bool)> {
        let mut line = Line::default();
        line.set_format(format, 0);
        line.send(byte, format, 100, 10);
        let edges = std::iter::from_fn(|| line.take_due(NEVER));
        edges.map(|edge| (edge.time, edge.is_high)).collect()
    }

    #[test]
    fn a_frame_follows_its_format() {
        let (seven_bits, eight_bits) = (2 << 2, 3 << 2);
        let plain = [(100, false), (110, true), (120, false), (190, true)];
        assert_eq!(edges(1, eight_bits), plain);
        assert_eq!(edges(1, seven_bits | PARITY | ODD_PARITY), plain);
        assert_eq!(edges(1, seven_bits | PARITY)[3], (180, true));
        let inverted = [(0, false), (100, true), (110, false)];
        assert_eq!(edges(0xFF, eight_bits | INVERTED), inverted);
    }
}
