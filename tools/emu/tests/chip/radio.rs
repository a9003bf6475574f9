//! The radio's DMA and its address filter.

use esp8266_nonos_chip::{Frame, Input};

use super::program::words;
use super::*;

const WRITE_RFPLL_SDM: u32 = 0x4000_78DC;
const OWN: [u8; 6] = [2, 0, 0, 0, 0, 1];
const BUFFER_SIZE: u32 = 256;

fn on_channel_6() -> Program {
    let mut program = Program::new();
    // 2437 MHz from a 26 MHz crystal.
    let divider = program.data(&[92, 249, 111]);
    program.call_with(WRITE_RFPLL_SDM, &[divider]);
    program
}

fn data_frame(channel: u8, to: [u8; 6], body: u8) -> Frame {
    let bytes = [&[0x08, 0x02, 0, 0][..], &to, &[9; 12], &[0, 0, body]].concat();
    Frame {
        channel,
        rssi: -60,
        bytes,
    }
}

#[test]
fn a_frame_leaves_on_the_tuned_channel_without_its_fcs() {
    let mut program = on_channel_6();
    let bytes = data_frame(6, OWN, 1).bytes;
    let (buffer, length) = (program.data(&bytes), bytes.len() as u32 + 4);
    let descriptor = program.data(&words(&[length << 12, buffer, 0]));
    program
        .write(0x3FF2_0DC8, length)
        .write(0x3FF2_0DC4, 3 << 30 | descriptor & 0x3_FFFF);
    let mut chip = boot(
        program
            .call_with(ETS_DELAY_US, &[1000])
            .read(2, 0x3FF2_0C1C)
            .idle(),
    );
    let events = events(&mut chip, 2);
    assert!(
        matches!(&events[..], [Event::Frame(frame)] if frame.channel == 6 && frame.bytes == bytes),
        "{events:?}"
    );
    assert_eq!(a(&mut chip, 2), 3 << 18);
}

#[test]
fn frames_for_the_chip_are_delivered_one_at_a_time() {
    let mut program = on_channel_6();
    let first = program.data(&[]);
    for index in 0..6 {
        let next = if index < 5 {
            first + 12 * (index + 1)
        } else {
            0
        };
        program.data(&words(&[BUFFER_SIZE, SCRATCH + index * BUFFER_SIZE, next]));
    }
    program
        .write(0x3FF2_0C48, 2)
        .write(0x3FF2_0C4C, 0x100)
        .write(0x3FF2_0C58, u32::MAX)
        .write(0x3FF2_0C5C, 0x1_FFFF);
    program
        .write(0x3FF2_0008, first)
        .write(0x3FF2_0004, 1 << 31);
    program
        .call_with(ETS_DELAY_US, &[10_000])
        .read(12, 0x3FF2_0014)
        .write(0x3FF2_0C24, 1 << 8);
    let mut chip = boot(
        program
            .call_with(ETS_DELAY_US, &[10_000])
            .read(13, 0x3FF2_0014)
            .idle(),
    );
    events(&mut chip, 1);
    let frames = [
        data_frame(1, OWN, 1),
        data_frame(6, [2; 6], 2),
        data_frame(6, OWN, 3),
        data_frame(6, OWN, 4),
    ];
    for frame in frames.iter().cloned().chain([Frame {
        channel: 6,
        rssi: 0,
        bytes: vec![8],
    }]) {
        chip.apply(Input::Frame(frame));
    }
    events(&mut chip, 30);
    assert_eq!([a(&mut chip, 12), a(&mut chip, 13)], [first, first + 12]);
    for (buffer, frame) in [SCRATCH, SCRATCH + BUFFER_SIZE]
        .into_iter()
        .zip(&frames[2..])
    {
        assert_eq!(
            memory(&mut chip, buffer, 4),
            words(&[1 << 28 | (25 + 4) << 16 | (96 - 60)])
        );
        assert_eq!(memory(&mut chip, buffer + 12, 25), frame.bytes);
    }
}
