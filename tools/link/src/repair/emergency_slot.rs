//! A frame slot beyond an instruction's reach needs a scratch register. When none is free, LLVM
//! spills one to an emergency slot. The back end reserves that slot only in frames over 2 KiB,
//! though a byte load reaches just 255 bytes, and `llc` aborts in between.
//!
//! It also reserves the slot in any function that it believes to be over 128 KiB long. So a
//! function gets that much padding at its very start, where no branch crosses it, and the padding
//! is cut from the assembly. The cost is four bytes of frame.

use super::ir::{Define, push_line};

const PADDING: &str = ".space 131072";

/// A function with fewer bytes of locals and fewer lines than this seldom has a large frame, and
/// often has none, to which the slot would add one.
const SMALL_LOCALS: u64 = 128;
const SMALL_LINES: usize = 150;

/// Which functions get the slot.
#[derive(Clone, Copy, PartialEq)]
pub enum Reserve {
    WhereLikely,
    Everywhere,
}

/// Whether `llc` aborted for want of the slot.
pub fn was_missed(complaint: &str) -> bool {
    complaint.contains("Cannot scavenge register")
}

pub fn reserve(module: &str, reserve: Reserve) -> String {
    let mut repaired = String::with_capacity(module.len());
    let mut lines = module.lines();
    while let Some(line) = lines.next() {
        push_line(&mut repaired, line);
        if Define::parse(line).is_none() {
            continue;
        }
        let mut pending = reserve == Reserve::Everywhere || !is_small(lines.clone());
        for line in lines.by_ref() {
            // The first instruction is indented; the entry block's label, if it has one, is not.
            if line.starts_with("  ") && std::mem::take(&mut pending) {
                repaired += &format!("  call void asm sideeffect \"{PADDING}\", \"\"()\n");
            }
            push_line(&mut repaired, line);
            if line == "}" {
                break;
            }
        }
    }
    repaired
}

fn is_small<'a>(body: impl Iterator<Item = &'a str>) -> bool {
    let (mut locals, mut length) = (0, 0);
    for line in body.take_while(|&line| line != "}").take(SMALL_LINES) {
        length += 1;
        if let Some((_, kind)) = line.split_once(" = alloca ") {
            // rustc declares locals as arrays of bytes; the optimiser's own are scalars.
            let count = kind
                .split_once('[')
                .and_then(|(_, array)| array.split(' ').next());
            let size = count.and_then(|count| count.parse().ok()).unwrap_or(8);
            locals = u64::saturating_add(locals, size);
        }
    }
    locals < SMALL_LOCALS && length < SMALL_LINES
}

/// Whether this line of assembly is the padding.
pub fn is_padding(line: &str) -> bool {
    line == "\t.space\t131072"
}

#[cfg(test)]
mod tests {
    use super::*;

    const MODULE: &str = "\
define void @small() {
  %a = alloca [8 x i8], align 4
}
define void @large() {
start:
  %a = alloca [300 x i8], align 4
}
";

    #[test]
    fn a_function_with_large_locals_is_padded_at_its_start() {
        let padded = "start:\n  call void asm sideeffect \".space 131072\", \"\"()\n";
        assert_eq!(
            reserve(MODULE, Reserve::WhereLikely),
            MODULE.replace("start:\n", padded)
        );
    }

    #[test]
    fn a_long_function_is_padded_as_it_may_spill_much() {
        let module = format!(
            "define void @f() {{\n{}}}\n",
            "  fence seq_cst\n".repeat(200)
        );
        assert_eq!(
            reserve(&module, Reserve::WhereLikely)
                .matches(PADDING)
                .count(),
            1
        );
    }

    #[test]
    fn the_last_resort_pads_every_function() {
        assert_eq!(
            reserve(MODULE, Reserve::Everywhere)
                .matches(PADDING)
                .count(),
            2
        );
    }
}
