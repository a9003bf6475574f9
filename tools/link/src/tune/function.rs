//! Takes the functions out of assembly text, and puts them back.

use std::collections::{HashMap, HashSet};
use std::fmt::Write;

use super::instruction::{Instruction, Kind, Operand};
use crate::repair::ir::push_line;

/// A longer function may be near the reach of a jump or a literal, and is left alone.
const MOST_INSTRUCTIONS: usize = 10_000;

pub struct Function<'a> {
    pub code: Vec<Instruction<'a>>,
    /// The labels and directives before each instruction, and after the last.
    pub marks: Vec<Vec<&'a str>>,
    pub literals: HashMap<&'a str, Operand<'a>>,
    pub is_in_flash: bool,
    /// Every function of the module that is in flash.
    pub neighbours: &'a HashSet<&'a str>,
}

/// Has `change` edit each function whose instructions are all known.
pub fn map(assembly: &str, change: impl Fn(&mut Function<'_>)) -> String {
    let sections = || assembly.split_inclusive("\t.section\t");
    let in_flash = sections().filter(|section| is_in_flash(section));
    let neighbours = in_flash
        .filter_map(|section| Some(split(section)?.1))
        .collect();
    let mut changed = String::with_capacity(assembly.len());
    for section in sections() {
        let parts = split(section).and_then(|(head, _, body, tail)| {
            Some((head, Function::parse(head, body, &neighbours)?, tail))
        });
        match parts {
            Some((head, mut function, tail)) => {
                change(&mut function);
                function.print(head, &mut changed);
                changed += tail;
            }
            None => changed += section,
        }
    }
    changed
}

fn is_in_flash(section: &str) -> bool {
    section.trim_start_matches('"').starts_with(".text.")
}

/// What precedes a section's function, its name, its body and the rest.
fn split(section: &str) -> Option<(&str, &str, &str, &str)> {
    const TYPE: &str = ",@function\n";
    let (head, rest) = section.split_at(section.find(TYPE)? + TYPE.len());
    let (body, tail) = rest.split_at(rest.find("\t.size\t")?);
    let name = body.lines().next()?.strip_suffix(':')?;
    (!tail.contains(TYPE)).then_some((head, name, body, tail))
}

fn literal(line: &str) -> Option<(&str, &str)> {
    line.strip_prefix("\t.literal ")?.split_once(", ")
}

impl<'a> Function<'a> {
    fn parse(head: &'a str, body: &'a str, neighbours: &'a HashSet<&'a str>) -> Option<Self> {
        let literals = head.lines().filter_map(literal);
        let mut function = Self {
            code: Vec::new(),
            marks: vec![Vec::new()],
            literals: literals
                .map(|(label, value)| (label, Operand::value(value)))
                .collect(),
            is_in_flash: is_in_flash(head),
            neighbours,
        };
        for line in body.lines().filter(|line| !line.trim().is_empty()) {
            let is_note = ["\t.loc\t", "\t.file\t"]
                .iter()
                .any(|start| line.starts_with(start));
            if is_note || !line.starts_with('\t') && line.ends_with(':') {
                function.marks.last_mut()?.push(line);
            } else {
                function.code.push(Instruction::parse(line)?);
                function.marks.push(Vec::new());
            }
        }
        let labels = function.labels();
        let mut targets = function.code.iter().filter_map(Instruction::target);
        let is_whole = targets.all(|label| labels.contains_key(label));
        (is_whole && function.code.len() <= MOST_INSTRUCTIONS).then_some(function)
    }

    /// The index of the instruction at each label.
    pub fn labels(&self) -> HashMap<&'a str, usize> {
        let marks = self.marks.iter().enumerate();
        let labels = marks.flat_map(|(at, marks)| {
            marks
                .iter()
                .filter_map(move |mark| Some((label(mark)?, at)))
        });
        labels.collect()
    }

    /// Drops the instructions that are gone. Their marks pass to the next.
    pub fn compact(&mut self) {
        let mut marks = std::mem::take(&mut self.marks).into_iter();
        self.marks.extend(marks.next());
        for (instruction, following) in self.code.iter().zip(marks) {
            match self.marks.last_mut() {
                Some(last) if instruction.kind == Kind::Gone => last.extend(following),
                _ => self.marks.push(following),
            }
        }
        self.code
            .retain(|instruction| instruction.kind != Kind::Gone);
    }

    fn print(&self, head: &str, text: &mut String) {
        let loads = self
            .code
            .iter()
            .filter(|instruction| instruction.name == "l32r");
        let used: Vec<_> = loads.map(|load| load.operands[1]).collect();
        for (index, line) in head.lines().enumerate() {
            let is_unused =
                literal(line).is_some_and(|(label, _)| !used.contains(&Operand::Name(label)));
            if !is_unused && line != "\t.literal_position" {
                push_line(text, line);
            }
            // The assembler adds literals of its own, for calls that may be far.
            if index == 0 {
                push_line(text, "\t.literal_position");
            }
        }
        for (at, marks) in self.marks.iter().enumerate() {
            marks.iter().for_each(|mark| push_line(text, mark));
            if let Some(instruction) = self.code.get(at) {
                let _ = writeln!(text, "{instruction}");
            }
        }
    }
}

/// A label that code can lead to, as a jump names it. The others are for debug information.
fn label(mark: &str) -> Option<&str> {
    match mark {
        "1:" => Some("1f"),
        _ => mark
            .strip_suffix(':')
            .filter(|label| label.starts_with(".LBB")),
    }
}

#[cfg(test)]
mod tests {
    use super::super::{check, check_unchanged};

    #[test]
    fn a_function_with_anything_unknown_is_left_alone() {
        check(&[], "movi a8, 1; ret", "ret");
        for unknown in ["rsil a9, 15", ".space 4", "j elsewhere"] {
            check_unchanged(&[], &format!("movi a8, 1; {unknown}; ret"));
        }
    }

    #[test]
    fn marks_outlive_their_instruction() {
        check(
            &[],
            ".Ltmp1:; .loc 1 2; movi a8, 1; .Ltmp2:; ret",
            ".Ltmp1:; .loc 1 2; .Ltmp2:; ret",
        );
    }
}
