//! Warns of a callback that keeps the CPU to itself, and the watchdog quiet.

use std::backtrace::Backtrace;
use std::cell::Cell;
use std::time::Duration;

use esp8266_nonos_chip::{LONG_CALLBACK_WARNING, LONGEST_CALLBACK};

use super::outside;

/// A callback that is slow each time that it runs would drown the firmware's output.
const MOST_WARNINGS: usize = 3;
const LONGEST_BACKTRACE: usize = 16;

thread_local! {
    /// When the present callback began, unless it has had its warning.
    static SINCE: Cell<Option<Duration>> = const { Cell::new(None) };
    static WARNED: Cell<usize> = const { Cell::new(0) };
}

pub fn begin() {
    SINCE.set(Some(outside::now()));
}

/// Called as firmware feeds the watchdog.
pub fn check() {
    let is_long = |since| outside::now() - since >= LONGEST_CALLBACK;
    if SINCE.get().is_some_and(is_long) && WARNED.get() < MOST_WARNINGS {
        SINCE.set(None);
        WARNED.set(WARNED.get() + 1);
        outside::warn(format!("{LONG_CALLBACK_WARNING}{}", firmware_frames()));
    }
}

/// The frames from the call into the model to the model's call of the firmware, a line for each.
fn firmware_frames() -> String {
    let mut frames: Vec<String> = Vec::new();
    for line in Backtrace::force_capture()
        .to_string()
        .lines()
        .map(str::trim)
    {
        match (line.strip_prefix("at "), frames.last_mut()) {
            (Some(place), Some(frame)) => *frame += &format!(" at {place}"),
            _ => frames.extend(line.split_once(": ").map(|(_, name)| name.to_owned())),
        }
    }
    // With debug information a frame has its file, and without it its crate.
    let marks = [
        file!().trim_end_matches("machine/hold.rs"),
        env!("CARGO_CRATE_NAME"),
    ];
    let is_ours = |frame: &&String| marks.iter().any(|mark| frame.contains(mark));
    let own = frames
        .iter()
        .skip_while(is_ours)
        .take_while(|frame| !is_ours(frame));
    own.take(LONGEST_BACKTRACE)
        .map(|frame| format!("\n    {frame}"))
        .collect()
}
