//! Finds the reads that are likely to meet a constant in flash, and marks them for [`words`](super::words).
//!
//! This is a guess, and decides only the speed: a narrow load that it misses takes an exception, whose
//! handler gives the right value. LLVM carries a mark to the assembly as a label, and makes the same code.

use std::collections::{HashMap, HashSet};

use anyhow::Result;

use super::pointers::{CONSTANT, RAM, UNKNOWN};
use super::targets::Targets;
use crate::asm::{Assembly, Line};
use crate::ir::{self, Definitions, Function, Module, Name, Op, Signature, Step, Target, Value};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    Flash,
    Either,
}

/// For each source, its number among the metadata, and the section in which `llc` lists its labels.
const LISTS: [(Source, &str, &str); 2] = [
    (Source::Flash, "!4000000000", "nonos.from_flash"),
    (Source::Either, "!4000000001", "nonos.from_either"),
];

/// In flash_constants.c.
const COPY: &str = "nonos_copy";
const COMPARE: &str = "nonos_compare";

enum Change {
    Mark(Source),
    Copy,
    Compare,
}

pub fn mark_reads(module: &mut Module<'_>) -> Result<()> {
    let changes = changes(module);
    for (function, at, change) in changes {
        let line = &mut module.functions[function].body[at];
        match (change, &mut line.op) {
            (Change::Mark(source), _) => {
                let lists = LISTS.iter().filter(|list| list.0 == source);
                (line.attachments).extend(lists.map(|&(_, node, _)| ("!pcsections", node)));
            }
            (Change::Compare, Op::Call(call)) => call.target = Target::Named(Name(COMPARE)),
            (Change::Copy, Op::Call(call)) => {
                let [to, from, length] = [0, 1, 2].map(|index| call.list[index].value);
                let code = format!("call void @{COPY}(ptr {to}, ptr {from}, i32 {length})");
                *line = ir::code(module.arena, &code).remove(0).at_place_of(line);
            }
            _ => {}
        }
    }
    module.declare(&format!("declare void @{COPY}(ptr, ptr, i32)"));
    module.declare(&format!("declare i32 @{COMPARE}(ptr, ptr, i32)"));
    (LISTS.iter()).try_for_each(|(_, node, name)| module.add(&format!("{node} = !{{!\"{name}\"}}")))
}

/// Each with the index of its function and of its instruction.
fn changes(module: &Module<'_>) -> Vec<(usize, usize, Change)> {
    let targets = Targets::of(module);
    let mut changes = Vec::new();
    for (number, function) in module.functions.iter().enumerate() {
        // IRAM is scarce, and what runs there keeps its constants in RAM.
        if !function.is_defined() || super::is_in_iram(function) {
            continue;
        }
        let (definitions, iterators) = (Definitions::of(function), iterators(function));
        let source = |address| match targets.kinds(function.name, address) {
            kinds if kinds & (CONSTANT | RAM) == CONSTANT => Some(Source::Flash),
            kinds => (kinds & (CONSTANT | UNKNOWN) != 0).then_some(Source::Either),
        };
        // A field of some struct is seldom a constant's, and there are too many to test them all.
        let mark = |address| {
            let moves = |base| match definitions.get(base).map(|line| &line.op) {
                Some(Op::Offset { by, .. }) => *by == Step::Variable,
                Some(Op::Choice(_) | Op::Repack(_) | Op::Call(_)) => true,
                _ => iterators.contains(&base),
            };
            let is_worth =
                |s: &Source| *s == Source::Flash || definitions.bases(address).any(moves);
            source(address).filter(is_worth).map(Change::Mark)
        };
        for (at, line) in function.body.iter().enumerate() {
            let change = match &line.op {
                &Op::Load {
                    address,
                    is_volatile: false,
                    is_atomic: false,
                    ..
                } => mark(address),
                Op::Call(call) if is_plain_copy(call) => {
                    let (from, length) = (&call.list[1], call.list[2].value.integer());
                    let is_aligned = from.alignment().min(call.list[0].alignment()) >= 4;
                    match length {
                        Some(..=4) => mark(from.value),
                        Some(_) if is_aligned => None,
                        _ => source(from.value).map(|_| Change::Copy),
                    }
                }
                Op::Call(call) if matches!(call.name(), Some(Name("memcmp" | "bcmp"))) => {
                    let mut sides = call.list.iter().take(2);
                    (sides.find_map(|side| source(side.value))).map(|_| Change::Compare)
                }
                _ => None,
            };
            changes.extend(change.map(|change| (number, at, change)));
        }
    }
    changes
}

fn is_plain_copy(call: &Signature<'_>) -> bool {
    let is_usual = matches!(&call.list[..], [_, _, length, is_volatile]
        if length.ty == ir::Type::WORD && is_volatile.value == Value::Constant("false"));
    call.is_intrinsic("memcpy") && is_usual
}

/// The pointers that are stored a little further on, as an iterator's are.
fn iterators<'a>(function: &Function<'a>) -> HashSet<Value<'a>> {
    let definitions = Definitions::of(function);
    let stored = function.body.iter().filter_map(|line| match &line.op {
        Op::Store { value, .. } => definitions.get(value.value),
        _ => None,
    });
    let bases = stored.filter_map(|line| match line.op {
        Op::Offset {
            base,
            by: Step::Bytes(-4..=4),
        } => Some(base),
        _ => None,
    });
    bases.collect()
}

