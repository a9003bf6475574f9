//! rustc trusts C to extend an 8- or 16-bit value in a register by the type's sign. The SDK often
//! extends with zeros, so its `-12` would read as 244.
//!
//! After this repair Rust trusts nothing that it receives. It still extends what it passes and
//! returns, as GCC trusts that.

use super::ir::{Signature, map_signatures};

pub fn distrust_upper_bits(module: &str) -> String {
    map_signatures(module, |line| line.contains("ext "), repair)
}

fn repair(signature: &mut Signature) {
    let narrow = |word: &str| word == "i8" || word == "i16";
    let untrusted = |text: &str| {
        text.replacen(" signext ", " ", 1)
            .replacen(" zeroext ", " ", 1)
    };
    let defines = signature.head.starts_with("define ");
    if !defines && signature.head.split(' ').any(narrow) {
        // A call to a variadic function spells out its type, after the result's.
        let end = signature.head.find(" (").unwrap_or(signature.head.len());
        let (result, rest) = signature.head.split_at(end);
        signature.head = untrusted(result) + rest;
    }
    if defines {
        for parameter in &mut signature.list {
            if parameter.split(' ').next().is_some_and(narrow) {
                *parameter = untrusted(parameter);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn repairs(before: &str, after: &str) {
        assert_eq!(distrust_upper_bits(before).trim_end(), after);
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
