//! Each example holds one family of crates. The answers come from standards, or are worked by hand.
#![no_std]

extern crate alloc;

pub use alloc::format;
pub use core::hint::black_box;

/// Makes the firmware. Each case prints `crate NAME: ANSWER`, and must give the expected text.
#[macro_export]
macro_rules! sweep {
    (stack = $stack:literal; $($name:literal: $answer:expr => $expected:expr;)*) => {
        #[esp8266_nonos::main(stack = $stack)]
        fn main(_: esp8266_nonos::Sdk) {
            let mut wrong = 0;
            $(wrong += u8::from(!$crate::check($name, &|| $crate::format!("{}", $answer), $expected));)*
            esp8266_nonos::exit(wrong);
        }
    };
}

/// Prints one case's answer, and says whether it is right.
#[inline(never)]
pub fn check(name: &str, case: &dyn Fn() -> alloc::string::String, expected: &str) -> bool {
    esp8266_nonos::system::watchdog::feed();
    let answer = case();
    esp8266_nonos::println!("crate {name}: {answer}");
    if answer != expected {
        esp8266_nonos::println!("WRONG: expected {expected}");
    }
    answer == expected
}

/// Its value's `Debug` text.
pub fn debug(value: impl core::fmt::Debug) -> alloc::string::String {
    format!("{value:?}")
}
