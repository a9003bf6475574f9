//! Makes 8- and 16-bit results right.
//!
//! rustc trusts a C function to have extended a narrow result to 32 bits by its sign. The SDK often
//! extends with zeros, so -12 would read as 244. Each such function is imported as returning a
//! word, behind an inline function of the same name that truncates.

use std::collections::HashMap;

use syn::{FnArg, ForeignItem, ForeignItemFn, Item, ReturnType, Type, parse_quote};

const NARROW_TYPES: [&str; 9] = [
    "i8", "u8", "i16", "u16", "c_char", "c_schar", "c_uchar", "c_short", "c_ushort",
];

pub fn truncate_results(bindings: &mut syn::File) {
    let aliases: HashMap<String, String> = bindings
        .items
        .iter()
        .filter_map(|item| match item {
            Item::Type(alias) => Some((alias.ident.to_string(), type_name(&alias.ty)?)),
            _ => None,
        })
        .collect();

    let mut wrappers: Vec<Item> = Vec::new();
    for item in &mut bindings.items {
        if let Item::ForeignMod(block) = item {
            block.items.retain(|import| match import {
                // A variadic cannot be forwarded. The only narrow one returns an unsigned 0 or 1.
                ForeignItem::Fn(function)
                    if function.sig.variadic.is_none() && is_narrow(function, &aliases) =>
                {
                    wrappers.push(wrapper(function));
                    false
                }
                _ => true,
            });
        }
    }
    bindings.items.extend(wrappers);
}

fn type_name(ty: &Type) -> Option<String> {
    match ty {
        Type::Path(path) => Some(path.path.segments.last()?.ident.to_string()),
        _ => None,
    }
}

fn is_narrow(function: &ForeignItemFn, aliases: &HashMap<String, String>) -> bool {
    let ReturnType::Type(_, result) = &function.sig.output else {
        return false;
    };
    std::iter::successors(type_name(result), |name| aliases.get(name).cloned())
        .any(|name| NARROW_TYPES.contains(&name.as_str()))
}

fn wrapper(function: &ForeignItemFn) -> Item {
    let syn::Signature {
        ident,
        inputs,
        output,
        ..
    } = &function.sig;
    let arguments = inputs.iter().filter_map(|input| match input {
        FnArg::Typed(typed) => Some(&typed.pat),
        FnArg::Receiver(_) => None,
    });
    parse_quote! {
        #[inline(always)]
        pub unsafe extern "C" fn #ident(#inputs) #output {
            unsafe extern "C" {
                fn #ident(#inputs) -> u32;
            }
            unsafe { #ident(#(#arguments),*) as _ }
        }
    }
}
