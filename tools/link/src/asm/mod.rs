//! `llc`'s assembly, as types. It is read once, every pass works on it, and it is printed for GNU `as`.

pub mod instruction;

use std::fmt;

pub use instruction::{Instruction, Operand};

pub struct Assembly<'a> {
    /// In the order of the text, so a name may come more than once.
    pub sections: Vec<Section<'a>>,
}

pub struct Section<'a> {
    /// Empty for what comes before the first.
    pub name: &'a str,
    /// What follows the name.
    flags: &'a str,
    pub lines: Vec<Line<'a>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Line<'a> {
    Label(&'a str),
    /// Where the assembler is to put literals.
    Pool,
    Literal {
        label: &'a str,
        value: Operand<'a>,
    },
    /// Says that this symbol is a function.
    Function(&'a str),
    Directive {
        name: &'a str,
        arguments: &'a str,
    },
    Instruction(Instruction<'a>),
    /// One or more lines that no pass may assume anything of.
    Unknown(&'a str),
}

impl<'a> Line<'a> {
    pub fn parse(text: &'a str) -> Self {
        let line = text.trim_ascii();
        let (name, arguments) = line.split_once(['\t', ' ']).unwrap_or((line, ""));
        let known = match (name, name.strip_suffix(':')) {
            (_, Some(label)) => arguments.is_empty().then_some(Self::Label(label)),
            (".literal_position", _) => Some(Self::Pool),
            (".literal", _) => arguments.split_once(", ").map(|(label, value)| {
                let value = Operand::value(value);
                Self::Literal { label, value }
            }),
            (".type", _) if arguments.ends_with(",@function") => {
                arguments.strip_suffix(",@function").map(Self::Function)
            }
            _ if name.starts_with('.') && !arguments.starts_with('=') => {
                Some(Self::Directive { name, arguments })
            }
            _ => Instruction::parse(line).map(Self::Instruction),
        };
        known.unwrap_or(Self::Unknown(text))
    }

    pub fn is_directive(&self, wanted: &str) -> bool {
        matches!(self, Self::Directive { name, .. } if *name == wanted)
    }

    pub fn instruction(&self) -> Option<Instruction<'a>> {
        match self {
            Self::Instruction(instruction) => Some(*instruction),
            _ => None,
        }
    }
}

/// Lines from text.
pub fn code(text: &str) -> Vec<Line<'_>> {
    text.lines().map(Line::parse).collect()
}

impl<'a> Assembly<'a> {
    pub fn parse(mut text: &'a str) -> Self {
        const SWITCH: &str = "\t.section\t";
        let mut sections = Vec::new();
        let (mut name, mut flags) = ("", "");
        loop {
            let end = match text.starts_with(SWITCH) {
                true => Some(0),
                false => text.find("\n\t.section\t").map(|at| at + 1),
            };
            let (body, rest) = text.split_at(end.unwrap_or(text.len()));
            let is_comment = |line: &str| matches!(line.trim().chars().next(), None | Some('#'));
            let lines = match name.starts_with(".debug_") {
                // Most of the text, and nothing that a pass looks at.
                true => vec![Line::Unknown(body.trim_end_matches('\n'))],
                false => (body.lines().filter(|line| !is_comment(line)))
                    .map(Line::parse)
                    .collect(),
            };
            sections.push(Section { name, flags, lines });
            let Some(rest) = rest.strip_prefix(SWITCH) else {
                return Self { sections };
            };
            let header;
            (header, text) = rest.split_once('\n').unwrap_or((rest, ""));
            (name, flags) = header.split_at(header.find(',').unwrap_or(header.len()));
        }
    }

    pub fn defines(&self, symbol: &str) -> bool {
        let mut lines = self.sections.iter().flat_map(|section| &section.lines);
        lines.any(|line| *line == Line::Label(symbol))
    }
}

impl<'a> Section<'a> {
    /// The function in it, if it has just one.
    pub fn function(&self) -> Option<&'a str> {
        let mut names = self.lines.iter().filter_map(|line| match line {
            Line::Function(name) => Some(*name),
            _ => None,
        });
        names.next().filter(|_| names.next().is_none())
    }

    /// Each literal's label and value.
    pub fn literals(&self) -> impl Iterator<Item = (&'a str, Operand<'a>)> {
        self.lines.iter().filter_map(|line| match *line {
            Line::Literal { label, value } => Some((label, value)),
            _ => None,
        })
    }

    /// Whether it is code that nobody has placed, and that so goes to flash.
    pub fn is_code_in_flash(&self) -> bool {
        self.name.starts_with(".text.")
    }

    /// Makes room for literals at its start: the assembler adds its own, for constants and far calls.
    pub fn start_with_pool(&mut self) {
        self.lines.retain(|line| *line != Line::Pool);
        self.lines.insert(0, Line::Pool);
    }
}

impl fmt::Display for Line<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Label(label) => write!(f, "{label}:"),
            Self::Pool => f.write_str("\t.literal_position"),
            Self::Literal { label, value } => write!(f, "\t.literal {label}, {value}"),
            Self::Function(name) => write!(f, "\t.type\t{name},@function"),
            Self::Directive {
                name,
                arguments: "",
            } => write!(f, "\t{name}"),
            Self::Directive { name, arguments } => write!(f, "\t{name}\t{arguments}"),
            Self::Instruction(instruction) => instruction.fmt(f),
            Self::Unknown(text) => f.write_str(text),
        }
    }
}

impl fmt::Display for Assembly<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, Section { name, flags, lines }) in self.sections.iter().enumerate() {
            if index > 0 {
                writeln!(f, "\t.section\t{name}{flags}")?;
            }
            lines.iter().try_for_each(|line| writeln!(f, "{line}"))?;
        }
        Ok(())
    }
}

/// What `pass` makes of the assembly `text`.
#[cfg(test)]
pub fn after(text: &str, pass: impl FnOnce(&mut Assembly<'_>)) -> String {
    let mut assembly = Assembly::parse(text);
    pass(&mut assembly);
    assembly.to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_never_taken_for_code() {
        let text = "\t.section\t.rodata.x,\"a\"\n\t.ascii\t\"\\t.section\\t.text.f # f:\"\n\
                    \t.section\t.text.g\n\t.type\tg,@function\ng:\n\trsil a2, 15\n\tret\n.Lx = g\n";
        let assembly = Assembly::parse(text);
        assert_eq!(assembly.to_string(), text);
        assert!(assembly.defines("g") && !assembly.defines("f"));
        let functions: Vec<_> = assembly.sections.iter().map(Section::function).collect();
        assert_eq!(functions, [None, None, Some("g")]);
    }
}
