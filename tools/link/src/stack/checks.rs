//! Makes functions check the stack before they take their frame. The chip has no guard for it.
//!
//! Firmware with a stack of its own gets a check in every function that has a frame. Other firmware
//! pays only where an overflow is likely: for frames over 128 bytes, and in functions that call
//! themselves.

use super::OWN_STACK;
use crate::asm::{self, Assembly, Line, Operand, Section};
use crate::handlers::SECTION_PREFIX;

/// What `esp8266-nonos` defines if it can report an overflow.
const REPORTER: &str = "nonos_stack_overflow";

/// The prologue's last step. Before it a8 holds the new stack pointer, and a9 is free.
const TAKE_FRAME: &str = "\tor\ta1, a8, a8";
const CHECK: &str =
    "\tmovi\ta9, __nonos_stack_limit\n\tbgeu\ta8, a9, 1f\n\tcall0\tnonos_stack_overflowed\n1:\n";
/// For a function that a handler reaches. In a handler the limit is lower by the 1,536 bytes that
/// tasks leave to interrupts.
const SHARED_CHECK: &str = "\tmovi\ta9, nonos_in_handler\n\tl8ui\ta9, a9, 0\n\
    \taddx2\ta9, a9, a9\n\tslli\ta9, a9, 9\n\tadd\ta9, a9, a8\n\tmovi\ta10, __nonos_stack_limit\n\
    \tbgeu\ta9, a10, 1f\n\tcall0\tnonos_stack_overflowed_in_iram\n1:\n";

/// Takes assembly that is fit for GNU `as`.
pub fn add_checks(assembly: &mut Assembly<'_>) {
    if !assembly.defines(REPORTER) {
        return;
    }
    let (everywhere, take_frame) = (assembly.defines(OWN_STACK), Line::parse(TAKE_FRAME));
    for section in &mut assembly.sections {
        // Other code in IRAM may run with the flash switched off, where the report is, and not know it.
        let check = match section.name.starts_with(SECTION_PREFIX) {
            true => SHARED_CHECK,
            false if section.is_code_in_flash() => CHECK,
            false => continue,
        };
        if let Some(at) = section.lines.iter().position(|line| *line == take_frame)
            && (everywhere || is_at_risk(section, at))
        {
            section.lines.splice(at..at, asm::code(check));
            section.start_with_pool();
        }
    }
}

/// Whether its function calls itself, or has a frame too large for one `addi` before the line `end`.
fn is_at_risk(section: &Section<'_>, end: usize) -> bool {
    use Operand::{Int, Name, Reg};
    let mut prologue = section.lines[..end].iter().filter_map(Line::instruction);
    let is_small = prologue
        .any(|step| step.name == "addi" && matches!(step.operands, [Reg(8), Reg(1), Int(..0), _]));
    let own = section.function().map(Name);
    !is_small || section.literals().any(|(_, value)| Some(value) == own)
}

#[cfg(test)]
mod tests {
    use super::*;

    const REPORTER: &str = "\nnonos_stack_overflow:";
    const OWN_STACK: &str = "\n__nonos_stack_bottom:";
    const SMALL: &str = "\taddi\ta8, a1, -16";
    const LARGE: &str = "\tmovi\ta8, 2000\n\tsub\ta8, a1, a8";

    fn checks(section: &str, callee: &str, prologue: &str, rest: &str) -> usize {
        let function = format!(
            "\t.section\t{section}.f,\"ax\",@progbits\n\t.literal .L0, {callee}\n\t.type\tf,@function\nf:\n{prologue}\n{TAKE_FRAME}\n\
             \taddi\ta8, a1, 16\n{TAKE_FRAME}\n\tret\n\t.section\t.bss{rest}\n"
        );
        let checked = asm::after(&function, add_checks);
        let is_shared = section.contains("handler");
        assert!(!checked.contains(if is_shared { CHECK } else { SHARED_CHECK }));
        let checked = checked.replace(SHARED_CHECK, CHECK);
        assert_eq!(
            checked
                .replace(CHECK, "")
                .replace("\t.literal_position\n", ""),
            function.replace(TAKE_FRAME, "\tmov\ta1, a8")
        );
        assert!(
            !checked.contains(&format!("a1, 16\n{CHECK}")),
            "the epilogue is checked"
        );
        checked.matches(CHECK).count()
    }

    #[test]
    fn large_frames_and_recursion_are_checked() {
        assert_eq!(checks(".text", "g", SMALL, REPORTER), 0);
        assert_eq!(checks(".text", "g", LARGE, REPORTER), 1);
        assert_eq!(checks(".text", "f", SMALL, REPORTER), 1);
    }

    #[test]
    fn with_a_stack_of_its_own_every_frame_in_flash_is_checked() {
        let own = format!("{REPORTER}{OWN_STACK}");
        assert_eq!(checks(".text", "g", SMALL, &own), 1);
        assert_eq!(checks(".iram.text", "g", LARGE, &own), 0);
    }

    #[test]
    fn a_function_that_a_handler_reaches_is_checked_by_the_same_rules() {
        let (section, own) = (".iram.text.handler", format!("{REPORTER}{OWN_STACK}"));
        assert_eq!(checks(section, "g", SMALL, REPORTER), 0);
        assert_eq!(checks(section, "g", LARGE, REPORTER), 1);
        assert_eq!(checks(section, "f", SMALL, REPORTER), 1);
        assert_eq!(checks(section, "g", SMALL, &own), 1);
    }

    #[test]
    fn nothing_is_checked_with_nobody_to_report_it() {
        assert_eq!(checks(".text", "f", LARGE, ""), 0);
    }
}
