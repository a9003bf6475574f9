//! Pictures, colours and text.
#![no_std]
#![no_main]

use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;
use embedded_graphics::primitives::{PrimitiveStyle, Rectangle};
use qrcodegen_no_heap::{QrCode, QrCodeEcc, Version};
use sweep::{black_box, debug, sweep};
use unicode_segmentation::UnicodeSegmentation;

/// One pixel, of red 1, green 2 and blue 3.
const BITMAP: &[u8] =
    b"BM\x3a\0\0\0\0\0\0\0\x36\0\0\0\x28\0\0\0\x01\0\0\0\x01\0\0\0\x01\0\x18\0\0\0\0\0\x04\0\0\0\
                        \0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\x03\x02\x01\0";

sweep! { stack = 8000;
    "embedded-graphics": {
        let outline = PrimitiveStyle::with_stroke(Rgb888::RED, 1);
        Rectangle::new(Point::zero(), black_box(Size::new(10, 5))).into_styled(outline).pixels().count()
    } => "26";
    "tinybmp": {
        let Pixel(_, colour) = tinybmp::Bmp::<Rgb888>::from_slice(black_box(BITMAP)).unwrap().pixels().next().unwrap();
        debug((colour.r(), colour.g(), colour.b()))
    } => "(1, 2, 3)";
    "smart-leds": debug(smart_leds::gamma(black_box([[0, 255, 255].into()]).into_iter()).next().map(<[u8; 3]>::from))
        => "Some([0, 255, 255])";
    "qrcodegen-no-heap": {
        let (mut work, mut room, largest) = ([0; 200], [0; 200], Version::new(3));
        let text = black_box("HELLO WORLD");
        let code = QrCode::encode_text(text, &mut work, &mut room, QrCodeEcc::Low, Version::MIN, largest, None, true).unwrap();
        // The edge of a finder pattern, and the gap beside it.
        debug((code.size(), (0..8).filter(|&x| code.get_module(x, 0)).count()))
    } => "(21, 7)";
    "unicode-segmentation": black_box("e\u{301}\u{1F1EB}\u{1F1F7}a\r\n").graphemes(true).count() => "4";
}
