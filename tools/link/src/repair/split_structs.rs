//! GCC passes a struct wholly in registers or wholly on the stack. rustc knows that, but forgets
//! the register that holds the address of a large result, so a struct that it believes to fit gets
//! split. Dummy arguments use up the remaining registers, which moves all of it to the stack.

use crate::ir::{Arena, Module, Name, Operand, Signature, Type, Value};

const ARGUMENT_REGISTERS: u64 = 6;

pub fn keep_structs_whole(module: &mut Module<'_>) {
    let functions = module.functions.iter_mut();
    for signature in functions.flat_map(|function| function.signatures_mut()) {
        if let Some((index, count)) = gap(signature) {
            pad(signature, index, count, module.arena);
        }
    }
}

/// The argument that would be split, and the registers that are left before it. The decision rests
/// on types alone, so a call and its target always agree.
fn gap(signature: &Signature<'_>) -> Option<(usize, u64)> {
    let mut used = 0;
    for (index, argument) in signature.list.iter().enumerate() {
        let (words, alignment) = registers(argument)?;
        let start = u64::next_multiple_of(used, alignment);
        if start.saturating_add(words) > ARGUMENT_REGISTERS {
            let is_split = start < ARGUMENT_REGISTERS && argument.ty.array().is_some();
            return (is_split && index > 0).then_some((index, ARGUMENT_REGISTERS - used));
        }
        used = start + words;
    }
    None
}

fn pad<'a>(signature: &mut Signature<'a>, index: usize, count: u64, arena: &'a Arena) {
    let dummy = |number| match signature.lead.first() {
        Some(&"define") => Value::Local(Name(arena.alloc_str(&format!("padding.{number}")))),
        Some(&"declare") => Value::Absent,
        _ => Value::Constant("undef"),
    };
    let word = |value| Operand::new(Type::WORD, value);
    (signature.list).splice(index..index, (0..count).map(dummy).map(word));
    if let Some(types) = &mut signature.spelt_out
        && index + 1 < types.len()
    {
        types.splice(index..index, (0..count).map(|_| word(Value::Absent)));
    }
}

/// How many registers an argument takes, and the multiple that its first must be.
fn registers(argument: &Operand<'_>) -> Option<(u64, u64)> {
    let (count, element) = argument.ty.array().unwrap_or((1, argument.ty));
    let words = match element.0 {
        _ if argument.has("byval") => return None,
        "ptr" | "float" | "i1" | "i8" | "i16" | "i32" => 1,
        "double" | "i64" => 2,
        _ => return None,
    };
    Some((count.saturating_mul(words), words))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn repairs(before: &str, after: &str) {
        assert_eq!(super::super::line_after(before, keep_structs_whole), after);
    }

    #[test]
    fn a_struct_that_would_be_split_moves_to_the_stack() {
        repairs(
            "define void @f(ptr sret([20 x i8]) %r, i64 %a, [3 x i32] %0) {",
            "define void @f(ptr sret([20 x i8]) %r, i64 %a, i32 %padding.0, i32 %padding.1, [3 x i32] %0) {",
        );
        repairs(
            "declare void @f(ptr, [4 x i32], [2 x i32])",
            "declare void @f(ptr, [4 x i32], i32, [2 x i32])",
        );
        repairs(
            "  call void (ptr, i32, i32, [2 x i64], ...) %f(ptr %r, i32 1, i32 2, [2 x i64] [i64 1, i64 2])",
            "  call void (ptr, i32, i32, i32, i32, i32, [2 x i64], ...) %f(ptr %r, i32 1, i32 2, i32 undef, i32 undef, i32 undef, [2 x i64] [i64 1, i64 2])",
        );
    }

    #[test]
    fn a_struct_that_fits_or_is_already_on_the_stack_stays() {
        for line in [
            "declare void @f(ptr, [5 x i32])",
            "declare void @f(ptr, [5 x i32], [2 x i32])",
            "declare void @f(ptr, ptr byval([40 x i8]), [5 x i32])",
        ] {
            repairs(line, line);
        }
    }
}
