//! A button between a pin and ground.

use alloc::rc::Rc;
use core::cell::Cell;

use esp8266_nonos::gpio::{EdgeInput, Level, MainPin, Pull, Trigger};
use esp8266_nonos::time::{Duration, Instant};
use esp8266_nonos::timer::Timer;

/// A contact bounces, so a level counts once it has lasted this long.
const SETTLING: Duration = Duration::from_millis(20);
const LONG: Duration = Duration::from_secs(5);

pub enum Press {
    Short,
    Long,
}

/// Reports each press at its end. A restart with GPIO0 still held would enter the ROM's loader.
pub fn watch(pin: MainPin, mut on_press: impl FnMut(Press) + 'static) {
    let level = Rc::new(Cell::new(Level::High));
    let (settled_level, mut held_since) = (level.clone(), None);
    let settled = Timer::new(move |_| {
        if settled_level.get() == Level::Low {
            held_since.get_or_insert_with(Instant::now);
        } else if let Some(start) = held_since.take() {
            let is_long = start.elapsed() >= LONG;
            on_press(if is_long { Press::Long } else { Press::Short });
        }
    });
    let watch = EdgeInput::new(pin, Pull::Up).on_event(Trigger::AnyEdge, move |new_level| {
        level.set(new_level);
        settled.start_once(SETTLING);
    });
    watch.detach();
}
