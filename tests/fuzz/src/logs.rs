//! Crash logs, as `decode` and the monitor read them.

#[path = "../../../tools/cargo-nonos/src/serial/noise.rs"]
mod noise;

use cargo_nonos::decode::{Decoder, addresses, text_of};
use noise::Piece;

use crate::Target;

pub const TARGET: Target = Target {
    name: "logs",
    run,
    seeds,
    words: "Fatal exception |(28)|epc1=0x|0X|40221a2c|\r\n|\u{FEFF}|\x1B[1;31m|\x1B[|rl|é",
};

fn run(bytes: &[u8]) {
    let text = text_of(bytes);
    assert!(!text.contains('\r'));
    for line in text.lines() {
        assert!(Decoder::default().explain(line).len() <= 1);
        for address in addresses(line) {
            assert!(
                line.to_ascii_lowercase()
                    .contains(&format!("{address:08x}"))
            );
        }
    }

    assert!(noise::settled(bytes) <= bytes.len());
    let mut count = 0;
    for piece in noise::sift(bytes) {
        count += match piece {
            Piece::Noise(length) => length,
            Piece::Text(text) => {
                let is_harmless = |c: char| !c.is_control() || "\n\r\t\x08\x1B".contains(c);
                assert!(text.chars().all(is_harmless), "{text:?}");
                text.chars().count()
            }
        };
    }
    let chunks = bytes.utf8_chunks();
    let lengths = chunks.map(|chunk| chunk.valid().chars().count() + chunk.invalid().len());
    assert_eq!(count, lengths.sum::<usize>(), "nothing is lost");
}

fn seeds() -> Vec<Vec<u8>> {
    let log =
        "[12:00:01] Fatal exception 28(LoadProhibitedCause):\r\nepc1=0x40221a2c, 40100F00 é\r\n";
    vec![
        log.into(),
        log.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        log.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        [
            b"r\x00l\x9C\x9E|\x00\x8Cl\xE0|\x03rl\x1B[0m",
            log.as_bytes(),
        ]
        .concat(),
    ]
}
