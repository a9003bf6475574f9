//! Flash takes only word loads. A marked narrow load becomes one of its word, and a shift.
//!
//! If it may read RAM too, it tests its address first and does that out of line. RAM then pays one cycle.

use super::Marks;
use super::marks::Source;
use crate::asm::instruction::{Kind, Register, SHIFT_AMOUNT, STACK_POINTER};
use crate::asm::{Assembly, Instruction, Line, Operand};
use crate::ir::Arena;
use crate::tune::{self, Facts, Function};

/// It is set in every address of flash and IRAM, and in none of RAM.
const WORDS_ONLY_BIT: i32 = 30;

/// The bits that a narrow load reads.
pub(super) fn width(load: &Instruction<'_>) -> Option<i32> {
    match load.name {
        "l8ui" => Some(8),
        "l16ui" | "l16si" => Some(16),
        _ => None,
    }
}

pub fn read_by_words<'a>(assembly: &mut Assembly<'a>, marks: &Marks<'a>, arena: &'a Arena) {
    let source = |lines: &[Line<'_>]| {
        lines.iter().rev().find_map(|line| match line {
            Line::Label(label) => marks.0.get(label).copied(),
            _ => None,
        })
    };
    let mut count = 0_u32;
    tune::map(assembly, |function| {
        let sources = function.marks.iter().map(|lines| source(lines));
        let loads: Vec<_> = (sources.zip(&function.code).enumerate())
            .filter_map(|(at, (source, load))| Some((at, source?, width(load)?)))
            .collect();
        if loads.is_empty() {
            return;
        }
        let facts = Facts::of(function);
        for (at, source, width) in loads {
            let (load, live) = (
                function.code[at],
                facts.live_before(at) | facts.live_after(at),
            );
            if live & SHIFT_AMOUNT != 0 || load.operands[1] == Operand::Reg(STACK_POINTER) {
                continue;
            }
            let spare = (2..12).find(|register| (live | load.writes) >> register & 1 == 0);
            let mut steps = by_word(&load, width, spare);
            if source == Source::Flash {
                function.code[at] = steps.pop().expect("there are several");
                function.marks[at].extend(steps.into_iter().map(Line::Instruction));
            } else {
                count += 1;
                let labels =
                    ["flash", "read"].map(|end| &*arena.alloc_str(&format!(".L{end}{count}")));
                add_detour(function, at, steps, labels);
            }
        }
    });
}

/// The same load, with no register but its own, the shift amount, and perhaps `spare`.
fn by_word<'a>(
    load: &Instruction<'a>,
    width: i32,
    spare: Option<Register>,
) -> Vec<Instruction<'a>> {
    use Operand::{Int, Reg};
    let [to, base, offset, _] = load.operands;
    let (step, mut steps) = (Instruction::new, Vec::new());
    let address = if offset == Int(0) { base } else { to };
    steps.extend((offset != Int(0)).then(|| step("addi", &[to, base, offset])));
    let room = spare.filter(|_| address == to).map_or(to, Reg);
    let word = [
        step("srli", &[room, address, Int(2)]),
        step("slli", &[room, room, Int(2)]),
        step("l32i", &[room, room, Int(0)]),
    ];
    let place = [step("ssa8l", &[address])];
    // After the load it fills a cycle of waiting, if the address is still there.
    steps.extend(match address == room {
        true => [&place[..], &word].concat(),
        false => [&word[..], &place].concat(),
    });
    steps.push(step("srl", &[to, room]));
    match load.name {
        "l16si" => steps.extend(["slli", "srai"].map(|name| step(name, &[to, to, Int(16)]))),
        _ => steps.push(step("extui", &[to, to, Int(0), Int(width)])),
    }
    steps
}

fn add_detour<'a>(
    function: &mut Function<'a>,
    at: usize,
    steps: Vec<Instruction<'a>>,
    [detour, back]: [&'a str; 2],
) {
    let code = &function.code;
    let test = [
        code[at].operands[1],
        Operand::Int(WORDS_ONLY_BIT),
        Operand::Name(detour),
    ];
    function.marks[at].push(Line::Instruction(Instruction::new("bbsi", &test)));
    function.marks[at + 1].insert(0, Line::Label(back));

    // The nearest place that nothing runs into, since a branch reaches only 128 bytes.
    let is_gap = |&next: &usize| {
        let ends = [Kind::Jump, Kind::JumpByTable, Kind::Return];
        next == code.len() || ends.contains(&code[next - 1].kind)
    };
    let gaps = (1..=code.len()).filter(is_gap);
    let gap = gaps
        .min_by_key(|gap| gap.abs_diff(at + 1))
        .unwrap_or(code.len());
    let steps = (steps.into_iter()).chain([Instruction::new("j", &[Operand::Name(back)])]);
    let lines = [Line::Label(detour)]
        .into_iter()
        .chain(steps.map(Line::Instruction));
    function.marks[gap].splice(0..0, lines);
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Semicolons part the lines, and `.Lm:` is a mark.
    fn rewritten(list: &str, code: &str) -> String {
        let body = code.replace("; ", "\n\t");
        let text = format!(
            "\t.section\t.text.f\n\t.type\tf,@function\nf:\n\t{body}\n\t.size\tf\n\
             \t.section\tnonos.from_{list}\n\t.long\t.Lm-.Lbase\n"
        );
        let (arena, mut assembly) = (Arena::new(), Assembly::parse(&text));
        let marks = Marks::take(&mut assembly);
        read_by_words(&mut assembly, &marks, &arena);
        let text = assembly.to_string();
        let lines = text.lines().filter(|line| !line.starts_with("\t.")).skip(1);
        let lines: Vec<_> = lines.map(|line| line.trim().replace('\t', " ")).collect();
        lines.join("; ")
    }

    #[test]
    fn a_load_from_flash_becomes_one_of_a_word() {
        assert_eq!(
            rewritten("flash", ".Lm:; l16si a2, a3, 6; ret"),
            ".Lm:; addi a2, a3, 6; srli a6, a2, 2; slli a6, a6, 2; l32i a6, a6, 0; ssa8l a2; \
             srl a2, a6; slli a2, a2, 16; srai a2, a2, 16; ret"
        );
    }

    #[test]
    fn one_that_may_read_ram_keeps_its_narrow_load() {
        assert_eq!(
            rewritten("either", ".Lm:; l8ui a2, a3, 0; ret"),
            ".Lm:; bbsi a3, 30, .Lflash1; l8ui a2, a3, 0; .Lread1:; ret; .Lflash1:; srli a2, a3, 2; \
             slli a2, a2, 2; l32i a2, a2, 0; ssa8l a3; srl a2, a2; extui a2, a2, 0, 8; j .Lread1"
        );
    }

    #[test]
    fn a_shift_amount_in_use_and_any_other_instruction_are_left_alone() {
        let shift = "ssr a4; .Lm:; l8ui a2, a3, 0; srl a2, a2; ret";
        assert_eq!(rewritten("flash", shift), shift);
        assert_eq!(
            rewritten("flash", ".Lm:; l32i a2, a3, 0; l8ui a2, a2, 0; ret"),
            "l32i a2, a3, 0; l8ui a2, a2, 0; ret"
        );
    }
}
