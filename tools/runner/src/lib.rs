//! Steps emulated or simulated chips together with the [`Lan`] around them.
//!
//! Time runs free, so a run is repeatable, unless the network has host sockets attached or
//! [`Runner::set_paced`] asks otherwise. Then chip time passes no faster than the host's.

#![forbid(unsafe_code)]

pub mod devices;
mod pace;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use esp8266_nonos_chip::{Chip, Event, Frame, Input};
use esp8266_nonos_lan::Lan;

use devices::{Attached, Board, Device};
use pace::Pace;

/// How far one chip may run ahead of another, and so how late it may hear a frame.
const SKEW: Duration = Duration::from_micros(200);

/// How strongly chips hear each other, in dBm.
const NEIGHBOUR_RSSI: i8 = -40;

/// One or more chips and a network, on one radio medium and one clock.
pub struct Runner<C> {
    chips: Vec<C>,
    lan: Lan,
    board: Board,
    /// The latest time that the network was told. Chips are a little apart; it must not go back.
    lan_time: Duration,
    paced: bool,
    pace: Option<Pace>,
}

impl<C: Chip> Runner<C> {
    /// Puts `chip` in range of `lan`.
    pub fn new(chip: C, lan: Lan) -> Self {
        Self {
            chips: vec![chip],
            lan,
            board: Board::default(),
            lan_time: Duration::ZERO,
            paced: false,
            pace: None,
        }
    }

    /// Puts another chip in range of the network and of the others, and returns its index.
    ///
    /// Add it before the run starts, or it first runs alone until it has caught up.
    pub fn add_chip(&mut self, chip: C) -> usize {
        self.chips.push(chip);
        self.chips.len() - 1
    }

