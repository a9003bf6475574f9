//! Shifts, masks and tests that one instruction can do together.

use super::instruction::Operand::{Int, Reg};
use super::instruction::{Instruction, Operand, SHIFT_AMOUNT};
use super::{Facts, Function};

/// The first and the count of the bits that a shift or an extraction keeps.
fn field(instruction: &Instruction<'_>) -> Option<(i32, i32)> {
    match (instruction.name, instruction.operands) {
        ("srli", [_, _, Int(shift), _]) => Some((shift, 32 - shift)),
        ("extui", [_, _, Int(shift), Int(width)]) => Some((shift, width)),
        _ => None,
    }
}

/// Of the two operands that `instruction` reads, the one that is not `operand`.
fn other<'a>(instruction: &Instruction<'a>, operand: Operand<'a>) -> Option<Operand<'a>> {
    let [_, left, right, _] = instruction.operands;
    (left != right).then_some(if left == operand { right } else { left })
}

/// A mask that only a branch reads becomes a branch on bits.
pub fn test_bits(function: &mut Function<'_>, facts: &Facts<'_>, at: usize) -> Option<usize> {
    let code = &mut function.code;
    let branch_at = facts.only_reader(code, at)?;
    let (first, branch) = (code[at], code[branch_at]);
    let (on_bit, on_mask) = match branch.name {
        "beqz" => ("bbci", "bnone"),
        "bnez" => ("bbsi", "bany"),
        _ => return None,
    };
    let ([_, left, right, _], label) = (first.operands, branch.operands[1]);
    let single_bit = |(value, mask)| {
        let mask = facts
            .number(at, mask)
            .filter(|mask| mask.count_ones() == 1)?;
        Some(Instruction::new(
            on_bit,
            &[value, Int(mask.trailing_zeros() as i32), label],
        ))
    };
    code[branch_at] = match (first.name, field(&first)) {
        (_, Some((bit, 1))) => Instruction::new(on_bit, &[left, Int(bit), label]),
        ("and", _) => [(left, right), (right, left)]
            .into_iter()
            .find_map(single_bit)
            .unwrap_or(Instruction::new(on_mask, &[left, right, label])),
        _ => return None,
    };
    code[at] = Instruction::gone();
    Some(branch_at)
}

/// A field of a field is one field.
pub fn extract(function: &mut Function<'_>, facts: &Facts<'_>, at: usize) -> Option<usize> {
    let code = &mut function.code;
    let (outer_shift, outer_width) = field(&code[at])?;
    let second = facts.only_reader(code, at)?;
    let (shift, width) = field(&code[second])?;
    let width = Some(width.min(outer_width - shift)).filter(|width| (1..=16).contains(width))?;
    let operands = [
        code[second].operands[0],
        code[at].operands[1],
        Int(outer_shift + shift),
        Int(width),
    ];
    (code[at], code[second]) = (Instruction::gone(), Instruction::new("extui", &operands));
    Some(second)
}

/// `base + (x >> n & mask << 2)`, a lookup in a table, is an extraction and a scaled addition.
pub fn scale_index(function: &mut Function<'_>, facts: &Facts<'_>, at: usize) -> Option<usize> {
    let code = &mut function.code;
    let (shift, kept) = field(&code[at])?;
    let mask_at = facts
        .only_reader(code, at)
        .filter(|&next| code[next].name == "and")?;
    let mask = facts.number(mask_at, other(&code[mask_at], code[at].operands[0])?)?;
    let sum_at = facts
        .only_reader(code, mask_at)
        .filter(|&next| code[next].name == "add")?;
    let (index, scale) = (code[mask_at].operands[0], mask.trailing_zeros());
    let name = ["addx2", "addx4", "addx8"].get(scale.checked_sub(1)? as usize)?;
    let (ones, scale) = ((mask >> scale).trailing_ones() as i32, scale as i32);
    if ones > 16 || mask >> scale >> ones != 0 || scale + ones > kept {
        return None;
    }
    let base = other(&code[sum_at], index)?;
    code[mask_at] = Instruction::new(
        "extui",
        &[index, code[at].operands[1], Int(shift + scale), Int(ones)],
    );
    code[sum_at] = Instruction::new(name, &[code[sum_at].operands[0], index, base]);
    code[at] = Instruction::gone();
    Some(sum_at)
}

