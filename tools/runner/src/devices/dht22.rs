//! A DHT22 (AM2302) thermometer and hygrometer, with its pull-up.

use std::collections::VecDeque;
use std::time::Duration;

use esp8266_nonos_chip::Drive;

use super::{Device, Wires};

/// How long the chip must hold the wire low to ask for a reading.
const SHORTEST_REQUEST: Duration = Duration::from_micros(800);

/// The sensor. Unlike a real one, it needs no 2 s of rest between readings.
#[derive(Debug)]
pub struct Dht22 {
    /// In tenths of a degree Celsius.
    pub temperature: i16,
    /// In tenths of a percent.
    pub humidity: u16,
    /// Whether its pulses are the longest that the data sheet allows, and not the shortest.
    pub is_slow: bool,
    pin: u8,
    low_since: Option<Duration>,
    /// The times of the answer's remaining edges. The last is a rise.
    edges: VecDeque<Duration>,
}

impl Dht22 {
    /// A sensor on `pin`, at 20 °C and 50%.
    pub fn new(pin: u8) -> Self {
        Self {
            temperature: 200,
            humidity: 500,
            is_slow: false,
            pin,
            low_since: None,
            edges: VecDeque::new(),
        }
    }

    fn answer(&mut self, mut time: Duration) {
        let [wait, response, gap, zero, one] = match self.is_slow {
            true => [40, 85, 55, 30, 75],
            false => [20, 75, 48, 22, 68],
        };
        let temperature = self.temperature.unsigned_abs() | u16::from(self.temperature < 0) << 15;
        let mut bytes = [self.humidity.to_be_bytes(), temperature.to_be_bytes()].concat();
        bytes.push(bytes.iter().fold(0, |sum, &byte| byte.wrapping_add(sum)));
        let bits = (0..40).map(|bit| bytes[bit / 8] << (bit % 8) & 0x80 != 0);
        let bits = bits.flat_map(|bit| [gap, if bit { one } else { zero }]);
        for length in [wait, response, response]
            .into_iter()
            .chain(bits)
            .chain([gap])
        {
            time += Duration::from_micros(length);
            self.edges.push_back(time);
        }
    }
}

impl Device for Dht22 {
    fn update(&mut self, now: Duration, wires: &Wires) {
        if !self.edges.is_empty() {
            while self.edges.pop_front_if(|time| *time <= now).is_some() {}
        } else if !wires.is_high(self.pin) {
            self.low_since.get_or_insert(now);
        } else if (self.low_since.take()).is_some_and(|since| now - since >= SHORTEST_REQUEST) {
            self.answer(now);
        }
    }

    fn drive(&self, pin: u8) -> Drive {
        match (pin == self.pin, self.edges.len() % 2) {
            (false, _) => Drive::Floating,
            (true, 0) => Drive::PullUp,
            (true, _) => Drive::Low,
        }
    }

    fn deadline(&self) -> Option<Duration> {
        self.edges.front().copied()
    }
}

#[cfg(test)]
mod tests {
    use super::super::Rig;
    use super::*;

    #[test]
    fn only_a_long_enough_request_is_answered() {
        for (request, answers) in [(790, false), (800, true)] {
            let mut rig = Rig::new(Dht22::new(Rig::<Dht22>::PIN));
            rig.hold(false, Duration::from_micros(request));
            assert_eq!(!rig.hold(true, Duration::from_micros(50)), answers);
        }
    }
}
