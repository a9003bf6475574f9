//! A frame slot beyond an instruction's reach needs a scratch register. When none is free, LLVM
//! spills one to an emergency slot. The back end reserves that slot only in frames over 2 KiB,
//! though a byte load reaches just 255 bytes, and `llc` aborts in between.
//!
//! It also reserves the slot in any function that it believes to be over 128 KiB long. So a
//! function gets that much padding at its very start, where no branch crosses it, and the padding
//! is cut from the assembly. The cost is four bytes of frame.

use crate::asm::Line;
use crate::ir::{self, Function, Module, Op, Target};

const PADDING: &str = ".space 131072";

/// A function with fewer bytes of locals and fewer lines than this seldom has a large frame, and
/// often has none, to which the slot would add one.
const SMALL_LOCALS: u64 = 128;
const SMALL_LINES: usize = 130;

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

pub fn reserve(module: &mut Module<'_>, reserve: Reserve) {
    let padding = format!("call void asm sideeffect \"{PADDING}\", \"\"()");
    let padding = ir::code(module.arena, &padding);
    for function in &mut module.functions {
        let is_padded = (function.calls().take(1))
            .any(|call| matches!(call.target, Target::Assembly { code: PADDING, .. }));
        let start = function.body.iter().position(|line| line.op != Op::Label);
        if let Some(start) = start
            && !is_padded
            && (reserve == Reserve::Everywhere || !is_small(function))
        {
            function.body.splice(start..start, padding.clone());
        }
    }
}

fn is_small(function: &Function<'_>) -> bool {
    let locals = function.body.iter().map(|line| match line.op {
        Op::Alloca { ty, .. } => ty.size().unwrap_or(SMALL_LOCALS),
        _ => 0,
    });
    function.body.len() < SMALL_LINES && locals.fold(0, u64::saturating_add) < SMALL_LOCALS
}

/// Whether this line of assembly is the padding.
pub fn is_padding(line: &Line<'_>) -> bool {
    *line == Line::parse(PADDING)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reserve(module: &str, reserve: Reserve) -> String {
        ir::after(module, |module| {
            super::reserve(module, Reserve::WhereLikely);
            super::reserve(module, reserve);
        })
    }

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