/// `high << 32 - n | low >> n`, as in a rotation or a 64-bit shift, is a funnel shift.
pub fn funnel(function: &mut Function<'_>, facts: &Facts<'_>, at: usize) -> Option<usize> {
    let code = &mut function.code;
    let is_half =
        |instruction: &Instruction<'_>| instruction.name == "slli" || field(instruction).is_some();
    let or_at = facts
        .only_reader(code, at)
        .filter(|&next| is_half(&code[at]) && code[next].name == "or")?;
    let partner = other(&code[or_at], code[at].operands[0])?;
    let partner_at =
        (at + 1..or_at).rfind(|&between| code[between].result().map(Reg) == Some(partner))?;
    if facts.only_reader(code, partner_at) != Some(or_at)
        || facts.live_before(or_at) & SHIFT_AMOUNT != 0
    {
        return None;
    }
    let (left, right) = match code[at].name {
        "slli" => (code[at], code[partner_at]),
        _ => (code[partner_at], code[at]),
    };
    let (shift, width) = field(&right)?;
    if left.name != "slli" || left.operands[2] != Int(width) || shift + width != 32 {
        return None;
    }
    // The amount is set just before its use, in the place of one half.
    code[partner_at..or_at].rotate_left(1);
    code[or_at - 1] = Instruction::new("ssai", &[Int(shift)]);
    code[or_at] = Instruction::new(
        "src",
        &[code[or_at].operands[0], left.operands[1], right.operands[1]],
    );
    code[at] = Instruction::gone();
    Some(or_at)
}

#[cfg(test)]
mod tests {
    use super::super::{check, check_unchanged};
    use super::*;

    #[test]
    fn a_mask_for_a_branch_becomes_a_branch_on_bits() {
        for (before, after) in [
            ("movi a9, 64; and a8, a2, a9; beqz a8,", "bbci a2, 6,"),
            ("extui a8, a2, 3, 1; bnez a8,", "bbsi a2, 3,"),
            ("and a8, a2, a3; bnez a8,", "bany a2, a3,"),
        ] {
            check(
                &[test_bits],
                &format!("{before} .LBB1; .LBB1:; ret"),
                &format!("{after} .LBB1; .LBB1:; ret"),
            );
        }
        check_unchanged(&[test_bits], "and a4, a2, a3; bnez a4, .LBB1; .LBB1:; ret");
        check_unchanged(
            &[test_bits],
            "and a8, a2, a3; neg a2, a2; bnez a8, .LBB1; .LBB1:; ret",
        );
    }

    #[test]
    fn two_fields_merge_within_the_first() {
        check(
            &[extract],
            "srli a8, a3, 4; extui a2, a8, 0, 8; ret",
            "extui a2, a3, 4, 8; ret",
        );
        check(
            &[extract],
            "extui a8, a3, 8, 8; srli a2, a8, 5; ret",
            "extui a2, a3, 13, 3; ret",
        );
        check_unchanged(&[extract], "srli a8, a3, 4; srli a2, a8, 4; ret");
        check_unchanged(&[extract], "extui a8, a3, 0, 4; srli a2, a8, 4; ret");
    }

    #[test]
    fn a_scaled_index_is_extracted() {
        let lookup =
            |mask| format!("movi a9, {mask}; srli a8, a3, 1; and a8, a8, a9; add a2, a4, a8; ret");
        check(
            &[scale_index],
            &lookup(126),
            "extui a8, a3, 2, 6; addx2 a2, a8, a4; ret",
        );
        for mask in [0, 122, 127, 240, -2] {
            check_unchanged(&[scale_index], &lookup(mask));
        }
    }

    #[test]
    fn two_halves_of_a_word_are_one_funnel_shift() {
        let halves = |shift| format!("srli a8, a3, 7; slli a9, a4, {shift}; or a2, a9, a8");
        check(
            &[funnel],
            &format!("{}; ret", halves(25)),
            "ssai 7; src a2, a4, a3; ret",
        );
        check_unchanged(&[funnel], &format!("{}; ret", halves(24)));
        check_unchanged(
            &[funnel],
            &format!("ssl a5; {}; sll a3, a3; ret", halves(25)),
        );
        check_unchanged(
            &[funnel],
            "srli a8, a3, 7; slli a3, a4, 25; or a2, a3, a8; ret",
        );
    }
}
