//! Turns a rainbow along 60 WS2812B LEDs on GPIO 2, with the `smart-leds` crate's colours.
#![no_std]
#![no_main]

use esp8266_nonos::time::Duration;
use esp8266_nonos::timer::Timer;
use esp8266_nonos::ws2812::Ws2812;
use esp8266_nonos::{Sdk, println};
use smart_leds::hsv::{Hsv, hsv2rgb};
use smart_leds::{SmartLedsWrite, brightness};

const LEDS: u8 = 60;
/// At full brightness each LED takes up to 60 mA.
const BRIGHTNESS: u8 = 32;

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let mut strip = Ws2812::new(sdk.uart1, sdk.pins.gpio2);
    let mut turn: u8 = 0;
    let timer = Timer::every(Duration::from_millis(20), move |_| {
        let rainbow = (0..LEDS).map(|led| {
            let (hue, sat, val) = (turn.wrapping_add(4 * led), 255, 255);
            hsv2rgb(Hsv { hue, sat, val })
        });
        if let Err(error) = strip.write(brightness(rainbow, BRIGHTNESS)) {
            println!("{error}");
        }
        turn = turn.wrapping_add(4);
    });
    timer.expect("the period is long enough").detach();
}
