//! The medium between the chip and everything else: air time, latency and loss.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use crate::wifi::frame::Parsed;
use crate::wifi::{Cipher, Packet};
use crate::{Frame, earliest};

/// The gap between frames on one channel. The SDK runs out of buffers if they come much faster.
const AIR_TIME: Duration = Duration::from_micros(300);

/// Frames in the order that they are due; those due together keep the order they came in.
#[derive(Default)]
struct Schedule(VecDeque<(Duration, Frame)>);

impl Schedule {
    fn push(&mut self, due: Duration, frame: Frame) {
        self.0.insert(
            self.0.partition_point(|(other, _)| *other <= due),
            (due, frame),
        );
    }

    fn pop(&mut self, now: Duration) -> Option<Frame> {
        self.0
            .pop_front_if(|(due, _)| *due <= now)
            .map(|(_, frame)| frame)
    }

    fn next(&self) -> Option<Duration> {
        self.0.front().map(|(due, _)| *due)
    }
}

pub struct Air {
    pub latency: Duration,
    pub loss: f64,
    pub blackhole: bool,
    random: fastrand::Rng,
    inbound: Schedule,
    delayed: Schedule,
    outbound: Schedule,
    busy_until: BTreeMap<u8, Duration>,
}

impl Air {
    pub fn new(seed: u64) -> Self {
        Self {
            latency: Duration::ZERO,
            loss: 0.0,
            blackhole: false,
            random: fastrand::Rng::with_seed(seed),
            inbound: Schedule::default(),
            delayed: Schedule::default(),
            outbound: Schedule::default(),
            busy_until: BTreeMap::new(),
        }
    }

    pub fn send_to_network(&mut self, now: Duration, frame: Frame) {
        if let Some(delay) = self.fate(&frame) {
            self.inbound.push(now + delay, frame);
        }
    }

    pub fn send_to_chip(&mut self, now: Duration, frame: Frame) {
        match self.fate(&frame) {
            Some(Duration::ZERO) => self.inject(now, frame),
            Some(delay) => self.delayed.push(now + delay, frame),
            None => {}
        }
    }

    /// Puts a frame on the air as soon as its channel is free.
    pub fn inject(&mut self, now: Duration, frame: Frame) {
        let busy_until = self.busy_until.entry(frame.channel).or_default();
        *busy_until = now.max(*busy_until) + AIR_TIME;
        self.outbound.push(*busy_until, frame);
    }

    pub fn next_for_network(&mut self, now: Duration) -> Option<Frame> {
        self.inbound.pop(now)
    }

    pub fn next_for_chip(&mut self, now: Duration) -> Option<Frame> {
        while let Some(frame) = self.delayed.pop(now) {
            self.inject(now, frame);
        }
        self.outbound.pop(now)
    }

    pub fn next_deadline(&self) -> Option<Duration> {
        earliest([
            self.inbound.next(),
            self.delayed.next(),
            self.outbound.next(),
        ])
    }

    /// How long a frame is delayed, or `None` if it is lost. The Wi-Fi link itself is spared.
    fn fate(&mut self, frame: &Frame) -> Option<Duration> {
        let impaired = self.blackhole || self.loss > 0.0 || !self.latency.is_zero();
        let is_traffic = || {
            let packet = Parsed::new(&frame.bytes).and_then(|parsed| parsed.packet(Cipher::Ccmp));
            packet.is_some_and(|packet| packet.protocol != Packet::EAPOL)
        };
        if !impaired || !is_traffic() {
            return Some(Duration::ZERO);
        }
        (!self.blackhole && self.random.f64() >= self.loss).then_some(self.latency)
    }
}
