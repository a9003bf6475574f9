//! Parsers, compression and collections.
#![no_std]
#![no_main]

extern crate alloc;

use alloc::string::String;

use nom::Parser;
use nom::character::complete::{char, i32};
use sweep::{black_box, debug, sweep};

sweep! { stack = 14_000;
    "httparse": {
        let mut headers = [httparse::EMPTY_HEADER; 4];
        let mut request = httparse::Request::new(&mut headers);
        let status = request.parse(black_box(b"GET /a?b HTTP/1.1\r\nHost: c\r\n\r\n"));
        debug((status, request.path, request.headers[0].name))
    } => r#"(Ok(Complete(30)), Some("/a?b"), "Host")"#;
    "nom": debug(nom::multi::separated_list1(char::<_, ()>(','), i32).parse(black_box("1,-22,333;")))
        => r#"Ok((";", [1, -22, 333]))"#;
    "uuid": uuid::Uuid::parse_str(black_box("{67E55044-10B1-426F-9247-BB680E5FE0C8}")).unwrap()
        => "67e55044-10b1-426f-9247-bb680e5fe0c8";
    "lz4_flex": {
        let block = black_box(b"\x26ab\x02\x00\x50cdefg");
        String::from_utf8(lz4_flex::block::decompress(block, 17).unwrap()).unwrap()
    } => "ababababababcdefg";
    "miniz_oxide": {
        let (mut text, deflated) = ([0; 5], black_box(b"\x78\x9c\xcb\x48\xcd\xc9\xc9\x07\x00\x06\x2c\x02\x15"));
        miniz_oxide::inflate::decompress_slice_iter_to_slice(&mut text, [&deflated[..]].into_iter(), true, false).unwrap();
        String::from_utf8(text.into()).unwrap()
    } => "hello";
    "hashbrown": (0..100).map(|n| (black_box(n), n * n)).collect::<hashbrown::HashMap<u32, u32>>()[&77] => "5929";
    "heapless": {
        let mut heap = heapless::BinaryHeap::<i8, heapless::binary_heap::Min, 4>::new();
        black_box(&[3, -7, 5]).iter().for_each(|&n| heap.push(n).unwrap());
        debug([heap.pop(), heap.pop()])
    } => "[Some(-7), Some(3)]";
}
