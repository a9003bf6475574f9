//! A strip of WS2812B LEDs that holds each bit against the data sheet.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::{Device, Wires};

type Nanoseconds = RangeInclusive<u128>;

/// The high and the low time of a 0, then of a 1.
const LIMITS: [(Nanoseconds, Nanoseconds); 2] = [(250..=550, 700..=1000), (650..=950, 300..=600)];
/// What the newer parts need. The older latch after 50 µs, so a pause between the two is a fault.
const RESET: Duration = Duration::from_micros(280);

/// A strip of any length.
#[derive(Debug, Default)]
pub struct Ws2812 {
    /// Each frame that it has latched, as red, green and blue.
    pub frames: Vec<Vec<[u8; 3]>>,
    /// Each time that was out of its limits, and each frame that ended inside an LED.
    pub faults: Vec<String>,
    pin: u8,
    /// The level, and since when. It listens from the first time that the chip drives the pin low.
    level: Option<(bool, Duration)>,
    bits: Vec<bool>,
}

impl Ws2812 {
    /// A strip whose data line is `pin`.
    pub fn new(pin: u8) -> Self {
        Self {
            pin,
            ..Self::default()
        }
    }

    fn check(&mut self, what: &str, length: Duration, limits: &Nanoseconds) {
        if !limits.contains(&length.as_nanos()) {
            let (frame, bit) = (self.frames.len(), self.bits.len() - 1);
            let fault = format!("bit {bit} of frame {frame} is {what} for {length:?}");
            self.faults.push(fault);
        }
    }

    fn end_level(&mut self, was_high: bool, length: Duration) {
        if was_high {
            let bit = length.as_nanos() >= 600;
            self.bits.push(bit);
            self.check("high", length, &LIMITS[usize::from(bit)].0);
        } else if length >= RESET {
            self.latch();
        } else if let Some(&bit) = self.bits.last() {
            self.check("low", length, &LIMITS[usize::from(bit)].1);
        }
    }

    fn latch(&mut self) {
        let bits = std::mem::take(&mut self.bits);
        let (leds, rest) = bits.as_chunks::<24>();
        if !rest.is_empty() {
            let (frame, count) = (self.frames.len(), bits.len());
            self.faults.push(format!("frame {frame} has {count} bits"));
        }
        let color = |bits: &[bool; 24]| {
            let word = bits.iter().fold(0, |word, &bit| word << 1 | u32::from(bit));
            let [_, green, red, blue] = word.to_be_bytes();
            [red, green, blue]
        };
        if !leds.is_empty() {
            self.frames.push(leds.iter().map(color).collect());
        }
    }
}

impl Device for Ws2812 {
    fn update(&mut self, now: Duration, wires: &Wires) {
        let (level, time) = (wires.level(self.pin), wires.last_edge(self.pin));
        match (self.level, level) {
            (None, Some(false)) => self.level = Some((false, time)),
            (Some((was_high, since)), Some(is_high)) if was_high != is_high => {
                self.level = Some((is_high, time));
                self.end_level(was_high, time - since);
            }
            _ if self.deadline().is_some_and(|end| end <= now) => self.latch(),
            _ => {}
        }
    }

    fn deadline(&self) -> Option<Duration> {
        let (is_high, since) = self.level?;
        (!is_high && !self.bits.is_empty()).then(|| since + RESET)
    }
}

#[cfg(test)]
mod tests {
    use super::super::Rig;
    use super::*;

    fn shown(bits: impl Iterator<Item = (u64, u64)>) -> Ws2812 {
        let mut rig = Rig::new(Ws2812::new(Rig::<Ws2812>::PIN));
        rig.hold(false, RESET);
        for (high, low) in bits {
            rig.hold(true, Duration::from_nanos(high));
            rig.hold(false, Duration::from_nanos(low));
        }
        rig.hold(false, RESET);
        rig.device
    }

    #[test]
    fn green_comes_first_and_only_bad_times_are_faults() {
        let good = (0..24).map(|bit| if bit == 0 { (800, 450) } else { (400, 850) });
        let strip = shown(good.clone());
        assert_eq!(
            (strip.frames, strip.faults),
            (vec![vec![[0, 0x80, 0]]], vec![])
        );
        for bad in [
            (240, 850),
            (960, 450),
            (800, 290),
            (400, 1010),
            (400, 60_000),
        ] {
            let bits = [bad].into_iter().chain(good.clone().skip(1));
            assert_eq!(shown(bits).faults.len(), 1, "{bad:?}");
        }
        assert_eq!(shown(good.take(23)).faults, ["frame 0 has 23 bits"]);
    }
}
