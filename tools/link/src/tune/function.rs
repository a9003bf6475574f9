//! Takes the functions out of the assembly, and puts them back.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::rc::Rc;

use crate::asm::instruction::Kind;
use crate::asm::{Assembly, Instruction, Line, Operand, Section};

/// A longer function may be near the reach of a jump or a literal, and is left alone.
const MOST_INSTRUCTIONS: usize = 10_000;

pub struct Function<'a> {
    pub code: Vec<Instruction<'a>>,
    /// The labels and directives before each instruction, and after the last.
    pub marks: Vec<Vec<Line<'a>>>,
    pub literals: HashMap<&'a str, Operand<'a>>,
    pub is_in_flash: bool,
    /// Every function of the module that is in flash.
    pub neighbours: Rc<HashSet<&'a str>>,
}

/// Has `change` edit each function whose instructions are all known.
pub fn map<'a>(assembly: &mut Assembly<'a>, mut change: impl FnMut(&mut Function<'a>)) {
    let in_flash = assembly.sections.iter().filter(|s| s.is_code_in_flash());
    let neighbours = Rc::new(in_flash.filter_map(Section::function).collect());
    for section in &mut assembly.sections {
        let Some((body, mut function)) = body(section)
            .and_then(|body| Some((body.clone(), Function::take(section, body, &neighbours)?)))
        else {
            continue;
        };
        change(&mut function);
        function.put_back(section, body);
    }
}

/// The lines from the label of a section's function to its end.
fn body(section: &Section<'_>) -> Option<Range<usize>> {
    let (label, lines) = (Line::Label(section.function()?), &section.lines);
    let start = lines.iter().position(|line| *line == label)?;
    let length = lines[start..]
        .iter()
        .position(|l| l.is_directive(".size"))?;
    Some(start..start + length)
}

impl<'a> Function<'a> {
    fn take(
        section: &Section<'a>,
        body: Range<usize>,
        neighbours: &Rc<HashSet<&'a str>>,
    ) -> Option<Self> {
        let mut function = Self {
            code: Vec::new(),
            marks: vec![Vec::new()],
            literals: section.literals().collect(),
            is_in_flash: section.is_code_in_flash(),
            neighbours: neighbours.clone(),
        };
        for &line in &section.lines[body] {
            match line {
                Line::Label(_)
                | Line::Directive {
                    name: ".loc" | ".file",
                    ..
                } => function.marks.last_mut()?.push(line),
                _ => {
                    function.code.push(line.instruction()?);
                    function.marks.push(Vec::new());
                }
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

    fn put_back(self, section: &mut Section<'a>, body: Range<usize>) {
        let loads = self.code.iter().filter(|load| load.name == "l32r");
        let used: HashSet<_> = loads.map(|load| load.operands[1]).collect();
        let code = self.code.iter().map(|&own| Some(Line::Instruction(own)));
        let lines = (self.marks.into_iter().zip(code.chain([None])))
            .flat_map(|(marks, instruction)| marks.into_iter().chain(instruction));
        section.lines.splice(body, lines);
        section.lines.retain(|line| match line {
            Line::Literal { label, .. } => used.contains(&Operand::Name(label)),
            _ => true,
        });
        section.start_with_pool();
    }
}

/// A label that code can lead to, as a jump names it. The others are for debug information.
fn label<'a>(mark: &Line<'a>) -> Option<&'a str> {
    match mark {
        Line::Label("1") => Some("1f"),
        Line::Label(label) if label.starts_with(".LBB") => Some(label),
        _ => None,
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
