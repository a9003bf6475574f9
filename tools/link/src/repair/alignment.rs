//! The back end never realigns the stack, so a local that wants more than the stack's own alignment
//! silently gets less. Such a local becomes an aligned place inside a larger one.

use super::ir::{push_line, split_name};

const STACK_ALIGNMENT: u64 = 16;

pub fn realign_locals(module: &str) -> String {
    let mut repaired = String::with_capacity(module.len());
    // The present function's realigned locals, each with the local that now holds it.
    let mut moved: Vec<(&str, String)> = Vec::new();
    for line in module.lines() {
        if let Some((name, kind, alignment)) = over_aligned(line) {
            let room = format!("%realign.{}", moved.len());
            let slack = alignment - STACK_ALIGNMENT;
            // Plain integers, so that no later pass can reason from the alignment that we want.
            repaired += &format!(
                "  {room} = alloca <{{ {kind}, [{slack} x i8] }}>, align {STACK_ALIGNMENT}\n  \
                 {room}.address = ptrtoint ptr {room} to i32\n  \
                 {room}.negated = sub i32 0, {room}.address\n  \
                 {room}.gap = and i32 {room}.negated, {}\n  \
                 %{name} = getelementptr i8, ptr {room}, i32 {room}.gap\n",
                alignment - 1
            );
            moved.push((name, room));
        } else if let Some(marker) = moved_lifetime_marker(line, &moved) {
            push_line(&mut repaired, &marker);
        } else {
            if line == "}" {
                moved.clear();
            }
            push_line(&mut repaired, line);
        }
    }
    repaired
}

/// The name, type and alignment of an over-aligned `alloca`.
fn over_aligned(line: &str) -> Option<(&str, &str, u64)> {
    let (name, rest) = line.strip_prefix("  %")?.split_once(" = alloca ")?;
    let (kind, alignment) = rest.rsplit_once(", align ")?;
    let alignment = alignment.split(',').next()?.parse().ok()?;
    (alignment > STACK_ALIGNMENT).then_some((name, kind, alignment))
}

/// A lifetime marker must name an `alloca` itself.
fn moved_lifetime_marker(line: &str, moved: &[(&str, String)]) -> Option<String> {
    if moved.is_empty() || !line.contains("call void @llvm.lifetime.") {
        return None;
    }
    let (before, rest) = line.split_once('%')?;
    let (name, after) = split_name(rest);
    let (_, room) = moved.iter().find(|(moved, _)| *moved == name)?;
    Some(format!("{before}{room}{after}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_over_aligned_local_moves_inside_a_larger_one() {
        let repaired = realign_locals(
            "  %3 = alloca [64 x i8], align 64\n  \
             call void @llvm.lifetime.start.p0(ptr nonnull %3), !dbg !1\n  \
             call void @llvm.lifetime.start.p0(ptr %30)\n}\n  \
             call void @llvm.lifetime.end.p0(ptr %3)\n",
        );
        let expected = "  %realign.0 = alloca <{ [64 x i8], [48 x i8] }>, align 16
  %realign.0.address = ptrtoint ptr %realign.0 to i32
  %realign.0.negated = sub i32 0, %realign.0.address
  %realign.0.gap = and i32 %realign.0.negated, 63
  %3 = getelementptr i8, ptr %realign.0, i32 %realign.0.gap
  call void @llvm.lifetime.start.p0(ptr nonnull %realign.0), !dbg !1
  call void @llvm.lifetime.start.p0(ptr %30)
}
  call void @llvm.lifetime.end.p0(ptr %3)
";
        assert_eq!(repaired, expected);
    }

    #[test]
    fn the_stacks_own_alignment_needs_no_repair() {
        let module = "  %a = alloca [16 x i8], align 16\n  %b = load i8, ptr %c, align 32\n";
        assert_eq!(realign_locals(module), module);
    }
}
