//! GCC passes a struct wholly in registers or wholly on the stack. rustc knows that, but forgets
//! the register that holds the address of a large result, so a struct that it believes to fit gets
//! split. Dummy arguments use up the remaining registers, which moves all of it to the stack.

use super::ir::{Signature, map_signatures};

const ARGUMENT_REGISTERS: u32 = 6;

pub fn keep_structs_whole(module: &str) -> String {
    let takes_array = |line: &str| line.contains(", [") && line.contains(" x i");
    map_signatures(module, takes_array, repair)
}

/// The decision rests on types alone, so a call and its target always agree.
fn repair(signature: &mut Signature) {
    let mut used = 0;
    for (index, argument) in signature.list.iter().enumerate() {
        let Some((words, alignment)) = registers(argument) else {
            return;
        };
        let start = u32::next_multiple_of(used, alignment);
        if start.saturating_add(words) > ARGUMENT_REGISTERS {
            if start < ARGUMENT_REGISTERS && argument.starts_with('[') {
                pad(signature, index, ARGUMENT_REGISTERS - used);
            }
            return;
        }
        used = start + words;
    }
}

fn pad(signature: &mut Signature, index: usize, count: u32) {
    let head = &signature.head;
    let dummy = |number| match () {
        _ if head.starts_with("define ") => format!("i32 %padding.{number}"),
        _ if head.starts_with("declare ") => "i32".to_owned(),
        _ => "i32 undef".to_owned(),
    };
    let dummies: Vec<_> = (0..count).map(dummy).collect();
    signature.list.splice(index..index, dummies.clone());
    // A call to a variadic function lists the types of the fixed arguments too.
    if let Some((result, types)) = signature.head.split_once(" (") {
        let mut types: Vec<_> = types.split(", ").collect();
        if index < types.len() - 1 {
            types.splice(index..index, dummies.iter().map(|_| "i32"));
            signature.head = format!("{result} ({}", types.join(", "));
        }
    }
}

/// How many registers an argument takes, and the multiple that its first must be.
fn registers(argument: &str) -> Option<(u32, u32)> {
    let scalar = |kind: &str| match kind {
        "ptr" | "float" | "i1" | "i8" | "i16" | "i32" => Some(1),
        "double" | "i64" => Some(2),
        _ => None,
    };
    if argument.contains("byval(") {
        return None;
    }
    let (count, kind) = match argument.strip_prefix('[') {
        Some(array) => {
            let (count, kind) = array.split_once(']')?.0.split_once(" x ")?;
            (count.parse().ok()?, kind)
        }
        None => (1, argument.split(' ').next()?),
    };
    scalar(kind).map(|words| (u32::saturating_mul(count, words), words))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn repairs(before: &str, after: &str) {
        assert_eq!(keep_structs_whole(before).trim_end(), after);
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
