//! `#[tests]`.

use std::fmt::Write;

use proc_macro2::TokenStream;
use quote::quote;
use syn::{
    Attribute, Error, Expr, ExprLit, Item, ItemFn, ItemMod, Lit, LitInt, LitStr, Meta, Result,
};

const DEFAULT_TIMEOUT_SECONDS: u32 = 60;

pub fn expand(options: TokenStream, module: TokenStream) -> Result<TokenStream> {
    let mut module: ItemMod = syn::parse2(module)?;
    let Some((_, items)) = &mut module.content else {
        return Err(Error::new_spanned(
            module,
            "write the module's items here, in braces",
        ));
    };
    let (mut listing, mut arms, mut asyncness) = (Vec::new(), Vec::new(), None);
    for item in items.iter_mut() {
        let Item::Fn(function) = item else { continue };
        if take(&mut function.attrs, "test").is_none() {
            continue;
        }
        let number = arms.len() as u32;
        let line = describe(
            &format!("{}::{}", module.ident, function.sig.ident),
            number,
            function,
        )?;
        let conditions: Vec<_> = function
            .attrs
            .iter()
            .filter(|attribute| attribute.path().is_ident("cfg"))
            .collect();
        let name = &function.sig.ident;
        let argument = (!function.sig.inputs.is_empty()).then(|| quote!(sdk));
        let wait = function.sig.asyncness.map(|_| quote!(.await));
        asyncness = asyncness.or(function.sig.asyncness);
        listing.push(quote!(#(#conditions)* ::esp8266_nonos::console::write(#line.as_bytes());));
        arms.push(quote!(#(#conditions)* #number => ::esp8266_nonos::__private::Verdict::deliver(#name(#argument)#wait),));
    }
    items.push(Item::Verbatim(quote! {
        #[::esp8266_nonos::main(#options)]
        #[allow(unused_variables)]
        #asyncness fn __nonos_run_test(sdk: ::esp8266_nonos::Sdk) {
            ::esp8266_nonos::println!();
            #(#listing)*
            match ::esp8266_nonos::__private::choose_test() {
                #(#arms)*
                other => ::core::panic!("there is no test {other}"),
            }
        }
    }));
    Ok(quote!(#module))
}

fn take(attributes: &mut Vec<Attribute>, name: &str) -> Option<Attribute> {
    let index = attributes
        .iter()
        .position(|attribute| attribute.path().is_ident(name))?;
    Some(attributes.remove(index))
}

/// The line that tells `cargo nonos test` of a test:
/// `nonos-test NUMBER NAME SECONDS run|ignore pass|panic:HEX`.
fn describe(name: &str, number: u32, function: &mut ItemFn) -> Result<String> {
    let seconds: u32 = match take(&mut function.attrs, "timeout") {
        Some(attribute) => attribute.parse_args::<LitInt>()?.base10_parse()?,
        None => DEFAULT_TIMEOUT_SECONDS,
    };
    let mode = take(&mut function.attrs, "ignore").map_or("run", |_| "ignore");
    let ending = match take(&mut function.attrs, "should_panic") {
        Some(attribute) => {
            expected_message(&attribute)?
                .bytes()
                .fold("panic:".to_owned(), |mut hex, byte| {
                    let _ = write!(hex, "{byte:02x}");
                    hex
                })
        }
        None => "pass".to_owned(),
    };
    Ok(format!(
        "nonos-test {number} {name} {seconds} {mode} {ending}\n"
    ))
}

fn expected_message(attribute: &Attribute) -> Result<String> {
    let mut message = String::new();
    match &attribute.meta {
        Meta::Path(_) => {}
        Meta::NameValue(pair) => match &pair.value {
            Expr::Lit(ExprLit {
                lit: Lit::Str(text),
                ..
            }) => message = text.value(),
            other => return Err(Error::new_spanned(other, "expected a string")),
        },
        Meta::List(_) => attribute.parse_nested_meta(|option| {
            if !option.path.is_ident("expected") {
                return Err(option.error("expected `expected = \"text\"`"));
            }
            message = option.value()?.parse::<LitStr>()?.value();
            Ok(())
        })?,
    }
    Ok(message)
}
