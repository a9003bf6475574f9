//! `llc` aborts on `2 * x + 8192`. The back end sets aside a multiple of 256 for `addmi`, and then
//! picks `addx2`, `addx4` or `addx8` for the sum, which need it in a register.
//!
//! The sum often forms only inside `llc`, out of other constants. So the function that it aborted on
//! gets every constant of a sum or a difference from a value that `llc` cannot see through.

use super::ir::{Define, push_line};

/// Whether `llc` aborted on such a constant.
pub fn was_met(complaint: &str) -> bool {
    let first = complaint.lines().next().unwrap_or_default();
    first.contains("Cannot select: ") && first.contains(" i32 = ") && first.contains("Constant<")
}

pub fn hide_constants(module: &str, function: &str) -> String {
    let mut repaired = String::with_capacity(module.len());
    let mut is_inside = false;
    for (number, line) in module.lines().enumerate() {
        if let Some(define) = Define::parse(line) {
            is_inside = define.name.trim_matches('"') == function;
        }
        match is_inside.then(|| hide(line, number)).flatten() {
            Some(lines) => repaired += &lines,
            None => push_line(&mut repaired, line),
        }
    }
    repaired
}

fn hide(line: &str, number: usize) -> Option<String> {
    let (_, operation) = line.split_once(" = ")?;
    if !operation.starts_with("add ") && !operation.starts_with("sub ") {
        return None;
    }
    let (head, rest) = line.split_once(", ")?;
    let (constant, tail) = rest.split_at(rest.find(',').unwrap_or(rest.len()));
    constant.parse::<i128>().ok()?;
    let kind = operation.split(' ').find(|word| word.starts_with('i'))?;
    let cast = match kind[1..].parse::<u32>().ok()? {
        ..32 => "trunc",
        32 => "bitcast",
        _ => "zext",
    };
    let name = format!("%nonos.hidden.{number}");
    Some(format!(
        "  {name}.word = call i32 asm \"\", \"=r,0\"(i32 0)\n  \
           {name}.zero = {cast} i32 {name}.word to {kind}\n  \
           {name} = xor {kind} {name}.zero, {constant}\n\
         {head}, {name}{tail}\n"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_constants_of_that_functions_sums_are_hidden() {
        let body = "  %b = add nuw i64 %a, -8192, !dbg !7\n  %c = add i32 %a, %b\n  %d = shl i32 %a, 1\n}\n";
        let module = format!("define void @f() {{\n{body}define void @g() {{\n{body}");
        let repaired = hide_constants(&module, "f");
        assert_eq!(repaired.matches(" asm ").count(), 1);
        assert!(repaired.contains("%nonos.hidden.1 = xor i64 %nonos.hidden.1.zero, -8192\n"));
        assert!(repaired.contains("  %b = add nuw i64 %a, %nonos.hidden.1, !dbg !7\n"));
        assert!(repaired.ends_with(body));
        assert_eq!(hide_constants(&repaired, "f"), repaired);
    }
}
