//! The attribute macros of `esp8266-nonos`. Use them through that crate.

mod entry;

use proc_macro::TokenStream;

/// Marks the firmware's entry point: `fn main(sdk: Sdk)`.
///
/// It runs from a task once the SDK has started, so it has the whole stack and may call anything.
/// When it returns, the firmware goes on in the callbacks that it set up.
///
/// | Option | Default | Meaning |
/// |---|---|---|
/// | `baud = N` | 115200 | UART0's speed |
/// | `task_priority = N` | 2 | which of the user task priorities 0, 1 and 2 the library takes |
#[proc_macro_attribute]
#[doc(alias("user_init", "system_init_done_cb"))]
pub fn main(options: TokenStream, function: TokenStream) -> TokenStream {
    entry::expand(options.into(), function.into())
        .unwrap_or_else(syn::Error::into_compile_error)
        .into()
}
