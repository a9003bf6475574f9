//! Drivers, on a bus that has one device, whose every read gives the same bytes.
#![no_std]
#![no_main]

use core::convert::Infallible;

use ds323x::DateTimeAccess;
use embedded_graphics::mono_font::{MonoTextStyle, ascii::FONT_6X10};
use embedded_graphics::pixelcolor::BinaryColor;
use embedded_graphics::prelude::*;
use embedded_graphics::text::{Baseline, Text};
use embedded_hal::i2c::{ErrorType, I2c, Operation};
use ssd1306::prelude::*;
use sweep::{black_box, sweep};

struct Bus {
    registers: &'static [u8],
    /// How many bits were set in what followed a display's mark for pixels.
    lit: u32,
}

fn bus(registers: &'static [u8]) -> Bus {
    black_box(Bus { registers, lit: 0 })
}

impl ErrorType for Bus {
    type Error = Infallible;
}

impl I2c for Bus {
    fn transaction(&mut self, _: u8, operations: &mut [Operation<'_>]) -> Result<(), Infallible> {
        for operation in operations {
            match operation {
                Operation::Read(bytes) => bytes.copy_from_slice(&self.registers[..bytes.len()]),
                Operation::Write([0x40, pixels @ ..]) => {
                    self.lit += pixels.iter().map(|b| b.count_ones()).sum::<u32>()
                }
                Operation::Write(_) => {}
            }
        }
        Ok(())
    }
}

sweep! { stack = 8000;
    "lm75": lm75::Lm75::new(bus(&[0xE7, 0x80]), lm75::Address::default()).read_temperature().unwrap() => "-24.5";
    "ds323x": ds323x::Ds323x::new_ds3231(bus(&[0x58, 0x59, 0x23, 2, 0x31, 0x12, 0x24])).datetime().unwrap()
        => "2024-12-31 23:59:58";
    "ssd1306": {
        let mut bus = bus(&[]);
        let port = ssd1306::I2CDisplayInterface::new(&mut bus);
        let mut display = ssd1306::Ssd1306::new(port, DisplaySize128x64, DisplayRotation::Rotate0).into_buffered_graphics_mode();
        let style = MonoTextStyle::new(&FONT_6X10, BinaryColor::On);
        // Each is five pixels across and seven down.
        Text::with_baseline(black_box("TL"), Point::zero(), style, Baseline::Top).draw(&mut display).unwrap();
        display.flush().unwrap();
        bus.lit
    } => "22";
}
