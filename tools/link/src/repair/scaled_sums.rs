//! `llc` aborts on `2 * x + 8192`. The back end sets aside a multiple of 256 for `addmi`, and then
//! picks `addx2`, `addx4` or `addx8` for the sum, which need it in a register.
//!
//! The sum often forms only inside `llc`, out of other constants. So the function that it aborted on
//! gets every constant of a sum or a difference from a value that `llc` cannot see through.

use crate::ir::{self, Arena, Instruction, Module, Op};

/// Whether `llc` aborted on such a constant.
pub fn was_met(complaint: &str) -> bool {
    let first = complaint.lines().next().unwrap_or_default();
    first.contains("Cannot select: ") && first.contains(" i32 = ") && first.contains("Constant<")
}

/// Says whether `function` had any left to hide.
pub fn hide_constants(module: &mut Module<'_>, function: &str) -> bool {
    let (arena, mut had_any) = (module.arena, false);
    for function in (module.functions.iter_mut()).filter(|f| f.name.bare() == function) {
        function
            .replace(|at, instruction| hide(instruction, at, arena).inspect(|_| had_any = true));
    }
    had_any
}

fn hide<'a>(sum: &Instruction<'a>, at: usize, arena: &'a Arena) -> Option<Vec<Instruction<'a>>> {
    let Op::Arithmetic {
        name: "add" | "sub",
        head,
        left,
        right,
    } = &sum.op
    else {
        return None;
    };
    let (result, constant, ty) = (sum.result?, right.integer()?, left.ty);
    let cast = match ty.bits()? {
        ..32 => "trunc",
        32 => "bitcast",
        _ => "zext",
    };
    let name = format!("%nonos.hidden.{at}");
    let code = format!(
        "{name}.word = call i32 asm \"\", \"=r,0\"(i32 0)\n\
         {name}.zero = {cast} i32 {name}.word to {ty}\n\
         {name} = xor {ty} {name}.zero, {constant}\n\
         %{result} = {head} {left}, {name}"
    );
    let code = ir::code(arena, &code).into_iter();
    Some(code.map(|new| new.at_place_of(sum)).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_constants_of_that_functions_sums_are_hidden() {
        let body = "  %b = add nuw i64 %a, -8192, !dbg !7\n  %c = add i32 %a, %b\n  %d = shl i32 %a, 1\n}\n";
        let module = format!("define void @f() {{\n{body}define void @g() {{\n{body}");
        let repaired = ir::after(&module, |module| assert!(hide_constants(module, "f")));
        assert_eq!(repaired.matches(" asm ").count(), 1);
        assert!(repaired.contains("%nonos.hidden.0 = xor i64 %nonos.hidden.0.zero, -8192,"));
        assert!(repaired.contains("  %b = add nuw i64 %a, %nonos.hidden.0, !dbg !7\n"));
        assert!(repaired.ends_with(body));
        ir::after(&repaired, |module| assert!(!hide_constants(module, "f")));
    }
}
