//! Counts presses of the button that most boards have between GPIO 0 and ground.
#![no_std]
#![no_main]

extern crate alloc;

use alloc::rc::Rc;
use core::cell::Cell;

use esp8266_nonos::gpio::{EdgeInput, Level, Pull, Trigger};
use esp8266_nonos::time::Duration;
use esp8266_nonos::timer::Timer;
use esp8266_nonos::{Sdk, println};

/// A contact bounces, so a level counts once it has lasted this long.
const SETTLING: Duration = Duration::from_millis(20);

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let level = Rc::new(Cell::new(Level::High));
    let (settled_level, mut presses) = (level.clone(), 0);
    let settled = Timer::new(move |_| {
        if settled_level.get() == Level::Low {
            presses += 1;
            println!("presses: {presses}");
        }
    });
    let button = EdgeInput::new(sdk.pins.gpio0, Pull::Up);
    let watch = button.on_event(Trigger::AnyEdge, move |new_level| {
        level.set(new_level);
        settled.start_once(SETTLING);
    });
    watch.detach();
    println!("press the button");
}
