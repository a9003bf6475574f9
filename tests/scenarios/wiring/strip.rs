//! WS2812 strips, at a model of one.

use esp8266_nonos_runner::devices::Ws2812;

use super::{Traffic, scaled};
use crate::harness::{Bench, stream};

const LEDS: usize = 300;

/// For each frame that was shown: which of the firmware's it starts as, and whether it is whole.
fn identify(strip: &Ws2812, ids: std::ops::Range<u16>) -> Vec<(u16, bool)> {
    assert_eq!(strip.faults, [""; 0]);
    let mut next = ids.start;
    let identify = |frame: &Vec<[u8; 3]>| {
        let bytes = frame.as_flattened();
        let id = (next..ids.end).find(|&id| stream(id, 0, bytes.len()) == bytes);
        next = id.expect("the colours of a frame that was sent");
        (next, frame.len() == LEDS)
    };
    strip.frames.iter().map(identify).collect()
}

pub fn shows_frames(bench: &mut Bench) {
    let (count, strip) = (scaled(1000, 16) as u16, bench.attach(Ws2812::new(2)));
    bench.answer("frames?", &count.to_string());
    Traffic::start(bench).run(bench, |bench| bench.pin_changes.clear());
    let frames = identify(&strip.lock(), 0..count);
    let (whole, broken): (Vec<_>, Vec<_>) = frames.into_iter().partition(|frame| frame.1);
    let blocking = broken.iter().filter(|frame| frame.0 % 2 == 0).count();
    let (whole_count, others) = (whole.len(), broken.len() - blocking);
    println!("{whole_count} frames; {blocking} blocking and {others} async ones began again");
    assert!(whole.iter().map(|frame| frame.0).eq(0..count));
    assert!(blocking <= 2 + whole_count / 50 && others <= whole_count / 4);
}

pub fn broken_frames(bench: &mut Bench) {
    let strip = bench.attach(Ws2812::new(2));
    assert_eq!(bench.exit_status(), 0);
    let mut expected = vec![(1, false), (1, true), (2, false), (3, true)];
    expected.extend([(4, false); 5]);
    assert_eq!(identify(&strip.lock(), 1..5), expected);
}

pub fn example(bench: &mut Bench) {
    let strip = bench.attach(Ws2812::new(2));
    bench.until("two frames", |_| strip.lock().frames.len() == 2);
    let strip = strip.lock();
    assert_eq!(strip.faults, [""; 0]);
    assert_eq!(
        (strip.frames[0].len(), strip.frames[0][0]),
        (60, [32, 0, 0])
    );
    assert_eq!(strip.frames[0][1..], strip.frames[1][..59]);
}
