//! LLVM calls through a register. A direct call is one instruction, and needs no literal.
//!
//! The assembler expands each into the long form, and `ld` shortens those that are in reach.

use super::instruction::{Instruction, Operand};
use super::{Facts, Function};

pub fn call_directly(function: &mut Function<'_>, facts: &Facts<'_>, at: usize) -> Option<usize> {
    let call = function.code[at];
    let (Operand::Reg(register), "callx0") = (call.operands[0], call.name) else {
        return None;
    };
    let Operand::Name(name) = facts.constant(at, call.operands[0])? else {
        return None;
    };
    let (_, &value) = function
        .literals
        .iter()
        .find(|(_, value)| **value == Operand::Name(name))?;
    let is_symbol = !name.contains(['+', '-', '(', ',']);
    // An address that is kept in a register makes a far call shorter than the long form.
    let is_near = function.is_in_flash && function.neighbours.contains(name);
    let is_loaded_for_this = call.writes & 1 << register != 0;
    (is_symbol && (is_near || is_loaded_for_this)).then(|| {
        function.code[at] = Instruction::new("call0", &[value]);
        at
    })
}

#[cfg(test)]
mod tests {
    use super::super::{check, check_unchanged};
    use super::*;

    #[test]
    fn a_known_function_is_called_directly() {
        check(
            &[call_directly],
            "l32r a8, =g; movi a2, 1; callx0 a8",
            "movi a2, 1; call0 g",
        );
        check(
            &[call_directly],
            "l32r a12, =f; callx0 a12; callx0 a12",
            "call0 f; call0 f",
        );
    }

    #[test]
    fn a_far_function_in_a_saved_register_and_a_fixed_address_are_not() {
        check_unchanged(&[call_directly], "l32r a12, =g; callx0 a12; callx0 a12");
        check_unchanged(&[call_directly], "l32r a8, =1073745444; callx0 a8");
    }

    #[test]
    fn nor_is_one_of_two() {
        check_unchanged(
            &[call_directly],
            "l32r a8, =g; beqz a2, .LBB1; l32r a8, =h; .LBB1:; callx0 a8",
        );
    }
}
