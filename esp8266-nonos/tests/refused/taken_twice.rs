use esp8266_nonos::Sdk;
use esp8266_nonos::gpio::{Level, Output};
use esp8266_nonos::task::TaskQueue;

fn pin(sdk: Sdk) {
    Output::new(sdk.pins.gpio2, Level::Low);
    Output::new(sdk.pins.gpio2, Level::High);
}

fn priority(sdk: Sdk) {
    TaskQueue::new(sdk.tasks.low, 1, |_, ()| ());
    TaskQueue::new(sdk.tasks.low, 1, |_, ()| ());
}

fn main() {}
