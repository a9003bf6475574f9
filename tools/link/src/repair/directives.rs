//! `llc` writes directives that GNU `as` refuses or misreads.

use super::emergency_slot;
use crate::asm::{Assembly, Line};

/// Drops call frame information, which `as` lacks for this CPU, and moves each function's literals
/// from the end of the section before it to the start of its own.
pub fn for_gnu_as(assembly: &mut Assembly<'_>) {
    let mut literals = Vec::new();
    for section in &mut assembly.sections {
        for line in std::mem::take(&mut section.lines) {
            match line {
                Line::Directive { name, .. } if name.starts_with(".cfi_") => continue,
                _ if emergency_slot::is_padding(&line) => continue,
                Line::Pool | Line::Literal { .. } => {
                    literals.push(line);
                    continue;
                }
                // Whatever switches the section comes before these.
                Line::Function(_)
                | Line::Directive {
                    name: ".p2align", ..
                } => {
                    section.lines.append(&mut literals);
                }
                _ => {}
            }
            section.lines.push(line);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn literals_follow_their_functions_section_and_cfi_goes() {
        let assembly = "\t.literal_position\n\t.literal .LCPI0_0, g\n\t.section\t.text.f\n\
                        \t.p2align\t2\nf:\n\t.cfi_startproc\n\tret\n";
        let expected = "\t.section\t.text.f\n\t.literal_position\n\t.literal .LCPI0_0, g\n\
                        \t.p2align\t2\nf:\n\tret\n";
        assert_eq!(crate::asm::after(assembly, for_gnu_as), expected);
    }
}