    /// Wires `device` to the first chip's pins, and gives a handle to look at it or change it.
    pub fn attach<D: Device + 'static>(&mut self, device: D) -> Attached<D> {
        let device = Arc::new(Mutex::new(device));
        self.board.devices.push(Attached(device.clone()));
        self.board.settle(&mut self.chips[0]);
        Attached(device)
    }

    /// The first chip.
    pub fn chip(&mut self) -> &mut C {
        &mut self.chips[0]
    }

    /// Every chip, by index.
    pub fn chips(&mut self) -> &mut [C] {
        &mut self.chips
    }

    /// The network.
    pub fn lan(&mut self) -> &mut Lan {
        &mut self.lan
    }

    /// The time that every chip has reached.
    pub fn now(&self) -> Duration {
        self.chips[self.hindmost()].now()
    }

    /// Keeps to the host's clock even with no host socket attached, as for a person at a terminal.
    pub fn set_paced(&mut self, paced: bool) {
        self.paced = paced;
    }

    /// Runs until a chip does something other than send a frame, or until `deadline` (`None`).
    pub fn run(&mut self, deadline: Duration) -> Option<Event> {
        self.run_indexed(deadline).map(|(_, event)| event)
    }

    /// As [`run`](Self::run), with the index of the chip that did it.
    pub fn run_indexed(&mut self, deadline: Duration) -> Option<(usize, Event)> {
        while self.now() < deadline {
            if let Some(event) = self.step(deadline) {
                return Some(event);
            }
        }
        None
    }

    /// Takes one step towards `deadline`, which ends at any event, frames included, or when the
    /// network has work to do. This lets a caller watch the network between frames.
    pub fn step(&mut self, deadline: Duration) -> Option<(usize, Event)> {
        let index = self.hindmost();
        let now = self.chips[index].now();
        let mut until = deadline;
        if self.paced || self.lan.needs_pacing() {
            self.pace
                .get_or_insert_with(|| Pace::starting_at(now))
                .wait(now, &mut self.lan);
            until = until.min(now + pace::SLICE);
        } else {
            self.pace = None;
        }
        if self.chips.len() > 1 {
            until = until.min(now + SKEW);
        }
        self.serve_lan(now);
        if let Some(due) = self.lan.next_deadline() {
            // Time must move even if the network always has more to do.
            until = until.min(due.max(now + Duration::from_micros(1)));
        }
        if let (0, Some(due)) = (index, self.board.deadline()) {
            until = until.min(due.max(now));
        }
        let event = self.chips[index].run(until);
        if index == 0 {
            if let Some(Event::Pin { pin, drive }) = event {
                self.board.note(pin, drive, self.chips[0].last_edge(pin));
            }
            self.board.settle(&mut self.chips[0]);
        }
        match event {
            Some(Event::Frame(frame)) => self.broadcast(index, frame),
            Some(event) => return Some((index, event)),
            None => {}
        }
        None
    }

    fn hindmost(&self) -> usize {
        (0..self.chips.len())
            .min_by_key(|&index| self.chips[index].now())
            .unwrap_or(0)
    }

    fn serve_lan(&mut self, now: Duration) {
        self.lan_time = self.lan_time.max(now);
        self.lan.poll(self.lan_time);
        while let Some(frame) = self.lan.transmit() {
            for chip in &mut self.chips {
                chip.apply(Input::Frame(frame.clone()));
            }
        }
    }

    fn broadcast(&mut self, sender: usize, frame: Frame) {
        for (_, chip) in self
            .chips
            .iter_mut()
            .enumerate()
            .filter(|(index, _)| *index != sender)
        {
            chip.apply(Input::Frame(Frame {
                rssi: NEIGHBOUR_RSSI,
                ..frame.clone()
            }));
        }
        self.lan_time = self.lan_time.max(self.chips[sender].now());
        self.lan.receive(self.lan_time, frame);
    }
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use esp8266_nonos_lan::Config;

    use super::*;

    /// Does what it was told to at set times, and notes what it hears.
    #[derive(Default)]
    struct Scripted {
        now: Duration,
        script: Vec<(Duration, Event)>,
        heard: Vec<(Duration, Frame)>,
    }

    impl Chip for Scripted {
        fn now(&self) -> Duration {
            self.now
        }

        fn apply(&mut self, input: Input) {
            if let Input::Frame(frame) = input {
                self.heard.push((self.now, frame));
            }
        }

        fn run(&mut self, deadline: Duration) -> Option<Event> {
            let due = self.script.first().is_some_and(|(at, _)| *at <= deadline);
            let next = due.then(|| self.script.remove(0));
            self.now = next.as_ref().map_or(deadline, |(at, _)| *at);
            next.map(|(_, event)| event)
        }
    }

    fn runner(script: Vec<(Duration, Event)>) -> Runner<Scripted> {
        Runner::new(
            Scripted {
                script,
                ..Scripted::default()
            },
            Lan::new(Config::default()).unwrap(),
        )
    }

    #[test]
    fn a_frame_reaches_the_network_and_the_other_chip_but_not_the_caller() {
        let at = Duration::from_millis(10);
        let frame = Frame {
            channel: 3,
            rssi: 0,
            bytes: vec![0xD0; 30],
        };
        let mut runner = runner(vec![(at, Event::Frame(frame.clone()))]);
        runner.add_chip(Scripted {
            script: vec![(at * 2, Event::Exit(7))],
            ..Scripted::default()
        });
        runner.lan().set_tap(true);
        assert_eq!(runner.run_indexed(at * 3), Some((1, Event::Exit(7))));
        assert_eq!(runner.lan().take_tapped(), [(at, frame.clone())]);
        let when = |chip: &Scripted| {
            chip.heard
                .iter()
                .find(|heard| heard.1.bytes == frame.bytes)
                .map(|heard| heard.0)
        };
        assert_eq!(when(&runner.chips()[0]), None);
        assert!(when(&runner.chips()[1]).unwrap().abs_diff(at) <= SKEW);
    }

    #[test]
    fn a_silent_chip_hears_every_beacon() {
        let mut runner = runner(Vec::new());
        assert_eq!(runner.run(Duration::from_secs(1)), None);
        assert_eq!(runner.now(), Duration::from_secs(1));
        let beacons = runner
            .chip()
            .heard
            .iter()
            .filter(|(_, frame)| frame.bytes[0] == 0x80);
        assert!((9..=10).contains(&beacons.count()));
    }

    #[test]
    fn a_paced_run_does_not_outrun_the_clock() {
        let mut runner = runner(Vec::new());
        runner.set_paced(true);
        let start = Instant::now();
        runner.run(Duration::from_millis(100));
        assert!(start.elapsed() >= Duration::from_millis(80));
    }
}
