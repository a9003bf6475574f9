//! Constants in flash. The scenarios build this image with that setting.
#![no_std]
#![no_main]

use core::cell::Cell;
use core::hint::black_box;

use esp8266_nonos::atomic::{AtomicU32, Ordering::Relaxed};
use esp8266_nonos::critical_section::{self, Mutex};
use esp8266_nonos::gpio::{EdgeInput, Level, Output, Pull, Trigger};
use esp8266_nonos::hw_timer::HardwareTimer;
use esp8266_nonos::time::Instant;
use esp8266_nonos::{Sdk, exit, in_ram, println, sys};
use esp8266_nonos_test_firmware::*;

static COUNT: AtomicU32 = AtomicU32::new(0);

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    cases!(sdk;
        go_where_they_are_asked_to, narrow_loads_keep_the_interrupt_level, are_written_to_flash,
        handler_holds_them_through_erases, handler_names_them_through_erases,
        level_handler_holds_them_through_erases,
    );
}

fn is_in_flash<T: ?Sized>(value: &T) -> bool {
    black_box(value as *const T).addr() >= 0x4020_0000
}

fn go_where_they_are_asked_to(_: Sdk) {
    static TABLE: [u16; 3] = [1, 2, 3];
    in_ram! {
        static KEPT: [u16; 3] = [4, 5, 6];
        static NAMES: [&str; 1] = ["kept with its list"];
        static COUNTER: AtomicU32 = AtomicU32::new(1);
    }
    assert!(
        is_in_flash(&TABLE) && is_in_flash("a literal") && is_in_flash(log::Level::Warn.as_str())
    );
    assert!(!is_in_flash(&KEPT) && !is_in_flash(NAMES[0]));
    assert_eq!(black_box(&COUNTER).fetch_add(1, Relaxed), 1);
    // The ROM reads by bytes.
    #[cfg(target_os = "none")]
    // SAFETY: both end in a NUL.
    assert!(unsafe { sys::os_strcmp(c"flash".as_ptr(), c"flask".as_ptr()) } < 0);
    exit(0);
}

fn narrow_loads_keep_the_interrupt_level(sdk: Sdk) {
    let timer = HardwareTimer::new(sdk.frc1, |_| _ = COUNT.fetch_add(1, Relaxed));
    let byte = black_box(&-3_i8);
    assert!(is_in_flash(byte));
    // SAFETY: the lock is released, and the pointer is a reference's. A volatile load stays narrow.
    unsafe {
        sys::ets_intr_lock();
        timer.start_once(ms(1)).unwrap();
        (0..5000).for_each(|_| assert_eq!(core::ptr::read_volatile(byte), -3));
        assert_eq!(COUNT.load(Relaxed), 0);
        sys::ets_intr_unlock();
    }
    assert_eq!(COUNT.load(Relaxed), 1);
    exit(0);
}

fn are_written_to_flash(sdk: Sdk) {
    static WORDS: [u32; 40] = [0x1234_5678; 40];
    const TEXT: &[u8] = b"read from flash while the cache is on";
    assert!(is_in_flash(&WORDS) && is_in_flash(TEXT));
    let mut scratch = sdk.flash.take("scratch").unwrap();
    scratch.erase(0, 4096).unwrap();
    scratch.write(161, TEXT).unwrap();
    // SAFETY: it only reads the words, and writes the start of the partition.
    let code = unsafe { sys::spi_flash_write(0x3E_0000, WORDS.as_ptr().cast_mut(), 160) };
    assert_eq!(code, 0);
    let mut stored = [0; 161 + TEXT.len()];
    scratch.read(0, &mut stored).unwrap();
    assert!(
        stored[..160]
            .chunks(4)
            .all(|word| word == [0x78, 0x56, 0x34, 0x12])
    );
    assert_eq!(&stored[161..], TEXT);
    exit(0);
}

/// Gives the milliseconds that it took.
fn erase(flash: esp8266_nonos::flash::Flash, times: u32) -> u32 {
    let (mut scratch, start) = (flash.take("scratch").unwrap(), Instant::now());
    for _ in 0..times {
        scratch.erase(0, 4096).unwrap();
        scratch.write(0, &[0; 600]).unwrap();
        // It takes the cache off in another way.
        // SAFETY: it only asks the chip.
        (0..200).for_each(|_| _ = unsafe { sys::spi_flash_get_id() });
    }
    start.elapsed().as_millis() as u32
}

fn handler_holds_them_through_erases(sdk: Sdk) {
    static STORED: Mutex<Cell<&str>> = Mutex::new(Cell::new(""));
    static LAST_SUM: AtomicU32 = AtomicU32::new(0);
    let (captured, stored): (&[i16], _) = black_box((&[-1000, 3, 2000], "stored by a task"));
    assert!(is_in_flash(captured) && is_in_flash(stored));
    critical_section::with(|cs| STORED.borrow(cs).set(stored));
    let timer = HardwareTimer::new(sdk.frc1, move |alarm| {
        let text = critical_section::with(|cs| STORED.borrow(cs).get());
        let sum = captured.iter().sum::<i16>() as u32 + text.bytes().map(u32::from).sum::<u32>();
        let before = LAST_SUM.swap(sum, Relaxed);
        assert!(before == 0 || before == sum);
        COUNT.fetch_add(1, Relaxed);
        // One lost call would end them all.
        alarm
            .start_once(core::time::Duration::from_micros(300))
            .unwrap();
    });
    timer.start_once(ms(1)).unwrap();
    erase(sdk.flash, 20);
    let count = COUNT.load(Relaxed);
    busy(3);
    assert!(count >= 20 && COUNT.load(Relaxed) >= count + 5, "{count}");
    assert_eq!(
        LAST_SUM.load(Relaxed),
        1003 + stored.bytes().map(u32::from).sum::<u32>()
    );
    exit(0);
}

fn handler_names_them_through_erases(sdk: Sdk) {
    static STEPS: [u8; 4] = [0, 3, 1, 0];
    static TOTAL: AtomicU32 = AtomicU32::new(0);
    let counter = black_box(&COUNT);
    let timer = HardwareTimer::new(sdk.frc1, move |_| {
        let step = STEPS[counter.fetch_add(1, Relaxed) as usize % 4];
        TOTAL.fetch_add(step.into(), Relaxed);
    });
    timer.start_every(ms(1)).unwrap();
    let milliseconds = erase(sdk.flash, 5);
    timer.stop();
    assert!(milliseconds > 100 && COUNT.load(Relaxed).abs_diff(milliseconds) <= 1);
    assert!(TOTAL.load(Relaxed).abs_diff(milliseconds) <= 3);
    exit(0);
}

/// The script holds the input low until the output goes high.
fn level_handler_holds_them_through_erases(sdk: Sdk) {
    let mut answer = Output::new(sdk.pins.gpio5, Level::Low);
    let levels: &[Level] = black_box(&[Level::High, Level::Low]);
    assert!(is_in_flash(levels));
    let input = EdgeInput::new(sdk.pins.gpio4, Pull::Up);
    let watch = input.on_interrupt(Trigger::Low, move |_| {
        levels.iter().for_each(|&level| answer.set_level(level));
        COUNT.fetch_add(1, Relaxed);
    });
    println!("erasing");
    erase(sdk.flash, 20);
    drop(watch);
    println!("calls {}", COUNT.load(Relaxed));
    exit(0);
}
