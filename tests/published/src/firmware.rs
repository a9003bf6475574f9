use core::hint::black_box;
use core::mem::MaybeUninit;

use esp8266_nonos::executor::Spawner;
use esp8266_nonos::{Sdk, exit, print, println};

#[allow(non_camel_case_types)]
mod bindings {
    include!(concat!(env!("OUT_DIR"), "/record.rs"));
}

#[unsafe(export_name = "two \"words\", a \\ and an é")]
static ODD: u8 = 7;

#[esp8266_nonos::main]
async fn main(_: Sdk, spawner: Spawner) {
    let mut record = MaybeUninit::uninit();
    // SAFETY: the text ends in a NUL, and the function fills the record.
    let record = unsafe {
        bindings::record_fill(record.as_mut_ptr(), c"héllo".as_ptr());
        record.assume_init()
    };
    println!("{record:?}");
    defmt::println!("frame {=u32} {=f32} {=str}", 42, 21.5, "two\nlines");
    print!("text, then ");
    defmt::error!("odd {}", Some(*black_box(&ODD)));
    println!("text again");
    spawner.spawn(deep().unwrap());
}

#[embassy_executor::task]
async fn deep() {
    exit(with_3_kb() - 1);
}

#[inline(never)]
fn with_3_kb() -> u8 {
    black_box(&mut [1_u8; 3000])[9]
}
