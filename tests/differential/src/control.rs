//! Jump tables, lookup tables, indirect calls, recursion and `async`.

use core::hint::black_box;
use core::pin::pin;
use core::task::{Context, Poll, Waker};

use crate::{Digest, Random, Report};

#[inline(never)]
fn jump_table(digest: &mut Digest, code: u32, value: u32) -> u32 {
    match code {
        3 => value.rotate_left(7),
        4 => value / 3,
        5 | 9 => {
            digest.add(value);
            !value
        }
        6 => value.wrapping_mul(value),
        7 => jump_table(digest, value % 7, code),
        8 => value.swap_bytes(),
        11 => value.count_ones(),
        1000..2000 => value ^ code,
        _ => code,
    }
}

/// In IRAM, so that its calls and its table cross between memories.
#[inline(never)]
#[cfg_attr(target_os = "none", unsafe(link_section = ".iram.text"))]
fn jump_table_in_iram(digest: &mut Digest, code: i8) {
    match code {
        -2 => digest.add(1u8),
        -1 => digest.add(0x1234_5678u32),
        0 => digest.add(3u16),
        1 => digest.add(4u64),
        2 => digest.add("five"),
        3 => digest.add(6i8),
        _ => {}
    }
}

#[inline(never)]
fn lookup_tables(code: u8) -> (i8, i16, u64, &'static str) {
    match code {
        0 => (-1, -300, 1 << 40, "zero"),
        1 => (5, 7, 3, "one"),
        2 => (-128, 32767, u64::MAX, "two"),
        3 => (127, -32768, 0, "three"),
        5 => (9, 11, 1 << 63, "five"),
        6 => (-9, -11, 12, "six"),
        _ => (0, 0, 0, ""),
    }
}

fn ackermann(m: u32, n: u32) -> u32 {
    match (m, n) {
        (0, _) => n + 1,
        (_, 0) => ackermann(m - 1, 1),
        _ => ackermann(m - 1, ackermann(m, n - 1)),
    }
}

async fn pause() {
    let mut paused = false;
    core::future::poll_fn(|_| match core::mem::replace(&mut paused, true) {
        true => Poll::Ready(()),
        false => Poll::Pending,
    })
    .await
}

async fn accumulate(random: &mut Random) -> u64 {
    let mut kept = [0u16; 200];
    for slot in &mut kept {
        *slot = random.word() as u16;
        if *slot % 3 == 0 {
            pause().await;
        }
    }
    kept.iter()
        .fold(0, |sum, &x| sum.rotate_left(5) ^ u64::from(x))
}

pub fn run(report: &mut Report) {
    report.digest("jump tables", &mut |digest| {
        let mut random = Random::new();
        for code in (0..14).chain([999, 1000, 1999, 2000, u32::MAX]) {
            let result = jump_table(digest, black_box(code), random.word());
            digest.add(result);
        }
        (-4..6).for_each(|code| jump_table_in_iram(digest, black_box(code)));
    });
    report.digest("lookup tables", &mut |digest| {
        (0..9).for_each(|code| digest.add(lookup_tables(black_box(code))));
    });
    report.line("recursion", &ackermann(black_box(2), black_box(9)));
    report.digest("async", &mut |digest| {
        let mut random = Random::new();
        let future = pin!(async { accumulate(&mut random).await ^ accumulate(&mut random).await });
        let mut future: core::pin::Pin<&mut dyn Future<Output = u64>> = black_box(future);
        let mut context = Context::from_waker(Waker::noop());
        loop {
            match future.as_mut().poll(&mut context) {
                Poll::Ready(result) => break digest.add(result),
                Poll::Pending => digest.add(0u8),
            }
        }
    });
}
