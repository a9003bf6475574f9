//! Deliberately wrong firmware on the raw API, for the emulator to catch.
//!
//! Nothing here is sound, and none of it is an example to follow.
#![no_std]
#![no_main]
#![allow(
    clippy::undocumented_unsafe_blocks,
    reason = "they are meant to be wrong"
)]

extern crate alloc;

use alloc::boxed::Box;
use core::ffi::c_void;
use core::hint::black_box;
use core::mem::zeroed;

use esp8266_nonos::{Sdk, exit, println, sys};
use esp8266_nonos_test_firmware::{ask, cases, online};

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    cases!(sdk;
        use_after_free, use_after_reuse, double_free, double_free_after_reuse, invalid_free,
        overrun, underrun, overrun_in_rom, stack_overflow, abort_in_receive,
        counts_and_fails_allocations, null_store, endless_loop,
    )
}

#[inline(never)]
fn obtain(size: usize) -> *mut u8 {
    black_box(unsafe { sys::os_malloc(size) }.cast())
}

#[inline(never)]
fn release(block: *mut u8) {
    unsafe { sys::os_free(block.cast()) };
    // Or the call would be a jump, and this function in no backtrace.
    black_box(());
}

#[inline(never)]
fn touch(byte: *mut u8) {
    unsafe { byte.write_volatile(1) };
}

/// A pointer to a freed block whose memory is a live block's again.
fn stale_pointer() -> *mut u8 {
    let stale = obtain(40);
    release(stale);
    // Compared as text: a pointer that compares equal to a live one is as good as it.
    println!("blocks {stale:?} {:?}", obtain(40));
    stale
}

fn use_after_free(_: Sdk) {
    let block = obtain(40);
    release(block);
    touch(block.wrapping_add(8));
}

fn use_after_reuse(_: Sdk) {
    touch(stale_pointer());
}

fn double_free(_: Sdk) {
    let block = obtain(40);
    release(block);
    release(block);
}

fn double_free_after_reuse(_: Sdk) {
    release(stale_pointer());
}

fn invalid_free(_: Sdk) {
    release(obtain(40).wrapping_add(8));
}

fn overrun(_: Sdk) {
    let block = obtain(13);
    (0..=13).for_each(|index| touch(block.wrapping_add(index)));
}

fn underrun(_: Sdk) {
    touch(obtain(13).wrapping_sub(1));
}

fn overrun_in_rom(_: Sdk) {
    // It calls `memset`, which is the ROM's.
    unsafe { obtain(13).write_bytes(0, black_box(16)) };
}

fn stack_overflow(_: Sdk) {
    /// With a small frame and a hidden call, so that the link driver adds no check of its own.
    #[inline(never)]
    fn descend(depth: u32) -> u32 {
        static NEXT: fn(u32) -> u32 = descend;
        let frame = black_box([depth; 4]);
        if depth == 0 {
            0
        } else {
            black_box(&NEXT)(depth - 1) + black_box(frame)[0]
        }
    }
    descend(black_box(1000));
}

fn abort_in_receive(sdk: Sdk) {
    unsafe extern "C" fn on_receive(connection: *mut c_void, _: *mut u8, _: u16) {
        unsafe { sys::espconn_abort(connection.cast()) };
        black_box(());
    }
    online(&sdk.wifi, |_| unsafe {
        let tcp: &mut sys::esp_tcp = Box::leak(Box::new(zeroed()));
        let listener: &mut sys::espconn = Box::leak(Box::new(zeroed()));
        tcp.local_port = 7;
        listener.type_ = sys::ESPCONN_TCP;
        listener.proto.tcp = tcp;
        sys::espconn_regist_recvcb(listener, Some(on_receive));
        sys::espconn_accept(listener);
    });
}

fn counts_and_fails_allocations(_: Sdk) {
    // An answer of nothing allocates nothing.
    ask("start?");
    let blocks = [1000, 1001, 1002, 1003].map(obtain);
    println!("failed {:?}", blocks.map(<*mut u8>::is_null));
    release(blocks[0]);
    // The SDK's realloc reads past the end of the old block.
    release(unsafe { sys::os_realloc(obtain(8).cast(), 100) }.cast());
    black_box(&mut [0u8; 2000]);
    println!("free {}", unsafe { sys::system_get_free_heap_size() });
    exit(0);
}

fn null_store(_: Sdk) {
    touch(black_box(4 as *mut u8));
}

fn endless_loop(_: Sdk) {
    loop {
        unsafe { sys::os_delay_us(1000) };
    }
}