/// The label before each marked narrow load.
pub struct Marks<'a>(pub(super) HashMap<&'a str, Source>);

impl<'a> Marks<'a> {
    /// Removes `llc`'s lists, and the labels that stand before anything else.
    pub fn take(assembly: &mut Assembly<'a>) -> Self {
        let mut marks = HashMap::new();
        assembly.sections.retain(|section| {
            let Some(&(source, ..)) = LISTS.iter().find(|list| list.2 == section.name) else {
                return true;
            };
            marks.extend(section.lines.iter().filter_map(|line| match line {
                Line::Directive { arguments, .. } => Some((arguments.split_once('-')?.0, source)),
                _ => None,
            }));
            false
        });
        for section in assembly.sections.iter_mut().filter(|_| !marks.is_empty()) {
            let mut precedes_narrow_load = false;
            section.lines.reverse();
            section.lines.retain(|line| {
                if let Some(instruction) = line.instruction() {
                    precedes_narrow_load = super::words::width(&instruction).is_some();
                }
                precedes_narrow_load || !matches!(line, Line::Label(l) if marks.contains_key(l))
            });
            section.lines.reverse();
        }
        Self(marks)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What becomes of `read`, in a function that gets `argument` as `%p` and indexes it as `%q`.
    fn marked(argument: &str, read: &str) -> String {
        let module = format!(
            "@table = private constant i8 1, section \".irom.rodata\"\n@state = global i8 1\n\
             define internal void @f(ptr %p, i32 %i) {{\n  %q = getelementptr i8, ptr %p, i32 %i\n{read}\n}}\n\
             define void @g(ptr %r) {{\n  %loaded = load ptr, ptr %r\n  call void @f(ptr {argument}, i32 1)\n}}\n"
        );
        let text = ir::after(&module, |module| mark_reads(module).unwrap());
        text.lines().nth(4).unwrap().to_owned()
    }

    #[test]
    fn a_load_is_marked_by_where_its_pointer_comes_from() {
        let load = "  %b = load i8, ptr %q";
        assert!(marked("@table", load).ends_with(LISTS[0].1));
        assert!(marked("%loaded", load).ends_with(LISTS[1].1));
        assert_eq!(marked("@state", load), load);
        assert_eq!(
            marked("%loaded", &format!("{load}\n  store i8 0, ptr %p")),
            load
        );
        let field = "  %b = load i8, ptr %p";
        assert_eq!(marked("%loaded", field), field);
    }

    #[test]
    fn a_pointer_is_followed_through_the_fields_of_locals() {
        let module = "@table = private constant i8 1, section \".irom.rodata\"
@state = global i8 1
define void @f(i32 %i) {
  %pair = alloca [8 x i8], align 4
  %copy = alloca [8 x i8], align 4
  %second = getelementptr i8, ptr %pair, i32 4
  store ptr @state, ptr %pair
  store ptr @table, ptr %second
  call void @llvm.memcpy.p0.p0.i32(ptr align 4 %copy, ptr align 4 %pair, i32 8, i1 false)
  %other = getelementptr i8, ptr %copy, i32 4
  %ram = load ptr, ptr %copy
  %flash = load ptr, ptr %other
}";
        ir::after(module, |module| {
            let targets = Targets::of(module);
            let kinds =
                ["ram", "flash"].map(|name| targets.kinds(Name("f"), Value::Local(Name(name))));
            assert_eq!(kinds, [RAM, CONSTANT]);
        });
    }

    /// As in nested futures. Each adds offsets, unless an object's fields have a limit.
    #[test]
    fn copies_within_one_local_come_to_an_end() {
        let copy = |step: u32| {
            format!(
                "  %at{step} = getelementptr i8, ptr %all, i32 {step}\n  \
                 call void @llvm.memcpy.p0.p0.i32(ptr %at{step}, ptr %all, i32 60000, i1 false)\n"
            )
        };
        let module = format!(
            "@table = private constant i8 1, section \".irom.rodata\"\n\
             define void @f() {{\n  %all = alloca [65000 x i8], align 4\n  store ptr @table, ptr %all\n\
             {}  %last = load ptr, ptr %at999\n}}",
            (1..1000).map(copy).collect::<String>()
        );
        ir::after(&module, |module| {
            let kinds = Targets::of(module).kinds(Name("f"), Value::Local(Name("last")));
            assert_eq!(kinds, CONSTANT);
        });
    }

    #[test]
    fn copies_and_comparisons_of_what_may_be_constant_go_by_words() {
        let copy = "  call void @llvm.memcpy.p0.p0.i32(ptr @state, ptr %p, i32 %i, i1 false)";
        let compare = "  %c = call i32 @bcmp(ptr @state, ptr %p, i32 %i)";
        for (call, routine) in [(copy, COPY), (compare, COMPARE)] {
            assert!(marked("%loaded", call).contains(routine));
            assert_eq!(marked("@state", call), call);
        }
    }
}
