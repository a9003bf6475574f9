//! What a module of textual IR defines, and what each instruction refers to.

use std::collections::HashMap;
use std::ops::Range;

use crate::repair::ir::{Define, split_name};

/// A function, variable or alias that the module defines.
pub struct Item {
    /// Its first line is its head.
    pub lines: Range<usize>,
    pub kind: Kind,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Function,
    Variable,
    /// Another name for an item.
    Alias,
}

pub struct Module<'a> {
    pub lines: Vec<&'a str>,
    pub items: HashMap<&'a str, Item>,
}

impl<'a> Module<'a> {
    pub fn parse(text: &'a str) -> Self {
        let lines: Vec<_> = text.lines().collect();
        let mut items = HashMap::new();
        for (at, line) in lines.iter().enumerate() {
            let (name, length, kind) = match (Define::parse(line), line.strip_prefix('@')) {
                (Some(define), _) => {
                    let length = lines[at..].iter().take_while(|&&line| line != "}").count();
                    (define.name, length, Kind::Function)
                }
                (_, Some(variable)) => {
                    let (name, rest) = split_name(variable);
                    let mut words = rest.split(' ').take_while(|word| !word.contains('"'));
                    let is_alias = words.any(|word| word == "alias");
                    (
                        name,
                        1,
                        if is_alias {
                            Kind::Alias
                        } else {
                            Kind::Variable
                        },
                    )
                }
                _ => continue,
            };
            let lines = at..at + length;
            items.insert(name, Item { lines, kind });
        }
        Self { lines, items }
    }

    /// The instructions of a function, each with its line's number.
    pub fn body(&self, function: &Item) -> impl Iterator<Item = (usize, &'a str)> {
        let lines = function.lines.clone().skip(1);
        lines
            .map(|at| (at, self.lines[at]))
            .filter(|(_, line)| !line.trim_start().starts_with("#dbg_"))
    }
}

/// Each `@` or `%` name in `line`, strings aside: its sigil, the name, and all that follows.
fn names(line: &str) -> impl Iterator<Item = (char, &str, &str)> {
    let mut rest = line;
    std::iter::from_fn(move || {
        loop {
            let at = rest.find(['@', '%', '"'])?;
            let (sigil, after) = (char::from(rest.as_bytes()[at]), &rest[at + 1..]);
            if sigil == '"' {
                rest = after.split_once('"')?.1;
                continue;
            }
            let name;
            (name, rest) = split_name(after);
            return Some((sigil, name, rest));
        }
    })
}

/// The functions and variables that `line` names.
pub fn globals(line: &str) -> impl Iterator<Item = &str> {
    names(line).filter_map(|(sigil, name, _)| (sigil == '@').then_some(name))
}

#[derive(Debug, PartialEq)]
pub enum Call<'a> {
    Direct(&'a str),
    /// Through a pointer, to a fixed address, or into assembly.
    Unknown,
}

pub fn call(line: &str) -> Option<Call<'_>> {
    let instruction = match line.strip_prefix("  %") {
        Some(result) => split_name(result).1.strip_prefix(" = ")?,
        None => line.strip_prefix("  ")?,
    };
    let opcodes = [
        "call",
        "tail",
        "musttail",
        "notail",
        "invoke",
        "callbr",
        "indirectbr",
    ];
    if !opcodes.contains(&instruction.split(' ').next()?) {
        return None;
    }
    // `black_box` is assembly with no instructions.
    if instruction.contains("call void asm sideeffect \"\",") {
        return None;
    }
    // No argument is followed at once by a bracket, so only the callee is.
    let callee = names(instruction).find(|(_, _, after)| after.starts_with('('));
    Some(match callee {
        Some(('@', name, _)) => Call::Direct(name),
        _ => Call::Unknown,
    })
}

/// The section that the head of an item names.
pub fn section(head: &str) -> Option<&str> {
    // A quote inside a string is escaped, so only a string's end can look like this.
    let mut parts = head.split('"');
    while let (Some(outside), Some(inside)) = (parts.next(), parts.next()) {
        if outside.ends_with(" section ") {
            return Some(inside);
        }
    }
    None
}

/// `name` as its author wrote it.
pub fn readable(name: &str) -> String {
    format!("{:#}", rustc_demangle::demangle(name.trim_matches('"')))
}
