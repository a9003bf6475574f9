//! Copies between registers that need not be made, and results that nothing reads.

use super::instruction::Operand::Reg;
use super::instruction::{Instruction, Kind, STACK_POINTER};
use super::{Facts, Function};

pub fn drop_dead(function: &mut Function<'_>, facts: &Facts<'_>, at: usize) -> Option<usize> {
    let instruction = function.code[at];
    let is_pure = matches!(instruction.kind, Kind::Compute | Kind::Select);
    let changes_nothing = instruction.name == "mov" && instruction.reads == instruction.writes;
    (is_pure && facts.live_after(at) & instruction.writes == 0 || changes_nothing).then(|| {
        function.code[at] = Instruction::gone();
        at
    })
}

/// A result that is only copied is written to the copy's place. That moves the stack pointer in one step.
pub fn write_in_place(function: &mut Function<'_>, facts: &Facts<'_>, at: usize) -> Option<usize> {
    let code = &mut function.code;
    let copy_at = facts.only_reader(code, at)?;
    let (mut first, copy, between) = (code[at], code[copy_at], &code[at + 1..copy_at]);
    let disturbs = |other: &Instruction<'_>| {
        (other.reads | other.writes) & copy.writes != 0 || copy.result() == Some(STACK_POINTER)
    };
    if copy.name != "mov" || between.iter().any(disturbs) {
        return None;
    }
    first.operands[0] = copy.operands[0];
    (code[at], code[copy_at]) = (
        Instruction::new(first.name, &first.operands),
        Instruction::gone(),
    );
    Some(copy_at)
}

/// A copy with one reader goes, and that reads the original.
pub fn read_the_source(function: &mut Function<'_>, facts: &Facts<'_>, at: usize) -> Option<usize> {
    let code = &mut function.code;
    let ("mov", [copy @ Reg(2..), source, ..]) = (code[at].name, code[at].operands) else {
        return None;
    };
    let reader_at = facts.only_reader(code, at)?;
    let mut reader = code[reader_at];
    let first_read = match reader.kind {
        Kind::Compute | Kind::Load => 1,
        Kind::Effect | Kind::Branch => 0,
        _ => return None,
    };
    for operand in reader.operands[first_read..]
        .iter_mut()
        .filter(|operand| **operand == copy)
    {
        *operand = source;
    }
    (code[at], code[reader_at]) = (
        Instruction::gone(),
        Instruction::new(reader.name, &reader.operands),
    );
    Some(reader_at)
}

#[cfg(test)]
mod tests {
    use super::super::{check, check_unchanged};
    use super::*;

    #[test]
    fn the_stack_pointer_moves_in_one_step() {
        check(
            &[write_in_place],
            "addi a8, a1, 16; or a1, a8, a8; ret",
            "addi a1, a1, 16; ret",
        );
        check_unchanged(
            &[write_in_place],
            "addi a8, a1, 16; l32i a2, a3, 0; mov a1, a8; ret",
        );
    }

    #[test]
    fn a_result_stays_where_it_is_if_either_register_is_still_needed() {
        check_unchanged(&[write_in_place], "neg a3, a4; mov a2, a3; ret");
        check_unchanged(
            &[write_in_place],
            "neg a8, a4; s32i a2, a1, 0; mov a2, a8; ret",
        );
        check_unchanged(
            &[write_in_place],
            "beqz a2, .LBB1; neg a8, a4; .LBB1:; mov a2, a8; ret",
        );
    }

    #[test]
    fn a_copy_with_one_reader_goes() {
        check(
            &[read_the_source],
            "mov a8, a3; add a8, a8, a8; s8i a8, a2, 0",
            "add a8, a3, a3; s8i a8, a2, 0",
        );
        check_unchanged(
            &[read_the_source],
            "mov a8, a3; movi a3, 1; add a2, a8, a3; ret",
        );
        check_unchanged(&[read_the_source], "mov a2, a12; call0 g");
    }

    #[test]
    fn only_what_no_path_reads_is_dead() {
        check(
            &[],
            "movi a9, 1; l32i a8, a2, 0; ret",
            "l32i a8, a2, 0; ret",
        );
        check_unchanged(
            &[],
            ".LBB1:; s8i a9, a2, 0; movi a9, 1; bnez a3, .LBB1; ret",
        );
        check_unchanged(
            &[],
            "movi a9, 1; jx a2; .LBB1:; ret; .LBB2:; mov a2, a9; ret",
        );
        check_unchanged(&[], "movi a7, 1; movi a12, 1; call0 g; ret");
    }
}
