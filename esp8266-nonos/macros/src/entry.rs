//! `#[main]`.

use std::ops::RangeInclusive;

use proc_macro2::{Span, TokenStream};
use quote::quote;
use syn::meta::ParseNestedMeta;
use syn::parse::Parser;
use syn::{Error, Ident, ItemFn, LitInt, Result, ReturnType};

/// The UART divides 80 MHz by a 20-bit number, and needs 16 ticks for a bit.
const BAUD_RATES: RangeInclusive<u32> = 77..=5_000_000;

/// Less would not hold the library, and more would leave the SDK no heap.
const STACK_SIZES: RangeInclusive<u32> = 2048..=40_960;

struct Options {
    stack: Option<u32>,
    baud: u32,
    microsecond_timers: bool,
    task_priority: u32,
}

impl Options {
    fn parse(tokens: TokenStream) -> Result<Self> {
        let mut options = Self {
            stack: None,
            baud: 115_200,
            microsecond_timers: false,
            task_priority: 2,
        };
        syn::meta::parser(|option| {
            if option.path.is_ident("baud") {
                options.baud = number(&option, BAUD_RATES)?;
            } else if option.path.is_ident("task_priority") {
                options.task_priority = number(&option, 0..=2)?;
            } else if option.path.is_ident("microsecond_timers") {
                options.microsecond_timers = true;
            } else if option.path.is_ident("stack") {
                options.stack = Some(number(&option, STACK_SIZES)?);
            } else {
                return Err(
                    option.error("unknown option: expected `baud`, `microsecond_timers`, `stack` or `task_priority`")
                );
            }
            Ok(())
        })
        .parse2(tokens)?;
        Ok(options)
    }
}

fn number(option: &ParseNestedMeta<'_>, range: RangeInclusive<u32>) -> Result<u32> {
    let literal: LitInt = option.value()?.parse()?;
    let value = literal.base10_parse()?;
    if !range.contains(&value) {
        let message = format!(
            "expected a number from {} to {}",
            range.start(),
            range.end()
        );
        return Err(Error::new(literal.span(), message));
    }
    Ok(value)
}

/// Whether it names a type, other than `!`.
fn has_result(output: &ReturnType) -> bool {
    matches!(output, ReturnType::Type(_, kind) if quote!(#kind).to_string() != "!")
}

pub fn expand(options: TokenStream, function: TokenStream) -> Result<TokenStream> {
    let Options {
        stack,
        baud,
        microsecond_timers,
        task_priority,
    } = Options::parse(options)?;
    let function: ItemFn = syn::parse2(function)?;
    let is_async = function.sig.asyncness.is_some();
    let takes_spawner = is_async && function.sig.inputs.len() == 2;
    if function.sig.inputs.len() != 1 && !takes_spawner {
        return Err(Error::new_spanned(
            &function.sig,
            "expected `fn main(sdk: esp8266_nonos::Sdk)`",
        ));
    }
    let name = &function.sig.ident;
    let end =
        has_result(&function.sig.output).then(|| quote!(::esp8266_nonos::__private::Ending::end));
    let main = if is_async {
        let spawner = takes_spawner.then(|| quote!(::esp8266_nonos::executor::spawner()));
        quote!(::esp8266_nonos::__spawn_main!(#name, #spawner; #end))
    } else if let Some(end) = end {
        let sdk = Ident::new("sdk", Span::mixed_site());
        quote!(|#sdk| #end(#name(#sdk)))
    } else {
        quote!(#name)
    };
    let task_priority = task_priority as u8;
    let stack = stack.map(|size| {
        let size = size.next_multiple_of(16) as usize;
        quote! {
            #[used]
            #[unsafe(export_name = "__nonos_stack_bottom")]
            static __NONOS_STACK: ::esp8266_nonos::__private::Stack<#size> = ::esp8266_nonos::__private::Stack::UNUSED;
        }
    });
    let timers = microsecond_timers
        .then(|| quote! { unsafe { ::esp8266_nonos::__private::use_microseconds() }; });
    Ok(quote! {
        #function

        const _: () = {
            #stack

            // Outside the `unsafe` block, so that an `unsafe fn` is refused.
            const __NONOS_MAIN: fn(::esp8266_nonos::Sdk) = #main;

            unsafe extern "C" fn __nonos_init() {
                #timers
                unsafe { ::esp8266_nonos::__private::start(__NONOS_MAIN, #baud, #task_priority) }
            }
            ::esp8266_nonos::sys::entry!(unsafe __nonos_init);
        };
    })
}
