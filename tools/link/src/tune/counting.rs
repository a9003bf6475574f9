//! LLVM counts leading or trailing zeros in some 30 instructions. The CPU has `nsau`.

use crate::ir::{self, Instruction, Module, Value};

pub fn use_nsau(module: &mut Module<'_>) {
    let arena = module.arena;
    for function in &mut module.functions {
        function.replace(|at, count| Some(ir::code(arena, &rewrite(count, at)?)));
    }
}

fn rewrite(count: &Instruction<'_>, number: usize) -> Option<String> {
    let (result, call) = (count.result?, count.call()?);
    let direction = ["ctlz", "cttz"]
        .into_iter()
        .find(|name| call.is_intrinsic(name))?;
    let width = (call.result.bits()).filter(|width| [8, 16, 32, 64].contains(width))?;
    let value @ Value::Local(_) = call.list.first()?.value else {
        return None;
    };
    let kind = format!("i{width}");

    let mut steps = vec![match direction {
        "ctlz" => format!("or {kind} {value}, 0"),
        _ => format!("sub {kind} {value}, 1"),
    }];
    let step = |index: usize| format!("%nsau.{number}.{index}");
    let add = |steps: &mut Vec<String>, text: String| {
        steps.push(text);
        step(steps.len() - 1)
    };
    // The trailing zeros are the ones of `(x - 1) & !x`, which are counted from the other end.
    let mut bits = step(0);
    if direction == "cttz" {
        let inverse = add(&mut steps, format!("xor {kind} {value}, -1"));
        bits = add(&mut steps, format!("and {kind} {bits}, {inverse}"));
    }
    let nsau = |word: &str| {
        format!(
            "call i32 asm \"nsau $0, $1\", \"=r,r\"(i32 {word}) nounwind willreturn memory(none)"
        )
    };
    let leading = if width == 64 {
        let shifted = add(&mut steps, format!("lshr i64 {bits}, 32"));
        let [high, low] =
            [shifted, bits].map(|half| add(&mut steps, format!("trunc i64 {half} to i32")));
        let [of_high, of_low] = [&high, &low].map(|half| add(&mut steps, nsau(half)));
        let of_both = add(&mut steps, format!("add i32 {of_low}, 32"));
        let is_short = add(&mut steps, format!("icmp eq i32 {high}, 0"));
        let count = add(
            &mut steps,
            format!("select i1 {is_short}, i32 {of_both}, i32 {of_high}"),
        );
        add(&mut steps, format!("zext i32 {count} to i64"))
    } else if width == 32 {
        add(&mut steps, nsau(&bits))
    } else {
        let word = add(&mut steps, format!("zext {kind} {bits} to i32"));
        let count = add(&mut steps, nsau(&word));
        let count = add(&mut steps, format!("sub i32 {count}, {}", 32 - width));
        add(&mut steps, format!("trunc i32 {count} to {kind}"))
    };
    let mut lines: String = steps
        .iter()
        .enumerate()
        .map(|(index, text)| format!("  {} = {text}\n", step(index)))
        .collect();
    lines += &match direction {
        "ctlz" => format!("  %{result} = or {kind} {leading}, 0\n"),
        _ => format!("  %{result} = sub {kind} {width}, {leading}\n"),
    };
    Some(lines)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn call(function: &str, kind: &str) -> String {
        format!(
            "  %7 = tail call range(i32 0, 33) {kind} @llvm.{function}.{kind}({kind} noundef %x, i1 false), !dbg !1\n"
        )
    }

    /// The differential suite checks the values.
    #[test]
    fn each_half_of_a_count_is_one_nsau() {
        for (function, kind, count) in [("ctlz", "i32", 1), ("cttz", "i8", 1), ("ctlz", "i64", 2)] {
            let lines = ir::body_after(&call(function, kind), use_nsau);
            assert_eq!(lines.matches("nsau $0").count(), count, "{lines}");
            assert!(
                lines.lines().last().unwrap().starts_with("  %7 = ") && !lines.contains("@llvm")
            );
        }
    }

    #[test]
    fn other_counts_stay() {
        for line in [call("ctpop", "i32"), call("ctlz", "i128")] {
            assert_eq!(ir::body_after(&line, use_nsau), line.trim_end());
        }
    }
}
