//! Work that reads many constants. Each runs while GPIO2 is high, and its result is printed.
#![no_std]
#![no_main]

use core::convert::Infallible;
use core::fmt::Write;
use core::hint::black_box;

use embedded_graphics::mono_font::{MonoTextStyle, ascii::FONT_6X10};
use embedded_graphics::pixelcolor::BinaryColor;
use embedded_graphics::prelude::*;
use embedded_graphics::text::Text;
use esp8266_nonos::gpio::{Level, Output};
use esp8266_nonos::{Sdk, critical_section, println};
use esp8266_nonos_bench_firmware as _;
use serde::{Deserialize, Serialize};

const ROUNDS: u32 = 20;

type Kernel = fn(u32) -> u32;

#[derive(Serialize, Deserialize)]
struct Reading<'a> {
    name: &'a str,
    temperature: f32,
    humidity: f32,
    latitude: f64,
    uptime: u32,
    is_online: bool,
}

fn checksum(bytes: &[u8]) -> u32 {
    let words = bytes.as_chunks().0.iter();
    words.fold(bytes.len() as u32, |sum, &word| {
        sum.rotate_left(5) ^ u32::from_le_bytes(word)
    })
}

fn reading(round: u32) -> Reading<'static> {
    Reading {
        name: black_box("Living room sensor"),
        temperature: 21.3 + round as f32 * 0.37,
        humidity: 55.5 - round as f32 * 1.1,
        latitude: 48.858_37 + f64::from(round) * 0.001,
        uptime: round * 9973,
        is_online: round.is_multiple_of(2),
    }
}

fn json(round: u32) -> u32 {
    let mut text = [0; 200];
    let length = serde_json_core::to_slice(&reading(round), &mut text).unwrap();
    let (parsed, _) = serde_json_core::from_slice::<Reading>(black_box(&text[..length])).unwrap();
    checksum(&text[..length]) ^ parsed.temperature.to_bits() ^ black_box(parsed).uptime
}

fn format(round: u32) -> u32 {
    let (mut text, reading) = (heapless::String::<200>::new(), reading(round));
    let (name, temperature, uptime) = (reading.name, reading.temperature, reading.uptime);
    write!(
        text,
        r#"{{"name":"{name}","temperature":{temperature:.2},"uptime":{uptime}}}"#
    )
    .unwrap();
    checksum(text.as_bytes())
}

struct Screen([u8; 1024]);

impl OriginDimensions for Screen {
    fn size(&self) -> Size {
        Size::new(128, 64)
    }
}

impl DrawTarget for Screen {
    type Color = BinaryColor;
    type Error = Infallible;

    fn draw_iter<I: IntoIterator<Item = Pixel<BinaryColor>>>(
        &mut self,
        pixels: I,
    ) -> Result<(), Infallible> {
        for Pixel(Point { x, y }, colour) in pixels {
            if let Some(byte) = self.0.get_mut((y / 8 * 128 + x) as usize) {
                *byte |= u8::from(colour.is_on()) << (y & 7);
            }
        }
        Ok(())
    }
}

fn font(round: u32) -> u32 {
    let mut screen = Screen([0; 1024]);
    let style = MonoTextStyle::new(black_box(&FONT_6X10), BinaryColor::On);
    let text = black_box("Living room: 21.3 C\nHumidity 55%, online");
    let Ok(_) = Text::new(text, Point::new(0, 10 + round as i32), style).draw(&mut screen);
    checksum(&screen.0)
}

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let mut pin = Output::new(sdk.pins.gpio2, Level::Low);
    let kernels: [(&str, Kernel); 3] = [("json", json), ("format", format), ("font", font)];
    for (name, kernel) in black_box(kernels) {
        let result = critical_section::with(|_| {
            pin.set_high();
            let result = (0..ROUNDS).map(kernel).fold(0, u32::wrapping_add);
            pin.set_low();
            result
        });
        println!("kernel {name} {result}");
    }
    println!("done");
}
