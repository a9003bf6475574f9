//! Decides whether each of Rust's constants goes to RAM or to flash, and makes those in flash quick to read.

mod marks;
mod panic_text;
mod pointers;
mod targets;
mod words;

use std::collections::HashSet;
use std::fmt;
use std::str::FromStr;

pub use marks::{Marks, mark_reads};
pub use words::read_by_words;

use crate::asm::{Assembly, Line};
use crate::ir::{Function, Instruction, Kind, Module, Name, Variable};

/// Where Rust's constants go.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Constants {
    /// In RAM, but for the text of panics and of `println!`.
    #[default]
    Ram,
    /// In flash, but for those that must be read while it is busy.
    Flash,
}

impl FromStr for Constants {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match &*text.trim().to_ascii_lowercase() {
            "ram" => Ok(Self::Ram),
            "flash" => Ok(Self::Flash),
            _ => Err(r#"write "flash" or "ram""#),
        }
    }
}

impl fmt::Display for Constants {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Ram { "ram" } else { "flash" })
    }
}

/// The section by which `in_ram!` marks a static.
const KEPT: &str = ".rodata.nonos_in_ram";
const IN_FLASH: &str = ".irom.rodata";

/// Whether `function` is meant to run while the flash is busy.
fn is_in_iram(function: &Function<'_>) -> bool {
    let section = function.section.unwrap_or_default();
    section.starts_with(".iram") || section.starts_with(".rwtext")
}

/// Gives each constant a section of its own, in RAM or in flash. Interrupt handlers read `for_handlers`.
pub fn place<'a>(module: &mut Module<'a>, setting: Constants, for_handlers: &[Name<'a>]) {
    let kept = kept_in_ram(module, for_handlers);
    let cold = (setting == Constants::Ram).then(|| panic_text::only_printed(module));
    for (number, variable) in module.variables.iter_mut().enumerate() {
        variable.section = variable.section.filter(|&section| section != KEPT);
        let name = variable.name;
        let is_in_flash = match variable.section {
            _ if variable.kind != Kind::Constant || !variable.is_defined() => continue,
            Some(section) if section.starts_with(IN_FLASH) => true,
            Some(_) => continue,
            None => !kept.contains(&name) && cold.as_ref().is_none_or(|cold| cold.contains(&name)),
        };
        let memory = if is_in_flash { IN_FLASH } else { ".rodata" };
        variable.section = Some(module.arena.alloc_str(&format!("{memory}.rust.{number}")));
    }
}

/// What may be read while the flash is busy, with all that it points to.
fn kept_in_ram<'a>(module: &Module<'a>, for_handlers: &[Name<'a>]) -> HashSet<Name<'a>> {
    let is_for_c = |variable: &Variable<'_>| {
        variable.kind == Kind::Constant && !variable.is_internal() && variable.name.is_for_c()
    };
    let asked = (module.variables.iter())
        .filter(|&v| v.section == Some(KEPT) || v.section.is_none() && is_for_c(v));
    // A handler's own have been looked at more closely.
    let placed = (module.functions.iter())
        .filter(|function| is_in_iram(function) && !crate::handlers::has_moved(function));
    let mut next: Vec<_> = (asked.map(|variable| variable.name))
        .chain(placed.flat_map(|function| function.body.iter().flat_map(Instruction::globals)))
        .chain(module.named_by_unknown())
        .chain(for_handlers.iter().copied())
        .collect();
    let (index, mut kept) = (module.index(), HashSet::new());
    while let Some(name) = next.pop() {
        if let (Some(variable), true) = (index.variables.get(&name), kept.insert(name)) {
            next.extend(variable.value.globals());
        }
    }
    kept
}

/// Moves the tables that `llc` makes for a `match` to flash, unless their function is in IRAM.
pub fn move_jump_tables<'a>(assembly: &mut Assembly<'a>, arena: &'a crate::ir::Arena) {
    let mut follows_flash_code = false;
    for section in &mut assembly.sections {
        let is_table = |line: &Line<'_>| matches!(line, Line::Label(l) if l.starts_with(".LJTI"));
        if section.function().is_some() {
            follows_flash_code = section.is_code_in_flash();
        } else if follows_flash_code
            && section.name.starts_with(".rodata.")
            && section.lines.iter().any(is_table)
        {
            section.name = arena.alloc_str(&format!(".irom{}", section.name));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MODULE: &str = r#"@plain = private unnamed_addr constant i8 1
@named = internal constant i8 2
@mutable = internal global ptr @plain
@asked = internal constant ptr @inner, section ".rodata.nonos_in_ram"
@inner = private unnamed_addr constant i8 3
@for_c = constant ptr @c_text
@c_text = private unnamed_addr constant i8 4
@for_handler = internal constant i8 5
@for_iram = internal constant i8 6
@own = internal constant i8 7, section ".data.mine"
@far = internal constant i8 8, section ".irom.rodata.constant"
define void @early() section ".iram.text" {
  call void @g(ptr @for_iram)
}
"#;

    fn in_flash(setting: Constants) -> Vec<String> {
        let mut names = Vec::new();
        crate::ir::after(MODULE, |module| {
            place(module, setting, &[Name("for_handler")]);
            let moved = (module.variables.iter())
                .filter(|variable| variable.section.is_some_and(|s| s.starts_with(IN_FLASH)));
            names.extend(moved.map(|variable| variable.name.to_string()));
        });
        names
    }

    #[test]
    fn only_what_no_handler_and_no_c_names_goes_to_flash() {
        assert_eq!(in_flash(Constants::Flash), ["plain", "named", "far"]);
        assert_eq!(in_flash(Constants::Ram), ["far"]);
    }

    #[test]
    fn a_jump_table_follows_its_function() {
        let arena = crate::ir::Arena::new();
        for (code, moves) in [(".text.f", true), (".iram.text.handler.0", false)] {
            let text = format!(
                "\t.section\t{code}\n\t.type\tf,@function\n\t.section\t.rodata.f\n.LJTI0_0:\n"
            );
            let mut assembly = Assembly::parse(&text);
            move_jump_tables(&mut assembly, &arena);
            assert_eq!(assembly.to_string().contains(".irom.rodata.f"), moves);
        }
    }
}
