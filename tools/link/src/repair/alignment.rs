//! The back end never realigns the stack, so a local that wants more than the stack's own alignment
//! silently gets less. Such a local becomes an aligned place inside a larger one.

use crate::ir::{self, Module, Name, Op, Value};

const STACK_ALIGNMENT: u64 = 16;

pub fn realign_locals(module: &mut Module<'_>) {
    let arena = module.arena;
    for function in &mut module.functions {
        // Each realigned local, with the local that now holds it.
        let mut moved = Vec::new();
        function.replace(|_, instruction| {
            let (name, &Op::Alloca { ty, alignment }) = (instruction.result?, &instruction.op)
            else {
                return None;
            };
            let slack = alignment.checked_sub(STACK_ALIGNMENT).filter(|&n| n > 0)?;
            let room = Value::Local(Name(arena.alloc_str(&format!("realign.{}", moved.len()))));
            moved.push((Value::Local(name), room));
            // Plain integers, so that no later pass can reason from the alignment that we want.
            let code = format!(
                "{room} = alloca <{{ {ty}, [{slack} x i8] }}>, align {STACK_ALIGNMENT}\n\
                 {room}.address = ptrtoint ptr {room} to i32\n\
                 {room}.negated = sub i32 0, {room}.address\n\
                 {room}.gap = and i32 {room}.negated, {}\n\
                 %{name} = getelementptr i8, ptr {room}, i32 {room}.gap",
                alignment - 1
            );
            Some(ir::code(arena, &code))
        });
        // A lifetime marker must name an `alloca` itself.
        let markers = (function.signatures_mut()).filter(|call| call.is_intrinsic("lifetime"));
        for argument in markers.flat_map(|marker| &mut marker.list) {
            if let Some(&(_, room)) = moved.iter().find(|(local, _)| *local == argument.value) {
                argument.value = room;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_over_aligned_local_moves_inside_a_larger_one() {
        let repaired = ir::body_after(
            "  %3 = alloca [64 x i8], align 64\n  \
             call void @llvm.lifetime.start.p0(ptr nonnull %3), !dbg !1\n  \
             call void @llvm.lifetime.start.p0(ptr %30)",
            realign_locals,
        );
        let expected = "  %realign.0 = alloca <{ [64 x i8], [48 x i8] }>, align 16
  %realign.0.address = ptrtoint ptr %realign.0 to i32
  %realign.0.negated = sub i32 0, %realign.0.address
  %realign.0.gap = and i32 %realign.0.negated, 63
  %3 = getelementptr i8, ptr %realign.0, i32 %realign.0.gap
  call void @llvm.lifetime.start.p0(ptr nonnull %realign.0), !dbg !1
  call void @llvm.lifetime.start.p0(ptr %30)";
        assert_eq!(repaired, expected);
    }

    #[test]
    fn the_stacks_own_alignment_needs_no_repair() {
        let module = "  %a = alloca [16 x i8], align 16\n  %b = load i8, ptr %c, align 32";
        assert_eq!(ir::body_after(module, realign_locals), module);
    }
}
