//! Rewrites that make LLVM's code shorter, one kind a file. None is needed for it to be right.
//!
//! Each pass over a function gets fresh `Facts`. A rewrite looks forward from one instruction, and
//! the pass goes on after the last that it touched, so no rewrite meets another's stale facts.

mod bits;
mod calls;
mod copies;
mod counting;
mod facts;
mod function;
mod immediates;
mod jumps;
mod selects;

pub use counting::use_nsau;
pub use facts::Facts;
pub use function::{Function, map};

use crate::asm::{Assembly, instruction};

/// Gives the index of the last instruction that it touched or relied on, if it changed anything.
type Rewrite = fn(&mut Function<'_>, &Facts<'_>, usize) -> Option<usize>;

const PASSES: [&[Rewrite]; 4] = [
    &[
        calls::call_directly,
        immediates::fold,
        bits::test_bits,
        bits::extract,
        bits::scale_index,
        bits::funnel,
    ],
    &[
        copies::drop_dead,
        copies::write_in_place,
        copies::read_the_source,
    ],
    &[selects::move_conditionally],
    &[jumps::shorten],
];
const MOST_ROUNDS: usize = 6;

/// Takes assembly that is fit for GNU `as`.
pub fn assembly(assembly: &mut Assembly<'_>) {
    map(assembly, |function| run(function, &PASSES));
}

fn run(function: &mut Function<'_>, passes: &[&[Rewrite]]) {
    let mut facts = Facts::of(function);
    for _ in 0..MOST_ROUNDS {
        let mut is_settled = true;
        for rewrites in passes {
            if sweep(function, &facts, rewrites) {
                function.compact();
                (facts, is_settled) = (Facts::of(function), false);
            }
        }
        if is_settled {
            break;
        }
    }
}

fn sweep(function: &mut Function<'_>, facts: &Facts<'_>, rewrites: &[Rewrite]) -> bool {
    let (mut at, mut changed) = (0, false);
    while at < function.code.len() {
        let last = rewrites
            .iter()
            .find_map(|rewrite| rewrite(function, facts, at));
        changed |= last.is_some();
        at = last.unwrap_or(at) + 1;
    }
    changed
}

/// Checks that `rewrites` turn `before` into `after`. Semicolons part the lines, and `=X` is a literal.
#[cfg(test)]
#[track_caller]
fn check(rewrites: &[Rewrite], before: &str, after: &str) {
    let text = |code: &str| {
        let (mut literals, mut body) = (String::new(), String::new());
        for line in code.split("; ") {
            body += &match line.split_once('=') {
                _ if line.ends_with(':') => format!("{line}\n"),
                Some((load, value)) => {
                    literals += &format!("\t.literal .LCPI{value}, {value}\n");
                    format!("\t{}.LCPI{value}\n", load.replacen(' ', "\t", 1))
                }
                None => format!("\t{}\n", line.replacen(' ', "\t", 1)),
            };
        }
        format!(
            "\t.section\t.text.f\n\t.literal_position\n{literals}\t.type\tf,@function\nf:\n{body}\t.size\tf\n"
        )
    };
    let tuned = crate::asm::after(&text(before), |assembly| {
        map(assembly, |function| {
            run(function, &[rewrites, &[copies::drop_dead]]);
        });
    });
    assert_eq!(tuned, text(after));
}

#[cfg(test)]
#[track_caller]
fn check_unchanged(rewrites: &[Rewrite], code: &str) {
    check(rewrites, code, code);
}
