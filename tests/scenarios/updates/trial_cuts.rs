//! Power cuts over an update on trial, its rollback, and a second trial that is confirmed.

use std::time::Duration;

use esp8266_nonos_chip::Input;
use esp8266_nonos_emu::FlashChip;

use super::{boot, send};
use crate::endurance::scale;
use crate::harness::{Bench, Image, ms};

/// With what to answer each `order?`, from the first image's last byte on.
const ORDERS: [&str; 4] = ["panic", "trial", "confirm", "rest"];
const TURN: Duration = Duration::from_micros(500);

/// One run of the story, which is the same each time.
struct Story<'a> {
    bench: Bench,
    image: &'a [u8],
    orders_given: usize,
    /// The script acts only at its turns, so that the length of a step changes nothing.
    next_turn: Duration,
    /// From the end of an image's check, or the trial's verdict, until `main` runs again.
    is_critical: bool,
}

impl<'a> Story<'a> {
    fn begin(flash: &[u8], chip: FlashChip, image: &'a [u8]) -> Self {
        let mut bench = boot(flash.to_vec(), chip);
        send(&mut bench, "trial", image);
        Self {
            next_turn: bench.now() + TURN,
            is_critical: false,
            bench,
            image,
            orders_given: 0,
        }
    }

    fn is_over(&self) -> bool {
        self.orders_given == ORDERS.len()
    }

    /// Runs until `time`, or the next turn if that is sooner.
    fn step(&mut self, time: Duration) {
        let bench = &mut self.bench;
        bench.wait(time.min(self.next_turn).saturating_sub(bench.now()));
        if bench.now() < self.next_turn {
            return;
        }
        self.next_turn += TURN;
        while let Some(line) = bench.take_line() {
            if line == "order?" {
                let order = ORDERS[self.orders_given];
                bench.say(order);
                self.orders_given += 1;
                self.is_critical = order != "trial";
            }
            self.is_critical |= line.starts_with("sha256");
            self.is_critical &= !line.starts_with("saved");
        }
        if let Some(id) = bench.lan().gateway().tcp_accept(80) {
            bench.tcp(id).send(self.image);
            bench.tcp(id).close();
        }
    }
}

/// A board with a saved network, and data in the sectors below the SDK's.
fn used_board(image: &Image, chip: FlashChip) -> Vec<u8> {
    let mut flash = image.for_chip().flash.clone();
    let end = flash.len() - 0x5000;
    flash[end - 0xB000..end].fill(0x5A);
    let mut bench = boot(flash, chip);
    bench.answer("order?", "save");
    bench.expect("order?");
    bench.emulator().unwrap().flash().to_vec()
}

/// 200 cuts at scale 1. Three in four are aimed at the writes and erases that take a trial a step on.
pub fn run(image: &Image, second_slot: usize, chip: FlashChip) {
    let count = ((200.0 * scale()) as usize).max(12);
    let (flash, update) = (used_board(image, chip), &image.for_chip().updates[1]);

    let mut rehearsal = Story::begin(&flash, chip, update);
    let begun = rehearsal.bench.now();
    let (mut operations, mut was_busy) = (Vec::new(), false);
    while !rehearsal.is_over() {
        // A write is over in microseconds.
        let step = if rehearsal.is_critical { 8 } else { 500 };
        rehearsal.step(rehearsal.bench.now() + Duration::from_micros(step));
        let bench = &mut rehearsal.bench;
        assert!(bench.now() < 2 * bench.patience, "the story does not end");
        let is_busy = rehearsal.is_critical && bench.emulator().unwrap().is_flash_busy();
        operations.extend((is_busy && !was_busy).then_some(bench.now()));
        was_busy = is_busy;
    }
    let trials = ["Settled", "Running", "RolledBack(Restarted)", "Running"];
    assert_eq!(rehearsal.bench.all("trial "), trials);
    let (aimed, length) = (count * 3 / 4, rehearsal.bench.now() - begun);
    let spread = (count - aimed) as u32;
    let mut times: Vec<_> = (1..=spread).map(|n| begun + length * n / spread).collect();
    times.extend((0..aimed).map(|n| operations[(operations.len() - 1) * n / (aimed - 1)]));
    times.sort();

    let (mut story, mut torn, mut kept) = (Story::begin(&flash, chip, update), 0, 0);
    for time in times {
        while story.bench.now() < time && !story.is_over() {
            story.step(time);
        }
        let emulator = story.bench.emulator().unwrap();
        torn += usize::from(emulator.is_flash_busy());
        let mut after = boot(emulator.flash_after_power_cut(), chip);
        // The update may still have its trial to come, which a second cut ends.
        let mut state = settle(&mut after);
        if state == "2 Running" {
            state = settle(&mut after);
        }
        assert_eq!(settle(&mut after), state, "after a cut at {time:?}");
        let is_new = state.starts_with('2');
        let is_right = match story.orders_given {
            0..3 => !is_new,
            3 => !is_new || state == "2 Settled",
            _ => state == "2 Settled",
        };
        assert!(is_right, "a cut at {time:?} ends in slot {state}");
        kept += usize::from(is_new);

        let now = after.emulator().unwrap().flash();
        for range in [
            0..second_slot,
            second_slot + update.len() + 0x1000..now.len() - 0x5000,
        ] {
            assert!(now[range.clone()] == flash[range], "a cut at {time:?}");
        }
        let changed = update
            .iter()
            .zip(&now[second_slot..])
            .filter(|(a, b)| a != b);
        // All but the trial's record.
        assert!(!is_new || changed.count() <= 16, "a cut at {time:?}");
    }
    assert!(torn >= aimed && kept > 0, "{torn} torn, and {kept} kept");
    println!(
        "{count} cuts, {torn} in a write or an erase, over {} such steps; {kept} kept the update",
        operations.len()
    );
}

/// The slot and the trial's state at the next `main`, which must find its saved network. Then cuts
/// the power.
fn settle(bench: &mut Bench) -> String {
    let state = format!("{} {}", bench.expect("slot "), bench.expect("trial "));
    assert_eq!(bench.expect("saved "), "true");
    bench.wait(ms(50));
    bench.apply(Input::PowerCycle);
    state
}
