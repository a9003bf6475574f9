use std::cell::Cell;
use std::rc::Rc;

use esp8266_nonos::Sdk;
use esp8266_nonos::gpio::{EdgeInput, Pull, Trigger};
use esp8266_nonos::task::TaskLocal;

static COUNT: TaskLocal<Cell<u32>> = TaskLocal::new(Cell::new(0));

fn lent(sdk: Sdk) {
    let count: &'static Cell<u32> = &COUNT;
    let input = EdgeInput::new(sdk.pins.gpio4, Pull::Up);
    let _ = input.on_interrupt(Trigger::Rising, move |_| count.set(1));
}

fn moved(sdk: Sdk, count: Rc<u32>) {
    let count = TaskLocal::new(count);
    let input = EdgeInput::new(sdk.pins.gpio4, Pull::Up);
    let _ = input.on_interrupt(Trigger::Rising, move |_| _ = Rc::clone(&count));
}

fn main() {}
