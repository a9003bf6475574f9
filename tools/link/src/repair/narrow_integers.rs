//! rustc trusts C to extend an 8- or 16-bit value in a register by the type's sign. The SDK often
//! extends with zeros, so its `-12` would read as 244.
//!
//! After this repair Rust trusts nothing that it receives. It still extends what it passes and
//! returns, as GCC trusts that.

use crate::ir::{Module, Signature, Type};

pub fn distrust_upper_bits(module: &mut Module<'_>) {
    let functions = module.functions.iter_mut();
    (functions.flat_map(|function| function.signatures_mut())).for_each(repair);
}

fn repair(signature: &mut Signature<'_>) {
    let distrust = |ty: Type<'_>, attributes: &mut Vec<&str>| {
        if matches!(ty.bits(), Some(8 | 16)) {
            attributes.retain(|&word| word != "signext" && word != "zeroext");
        }
    };
    if signature.lead.contains(&"define") {
        for parameter in &mut signature.list {
            distrust(parameter.ty, &mut parameter.attributes);
        }
    } else {
        distrust(signature.result, &mut signature.lead);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn repairs(before: &str, after: &str) {
        assert_eq!(super::super::line_after(before, distrust_upper_bits), after);
    }

    #[test]
    fn a_result_from_c_is_not_trusted_but_arguments_to_c_stay_extended() {
        repairs(
            "declare noundef signext i8 @f(i8 signext)",
            "declare noundef i8 @f(i8 signext)",
        );
        repairs(
            "  %r = tail call zeroext i16 %f(i16 signext %x) #1",
            "  %r = tail call i16 %f(i16 signext %x) #1",
        );
        repairs(
            "  %r = call signext i8 (i32, ...) @f(i32 1)",
            "  %r = call i8 (i32, ...) @f(i32 1)",
        );
    }

    #[test]
    fn a_callback_trusts_no_argument() {
        repairs(
            "define signext range(i8 -3, 2) i8 @f(i16 noundef signext %a, i8 zeroext %b) {",
            "define signext range(i8 -3, 2) i8 @f(i16 noundef %a, i8 %b) {",
        );
    }

    #[test]
    fn booleans_and_text_are_left_alone() {
        for line in [
            "define zeroext i1 @f(i1 zeroext %a) {",
            "@s = constant [24 x i8] c\" call signext i8 @f(i8 1)\"",
        ] {
            repairs(line, line);
        }
    }
}
