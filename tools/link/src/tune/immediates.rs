//! LLVM loads many constants into registers that an instruction could hold itself.

use super::instruction::Operand::{Int, Reg};
use super::instruction::{Instruction, Operand, opposite};
use super::{Facts, Function};

/// What a branch can compare with. The unsigned ones have the last two in place of the first two.
const COMPARANDS: [i32; 18] = [
    -1, 1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 32, 64, 128, 256, 32768, 65536,
];

pub fn fold(function: &mut Function<'_>, facts: &Facts<'_>, at: usize) -> Option<usize> {
    let Instruction { name, operands, .. } = function.code[at];
    let number = |operand| facts.number(at, operand);
    let folded = match (name, operands) {
        ("add" | "and" | "or" | "xor" | "mull", [to, left, right, _]) => {
            let known = |(from, other)| Some((from, number(other)?));
            let (from, constant) = [(left, right), (right, left)].into_iter().find_map(known)?;
            compute(name, to, from, constant)
        }
        ("sub", [to, from, right, _]) => compute("add", to, from, number(right)?.wrapping_neg()),
        ("mov", [to @ Reg(_), from, ..]) => {
            // The 16-bit form has this range, so no byte is lost.
            let small = number(from).filter(|constant| (-32..96).contains(constant))?;
            Some(Instruction::new("movi", &[to, Int(small)]))
        }
        ("beq" | "bne" | "blt" | "bge" | "bltu" | "bgeu", [left, right, label, _]) => {
            match (number(left), number(right)) {
                (_, Some(constant)) => branch(name, left, constant, label),
                (Some(constant), _) if matches!(name, "beq" | "bne") => {
                    branch(name, right, constant, label)
                }
                // K < x is x >= K + 1.
                (Some(constant), _)
                    if constant != i32::MAX && (constant != -1 || !name.ends_with('u')) =>
                {
                    branch(opposite(name)?, right, constant + 1, label)
                }
                _ => None,
            }
        }
        _ => None,
    };
    function.code[at] = folded?;
    Some(at)
}

fn compute<'a>(
    name: &str,
    to: Operand<'a>,
    from: Operand<'a>,
    constant: i32,
) -> Option<Instruction<'a>> {
    let width = constant.trailing_ones() as i32;
    Some(match (name, constant) {
        ("add" | "or" | "xor", 0) | ("and", -1) | ("mull", 1) => {
            Instruction::new("mov", &[to, from])
        }
        ("add", -128..128) => Instruction::new("addi", &[to, from, Int(constant)]),
        ("add", -32768..32768) if constant % 256 == 0 => {
            Instruction::new("addmi", &[to, from, Int(constant)])
        }
        ("and", 1..=0xFFFF) if constant >> width == 0 => {
            Instruction::new("extui", &[to, from, Int(0), Int(width)])
        }
        ("mull", 3) => Instruction::new("addx2", &[to, from, from]),
        ("mull", 5) => Instruction::new("addx4", &[to, from, from]),
        ("mull", 9) => Instruction::new("addx8", &[to, from, from]),
        _ => return None,
    })
}

fn branch<'a>(
    name: &str,
    value: Operand<'a>,
    constant: i32,
    label: Operand<'a>,
) -> Option<Instruction<'a>> {
    let with_zero = match (name, constant) {
        ("beq", 0) | ("bltu", 1) => Some("beqz"),
        ("bne", 0) | ("bgeu", 1) => Some("bnez"),
        ("blt", 0) | ("bgeu", i32::MIN) => Some("bltz"),
        ("bge", 0) | ("bltu", i32::MIN) => Some("bgez"),
        _ => None,
    };
    if let Some(name) = with_zero {
        return Some(Instruction::new(name, &[value, label]));
    }
    let (name, range) = match name {
        "beq" => ("beqi", 0..16),
        "bne" => ("bnei", 0..16),
        "blt" => ("blti", 0..16),
        "bge" => ("bgei", 0..16),
        "bltu" => ("bltui", 2..18),
        _ => ("bgeui", 2..18),
    };
    COMPARANDS[range]
        .contains(&constant)
        .then(|| Instruction::new(name, &[value, Int(constant), label]))
}

#[cfg(test)]
mod tests {
    use super::super::{check, check_unchanged};
    use super::*;

    #[test]
    fn a_constant_moves_into_the_instruction() {
        for (constant, before, after) in [
            (255, "and a2, a8, a3", "extui a2, a3, 0, 8"),
            (-128, "add a2, a3, a8", "addi a2, a3, -128"),
            (512, "sub a2, a3, a8", "addmi a2, a3, -512"),
            (5, "mull a2, a3, a8", "addx4 a2, a3, a3"),
            (0, "beq a8, a3, .LBB1", "beqz a3, .LBB1"),
            (10, "bltu a3, a8, .LBB1", "bltui a3, 10, .LBB1"),
            (9, "bltu a8, a3, .LBB1", "bgeui a3, 10, .LBB1"),
            (-1, "bge a8, a3, .LBB1", "bltz a3, .LBB1"),
            (1, "bgeu a3, a8, .LBB1", "bnez a3, .LBB1"),
        ] {
            check(
                &[fold],
                &format!("movi a8, {constant}; {before}; .LBB1:; ret"),
                &format!("{after}; .LBB1:; ret"),
            );
        }
    }

    #[test]
    fn one_that_does_not_fit_stays() {
        for (constant, code) in [
            (128, "add a2, a3, a8"),
            (254, "and a2, a3, a8"),
            (131071, "and a2, a3, a8"),
            (9, "beq a3, a8, .LBB1"),
            (-1, "bltu a3, a8, .LBB1"),
            (-1, "bltu a8, a3, .LBB1"),
            (i32::MAX, "blt a8, a3, .LBB1"),
            (1, "sub a2, a8, a3"),
        ] {
            check_unchanged(
                &[fold],
                &format!("movi a8, {constant}; {code}; .LBB1:; ret"),
            );
        }
    }

    #[test]
    fn a_register_that_a_loop_or_a_call_changes_is_no_constant() {
        check_unchanged(
            &[fold],
            "movi a8, 1; .LBB1:; add a2, a2, a8; neg a8, a8; bnez a2, .LBB1; ret",
        );
        check_unchanged(&[fold], "movi a3, 1; call0 g; add a2, a2, a3; ret");
    }
}
