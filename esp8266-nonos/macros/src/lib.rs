//! The attribute macros of `esp8266-nonos`. Use them through that crate.

mod entry;
mod tests_module;

use proc_macro::TokenStream;

/// Marks the firmware's entry point: `fn main(sdk: Sdk)`.
///
/// It runs from a task once the SDK has started, so it has the whole stack and may call anything.
/// When it returns, the firmware goes on in the callbacks that it set up.
///
/// With the `async` feature it may be an `async fn`, and may then take an `executor::Spawner` as a
/// second argument.
///
/// Either kind may return a `Result<(), impl Debug>`. An error is printed after `Error: `; a board
/// then restarts, as after a panic, and the emulator and the simulator exit with status 1.
///
/// | Option | Default | Meaning |
/// |---|---|---|
/// | `baud = N` | 115200 | UART0's speed |
/// | `microsecond_timers` | off | timers count microseconds, from 100 µs up |
/// | `stack = N` | the SDK's, of about 6 kB | bytes of stack, taken from the heap along with 1.5 kB more, and checked in every function |
/// | `task_priority = N` | 2 | which of the user task priorities 0, 1 and 2 the library takes |
#[proc_macro_attribute]
#[doc(alias("user_init", "system_init_done_cb"))]
pub fn main(options: TokenStream, function: TokenStream) -> TokenStream {
    entry::expand(options.into(), function.into())
        .unwrap_or_else(syn::Error::into_compile_error)
        .into()
}

/// Makes a module of `#[test]` functions into firmware for `cargo nonos test`.
///
/// A test may be `async`, may take the `Sdk`, and returns `()` or a `Result`. `#[ignore]` and
/// `#[should_panic]` work as usual, and `#[timeout(SECONDS)]` replaces the limit of 60 s of chip
/// time. Each test has a boot of its own. The options are those of [`macro@main`].
#[proc_macro_attribute]
pub fn tests(options: TokenStream, module: TokenStream) -> TokenStream {
    tests_module::expand(options.into(), module.into())
        .unwrap_or_else(syn::Error::into_compile_error)
        .into()
}
