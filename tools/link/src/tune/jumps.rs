//! Jumps that lead nowhere new. The assembler lengthens any branch that cannot reach its label.

use super::instruction::{Instruction, Kind, opposite};
use super::{Facts, Function};

pub fn shorten(function: &mut Function<'_>, facts: &Facts<'_>, at: usize) -> Option<usize> {
    let jump = function.code[at];
    let target = facts.place_of(jump.target()?);
    if target == at + 1 {
        function.code[at] = Instruction::gone();
        return Some(at);
    }
    // A branch over a jump is the opposite branch.
    if let Some([_, next]) = facts.window(&function.code, at)
        && (jump.kind, next.kind, target) == (Kind::Branch, Kind::Jump, at + 2)
    {
        function.code[at] = jump.redirected(opposite(jump.name)?, next.target()?);
        function.code[at + 1] = Instruction::gone();
        return Some(at + 1);
    }
    let there = *function.code.get(target)?;
    (jump.kind == Kind::Jump && there.kind == Kind::Return).then(|| {
        function.code[at] = there;
        at
    })
}

#[cfg(test)]
mod tests {
    use super::super::{check, check_unchanged};
    use super::*;

    #[test]
    fn a_branch_over_a_jump_is_turned_round() {
        let code = |middle| format!(".LBB1:; neg a2, a2; {middle}; .LBB2:; ret");
        check(
            &[shorten],
            &code("beq a2, a3, .LBB2; j .LBB1"),
            &code("bne a2, a3, .LBB1"),
        );
        check_unchanged(
            &[shorten],
            &code("bltz a2, .LBB3; beq a2, a3, .LBB2; .LBB3:; j .LBB1"),
        );
    }

    #[test]
    fn a_jump_to_the_next_line_or_a_return_goes() {
        check(
            &[shorten],
            "j .LBB1; .LBB1:; neg a2, a2; ret",
            ".LBB1:; neg a2, a2; ret",
        );
        check(
            &[shorten],
            "j .LBB1; .LBB2:; neg a2, a2; .LBB1:; ret",
            "ret; .LBB2:; neg a2, a2; .LBB1:; ret",
        );
    }
}
