//! LLVM makes a branch of every choice between two values. The CPU can move on a condition.

use super::instruction::{Instruction, Kind, opposite};
use super::{Facts, Function};

/// The move that happens when this branch is not taken.
fn move_unless(branch: &str) -> Option<&'static str> {
    Some(match branch {
        "beqz" => "movnez",
        "bnez" => "moveqz",
        "bltz" => "movgez",
        "bgez" => "movltz",
        _ => return None,
    })
}

pub fn move_conditionally(
    function: &mut Function<'_>,
    facts: &Facts<'_>,
    at: usize,
) -> Option<usize> {
    let code = &mut function.code;
    let [branch, first] = facts.window(code, at)?;
    let target = facts.place_of(branch.target().filter(|_| branch.kind == Kind::Branch)?);

    let condition = branch.operands[0];
    if target == at + 2 {
        let name = move_unless(branch.name).filter(|_| first.name == "mov")?;
        code[at] = Instruction::gone();
        code[at + 1] = Instruction::new(name, &[first.operands[0], first.operands[1], condition]);
        return Some(at + 1);
    }

    // Two arms that set one register: do one of them anyway, and the other on its condition.
    let [_, _, jump] = facts.window(code, at)?;
    let is_diamond = jump.kind == Kind::Jump && target == at + 3 && facts.entries(target) == 1;
    if !is_diamond || facts.place_of(jump.target()?) != at + 4 {
        return None;
    }
    let second = code[at + 3];
    let is_free = |always: Instruction<'_>, sometimes: Instruction<'_>| {
        always.kind == Kind::Compute
            && always.result() == sometimes.result()
            && always.writes & (branch.reads | sometimes.reads) == 0
    };
    let (always, sometimes, skip) = match (is_free(second, first), is_free(first, second)) {
        (true, _) => (second, first, branch.name),
        (_, true) => (first, second, opposite(branch.name)?),
        _ => return None,
    };
    let skip = branch.redirected(skip, jump.target()?);
    code[at..at + 4].copy_from_slice(&[always, skip, sometimes, Instruction::gone()]);
    Some(at + 3)
}

#[cfg(test)]
mod tests {
    use super::super::{check, check_unchanged};
    use super::*;

    #[test]
    fn a_copy_that_a_branch_skips_is_conditional() {
        check(
            &[move_conditionally],
            "bltz a4, .LBB1; mov a2, a3; .LBB1:; ret",
            "movgez a2, a3, a4; .LBB1:; ret",
        );
        check_unchanged(
            &[move_conditionally],
            "blt a4, a5, .LBB1; mov a2, a3; .LBB1:; ret",
        );
        check_unchanged(
            &[move_conditionally],
            "beqz a4, .LBB1; l32i a2, a4, 0; .LBB1:; ret",
        );
    }

    #[test]
    fn one_of_two_arms_is_done_anyway() {
        let arms = |branch, first, second| {
            format!("{branch}, .LBB1; {first}; j .LBB2; .LBB1:; {second}; .LBB2:; ret")
        };
        let rewrites = &[move_conditionally as _];
        check(
            rewrites,
            &arms("beqz a4", "mov a2, a3", "movi a2, 0"),
            "movi a2, 0; movnez a2, a3, a4; .LBB1:; .LBB2:; ret",
        );
        check(
            rewrites,
            &arms("blt a4, a5", "movi a2, 0", "l32i a2, a4, 0"),
            "movi a2, 0; bge a4, a5, .LBB2; l32i a2, a4, 0; .LBB1:; .LBB2:; ret",
        );
        check_unchanged(rewrites, &arms("beqz a2", "mov a2, a3", "movi a2, 1"));
        check_unchanged(rewrites, &arms("beqz a4", "mov a2, a3", "movi a3, 1"));
    }
}
