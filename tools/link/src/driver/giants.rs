//! Refuses a function that is too large for the CPU, which finds its literals only within 256 KiB.

use anyhow::{Error, Result, anyhow};

use crate::asm::{Assembly, Section};
use crate::ir::{Function, Module, Name, Op};

const REACH: usize = 256 * 1024;
/// The least that a 128-bit product has been seen to take, with its sums and carries.
const WIDE_PRODUCT_BYTES: usize = 300;
/// So many steps overflow the flash that the chip maps, at about three bytes each.
const MOST_STEPS: usize = 300_000;

/// Judges by the IR, since `llc` takes minutes over such a function.
pub fn refuse(module: &Module<'_>) -> Result<()> {
    let sizes = module.functions.iter().map(|f| (least_size(f), f.name));
    match sizes.max().filter(|&(size, _)| size > REACH) {
        Some((size, name)) => Err(refusal(name, size)),
        None => Ok(()),
    }
}

/// 0 unless the function is sure to be large.
fn least_size(function: &Function<'_>) -> usize {
    let steps = function
        .body
        .iter()
        .filter(|line| !matches!(line.op, Op::Note | Op::Label));
    let wide_products = steps.clone().filter(|line| {
        matches!(&line.op, Op::Arithmetic { name: "mul", left, .. } if left.ty.bits() > Some(64))
    });
    match steps.count() {
        count @ MOST_STEPS.. => 3 * count,
        _ => WIDE_PRODUCT_BYTES * wide_products.count(),
    }
}

/// Blames the largest function for the assembler's `error`, if that is one of reach.
pub fn explain(error: Error, assembly: &Assembly<'_>) -> Error {
    let size = |section: &Section<'_>| {
        5 * section.lines.iter().filter_map(|l| l.instruction()).count() / 2
    };
    let sizes = (assembly.sections.iter()).filter_map(|s| Some((size(s), s.function()?)));
    match sizes.max().filter(|&(size, _)| size > REACH / 2) {
        Some((size, name)) if error.to_string().contains("range") => refusal(Name(name), size),
        _ => error,
    }
}

fn refusal(name: Name<'_>, size: usize) -> Error {
    anyhow!(
        "`{}` is too large for the ESP8266: its code would take {} kB or more, and a function can \
         have {} kB. Turn on its crate's feature for small code (such as `opt_size`), or put \
         `#[inline(never)]` on what it calls.",
        crate::report::shortened(&name.readable()),
        size / 1024,
        REACH / 1024
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_function_with_too_many_wide_products_is_named() {
        for (ty, is_refused) in [("i128", true), ("i64", false)] {
            let body = format!("  %a = mul nuw {ty} %b, %c\n").repeat(900);
            let text = format!("define void @_ZN5curve3add17h0123456789abcdefE() {{\n{body}}}\n");
            crate::ir::after(&text, |module| {
                let refusal = refuse(module).err().map(|error| error.to_string());
                let is_named = |text: String| text.starts_with("`curve::add` is too large");
                assert_eq!(refusal.is_some_and(is_named), is_refused);
            });
        }
    }

    #[test]
    fn the_assemblers_complaint_about_reach_names_the_largest_function() {
        let explained = |length: usize| {
            let text = "\t.section\t.text.f\n\t.type\tf,@function\n".to_owned()
                + &"\tret\n".repeat(length);
            explain(
                anyhow!("l32r has out of range value"),
                &Assembly::parse(&text),
            )
            .to_string()
        };
        assert!(explained(110_000).starts_with("`f` is too large"));
        assert!(explained(100).starts_with("l32r"));
    }
}
