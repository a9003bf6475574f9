//! `llc` writes directives that GNU `as` refuses or misreads.

use super::emergency_slot;
use super::ir::push_line;

/// Drops call frame information, which `as` lacks for this CPU, and moves each function's literals
/// from the end of the section before it to the start of its own.
pub fn for_gnu_as(assembly: &str) -> String {
    let mut repaired = String::with_capacity(assembly.len());
    let mut literals = String::new();
    for line in assembly.lines() {
        let comment = line.starts_with("\t#");
        if comment || line.starts_with("\t.cfi_") || emergency_slot::is_padding(line) {
            continue;
        }
        if line.starts_with("\t.literal") {
            push_line(&mut literals, line);
            continue;
        }
        // Whatever switches the section comes before these.
        if !literals.is_empty() && (line.starts_with("\t.p2align") || line.starts_with("\t.type")) {
            repaired += &std::mem::take(&mut literals);
        }
        push_line(&mut repaired, line);
    }
    repaired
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
        assert_eq!(for_gnu_as(assembly), expected);
    }
}
