//! Handlers that must not link for the chip.
#![no_std]
#![no_main]

extern crate alloc;

use alloc::boxed::Box;
use core::cell::Cell;
use core::hint::black_box;

use esp8266_nonos::constant::FlashBytes;
use esp8266_nonos::gpio::{EdgeInput, MainPin, Pull, Trigger};
use esp8266_nonos::task::TaskLocal;
use esp8266_nonos::{Sdk, flash_bytes, println, system, timing};
use esp8266_nonos_test_firmware::after;

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let pins = sdk.pins;
    handle(pins.gpio0, calls_the_sdk);
    handle(pins.gpio1, calls_flash_code);
    handle(pins.gpio2, reads_a_flash_constant);
    handle(pins.gpio3, allocates);
    handle(pins.gpio4, starts_a_timer);
    handle(pins.gpio5, uses_task_state);
    handle(pins.gpio12, calls_a_pointer);
    handle(pins.gpio13, formats);
    let bytes = black_box(flash_bytes!(b"far"));
    handle(pins.gpio14, move || reads_flash_bytes(bytes));
    timing::uninterrupted(asks_the_sdk_in_a_task);
}

fn handle(pin: impl Into<MainPin>, work: impl Fn() + Send + 'static) {
    let input = EdgeInput::new(pin, Pull::Up);
    input
        .on_interrupt(Trigger::Rising, move |_| work())
        .detach();
}

#[inline(never)]
fn asks_the_sdk_in_a_task() {
    black_box(system::cpu_frequency());
}

#[inline(never)]
fn calls_the_sdk() {
    black_box(system::chip_id());
}

#[inline(never)]
#[cfg_attr(target_os = "none", unsafe(link_section = ".irom0.text"))]
fn calls_flash_code() {
    black_box(1);
}

#[inline(never)]
fn reads_a_flash_constant() {
    #[cfg_attr(target_os = "none", unsafe(link_section = ".irom.rodata"))]
    static TABLE: [u32; 2] = [1, 2];
    black_box(black_box(&TABLE)[1]);
}

#[inline(never)]
fn reads_flash_bytes(bytes: FlashBytes) {
    black_box(bytes.get(0));
}

#[inline(never)]
fn allocates() {
    black_box(Box::new(1));
}

#[inline(never)]
fn starts_a_timer() {
    after(1, || {});
}

#[inline(never)]
fn uses_task_state() {
    static COUNT: TaskLocal<Cell<u32>> = TaskLocal::new(Cell::new(0));
    COUNT.get().update(|count| count.wrapping_add(1));
}

#[inline(never)]
fn calls_a_pointer() {
    black_box(allocates as fn())();
}

#[inline(never)]
fn formats() {
    println!("{}", black_box(1));
}
