//! A frame slot beyond an instruction's reach needs a scratch register, and for frames under 2 KiB
//! the back end has no plan for when none is free: `llc` aborts.
//!
//! The cure is to keep `a15` out of allocation, yet have the function save it, so that it is always
//! free. The first half is an option for a whole run of `llc`, so the functions that need it are
//! compiled apart from the rest. Both parts are the same module, in which the other part's
//! definitions are marked as compiled elsewhere.

use std::collections::BTreeSet;

use super::ir::{Define, push_line, split_name};

/// Allocates only the first 13 registers; `a15` is the fourteenth.
pub const LLC_OPTION: &str = "-stress-regalloc=13";

const SAVE_A15: &str = "  call void asm sideeffect \"\", \"~{a15}\"()";

/// Whether this repair mends the crash that `llc` reported.
pub fn is_the_cure(complaint: &str) -> bool {
    complaint.contains("Cannot scavenge register")
}

/// The whole module, repaired.
pub fn spare_everywhere(module: &str) -> String {
    save_a15(module, |_| true)
}

/// The functions in `assembly` whose frames are large enough to need a scratch register.
pub fn functions_at_risk(assembly: &str) -> BTreeSet<String> {
    let mut at_risk = BTreeSet::new();
    let mut function = "";
    for line in assembly.lines() {
        if let Some(name) = line.strip_prefix("\t.type\t") {
            function = name.trim_end_matches(",@function").trim_matches('"');
        } else if let Some(frame) = line.strip_prefix("\t.cfi_def_cfa_offset ")
            && frame.parse().is_ok_and(|bytes: u32| bytes > 128)
        {
            at_risk.insert(function.to_owned());
        }
    }
    at_risk
}

/// The part of `module` that holds everything but `functions`.
pub fn without(module: &str, functions: &BTreeSet<String>) -> String {
    part(module, true, |name| !functions.contains(name))
}

/// The part of `module` that holds `functions`, repaired.
pub fn only(module: &str, functions: &BTreeSet<String>) -> String {
    let chosen = |name: &str| functions.contains(name);
    save_a15(&part(module, false, chosen), chosen)
}

fn save_a15(module: &str, chosen: impl Fn(&str) -> bool) -> String {
    let mut repaired = String::with_capacity(module.len());
    let mut pending = false;
    for line in module.lines() {
        // The first instruction is indented; the entry block's label, if it has one, is not.
        if pending && line.starts_with("  ") {
            push_line(&mut repaired, SAVE_A15);
            pending = false;
        }
        if let Some(define) = Define::parse(line) {
            pending = chosen(define.symbol());
        }
        push_line(&mut repaired, line);
    }
    repaired
}

/// Keeps the `chosen` functions with their aliases and, if this is the `main` part, all the data.
fn part(module: &str, main: bool, chosen: impl Fn(&str) -> bool) -> String {
    let mut part = String::with_capacity(module.len());
    for line in module.lines() {
        if let Some(define) = Define::parse(line) {
            let head = relink(define.head, chosen(define.symbol()));
            let (name, tail) = (define.name, define.tail);
            part += &format!("define {head}@{name}{tail}\n");
        } else if let Some(global) = line.strip_prefix('@') {
            part += &global_line(global, main, &chosen);
        } else if main || !line.starts_with("module asm") {
            push_line(&mut part, line);
        }
    }
    part
}

fn global_line(global: &str, main: bool, chosen: impl Fn(&str) -> bool) -> String {
    let (name, rest) = split_name(global);
    let rest = rest.trim_start_matches(" = ");
    if rest.starts_with("extern") || rest.starts_with("appending") {
        return format!("@{global}\n");
    }
    let mut words = rest.split(' ');
    let kind = words.find(|word| ["alias", "global", "constant"].contains(word));
    if kind != Some("alias") {
        return format!("@{name} = {}\n", relink(rest, main));
    }
    // rustc makes aliases only of functions.
    let target = rest.rsplit_once('@').map_or("", |(_, t)| split_name(t).0);
    match chosen(target.trim_matches('"')) {
        true => format!("@{name} = {}\n", relink(rest, true)),
        false => format!("@{name} = external global i8\n"),
    }
}

/// Changes the linkage that `text` starts with, so that the other part can refer to a definition
/// that is `here`, and one that is not gives no code.
fn relink(text: &str, here: bool) -> String {
    let (first, rest) = text.split_once(' ').unwrap_or((text, ""));
    let local = ["private", "internal"].contains(&first);
    let named = [
        "weak",
        "weak_odr",
        "linkonce",
        "linkonce_odr",
        "available_externally",
    ];
    match here {
        true if local => format!("hidden {rest}"),
        true => text.to_owned(),
        false if local || named.contains(&first) => format!("available_externally {rest}"),
        false => format!("available_externally {text}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MODULE: &str = "\
@text = private constant [1 x i8] c\"a\"
@rom = external global i8
@twin = internal alias void (), ptr @\"b$\"
define void @a() {
  ret void
}
define internal fastcc void @\"b$\"() {
start:
  ret void
}
";

    #[test]
    fn each_definition_is_in_exactly_one_part() {
        let chosen = ["b$".to_owned()].into();
        let main = "\
@text = hidden constant [1 x i8] c\"a\"
@rom = external global i8
@twin = external global i8
define void @a() {
  ret void
}
define available_externally fastcc void @\"b$\"() {
start:
  ret void
}
";
        let spare = "\
@text = available_externally constant [1 x i8] c\"a\"
@rom = external global i8
@twin = hidden alias void (), ptr @\"b$\"
define available_externally void @a() {
  ret void
}
define hidden fastcc void @\"b$\"() {
start:
  call void asm sideeffect \"\", \"~{a15}\"()
  ret void
}
";
        assert_eq!(without(MODULE, &chosen), main);
        assert_eq!(only(MODULE, &chosen), spare);
    }

    #[test]
    fn only_large_frames_are_at_risk() {
        let assembly = "\t.type\tsmall,@function\n\t.cfi_def_cfa_offset 32\n\
                        \t.type\tlarge,@function\n\t.cfi_def_cfa_offset 272\n";
        assert_eq!(functions_at_risk(assembly), ["large".to_owned()].into());
    }
}
