//! Formats of data.
#![no_std]
#![no_main]

extern crate alloc;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::{Deserialize, Serialize};
use sweep::{black_box, debug, sweep};

#[derive(Debug, Serialize, Deserialize)]
struct Point {
    x: i16,
    y: f32,
}

const POINT: Point = Point { x: -300, y: 1.5 };

sweep! { stack = 8000;
    "base64": BASE64_STANDARD.encode(black_box("foobar!")) => "Zm9vYmFyIQ==";
    "hex": debug(hex::decode(black_box("00fFa5"))) => "Ok([0, 255, 165])";
    "serde": debug(Point::deserialize(serde::de::value::SeqDeserializer::<_, serde::de::value::Error>::new(black_box([4_u8, 2]).into_iter())))
        => "Ok(Point { x: 4, y: 2.0 })";
    "serde_json": serde_json::from_str::<serde_json::Value>(black_box(r#"{"b":[2.5e-1,null],"a":"\u00e9"}"#)).unwrap()
        => r#"{"a":"é","b":[0.25,null]}"#;
    "serde-json-core": serde_json_core::to_string::<_, 40>(black_box(&POINT)).unwrap() => r#"{"x":-300,"y":1.5}"#;
    "postcard": hex::encode(postcard::to_allocvec(black_box(&POINT)).unwrap()) => "d7040000c03f";
    "minicbor": hex::encode(minicbor::to_vec(black_box((1000, "a", -100))).unwrap()) => "831903e861613863";
    "ciborium": {
        let mut bytes = alloc::vec::Vec::new();
        ciborium::into_writer(black_box(&POINT), &mut bytes).unwrap();
        hex::encode(bytes)
    } => "a2617839012b6179f93e00";
}
