//! A press of the button between its pin and ground switches the relay.

use alloc::rc::Rc;
use core::cell::Cell;

use esp8266_nonos::gpio::{EdgeInput, Level, MainPin, Pull, Trigger};
use esp8266_nonos::time::Duration;
use esp8266_nonos::timer::Timer;

use crate::plug::Plug;

/// A contact bounces, so a level counts once it has lasted this long.
const SETTLING: Duration = Duration::from_millis(20);

pub fn start(pin: MainPin, plug: Rc<Plug>) {
    let is_down = Rc::new(Cell::new(false));
    let (settled_down, mut was_down) = (is_down.clone(), false);
    let settling = Timer::new(move |_| {
        if settled_down.get() && !was_down {
            plug.switch(!plug.settings().on);
        }
        was_down = settled_down.get();
    });
    let watch = EdgeInput::new(pin, Pull::Up).on_event(Trigger::AnyEdge, move |level| {
        is_down.set(level == Level::Low);
        settling.start_once(SETTLING);
    });
    watch.detach();
}
