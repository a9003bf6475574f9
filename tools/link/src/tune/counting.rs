//! LLVM counts leading or trailing zeros in some 30 instructions. The CPU has `nsau`.

use crate::repair::ir::{push_line, split_list};

/// Takes textual IR.
pub fn use_nsau(module: &str) -> String {
    let mut changed = String::with_capacity(module.len());
    for (number, line) in module.lines().enumerate() {
        match rewrite(line, number) {
            Some(lines) => changed += &lines,
            None => push_line(&mut changed, line),
        }
    }
    changed
}

fn rewrite(line: &str, number: usize) -> Option<String> {
    let (head, call) = line.strip_prefix("  %")?.split_once(" @llvm.ct")?;
    let (result, _) = head
        .rsplit_once(" = ")
        .filter(|(_, call)| call.contains("call "))?;
    let (function, arguments) = call.split_at(call.find('(')?);
    let (direction, width) = function.split_once(".i")?;
    let width: u32 = width
        .parse()
        .ok()
        .filter(|width| [8, 16, 32, 64].contains(width))?;
    let value = argument_value(split_list(arguments).0.first()?)?;
    let kind = format!("i{width}");

    let mut steps = vec![match direction {
        "lz" => format!("or {kind} {value}, 0"),
        "tz" => format!("sub {kind} {value}, 1"),
        _ => return None,
    }];
    let step = |index: usize| format!("%nsau.{number}.{index}");
    let add = |steps: &mut Vec<String>, text: String| {
        steps.push(text);
        step(steps.len() - 1)
    };
    // The trailing zeros are the ones of `(x - 1) & !x`, which are counted from the other end.
    let mut bits = step(0);
    if direction == "tz" {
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
        "lz" => format!("  %{result} = or {kind} {leading}, 0\n"),
        _ => format!("  %{result} = sub {kind} {width}, {leading}\n"),
    };
    Some(lines)
}

/// What follows an argument's type and attributes, if it is a plain name.
fn argument_value(argument: &str) -> Option<&str> {
    let value = &argument[argument.find(" %")? + 1..];
    crate::repair::ir::split_name(&value[1..])
        .1
        .is_empty()
        .then_some(value)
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
            let lines = use_nsau(&call(function, kind));
            assert_eq!(lines.matches("nsau $0").count(), count, "{lines}");
            assert!(
                lines.lines().last().unwrap().starts_with("  %7 = ") && !lines.contains("@llvm")
            );
        }
    }

    #[test]
    fn other_counts_stay() {
        let declaration = "declare i32 @llvm.ctlz.i32(i32, i1 immarg)\n".to_owned();
        for line in [call("ctpop", "i32"), call("ctlz", "i128"), declaration] {
            assert_eq!(use_nsau(&line), line);
        }
    }
}
