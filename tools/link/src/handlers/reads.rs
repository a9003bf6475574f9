//! Whether a handler may read a constant in flash.
//!
//! The constants that it names stay in RAM. Any other can only come by a pointer that it finds in
//! memory: one that it captured, or that a task stored.

use super::origins::{ANYWHERE, NUMBER, Origin, Origins};
use crate::ir::{Definitions, Function, Index, Instruction, Name, Op, Value, starts_panic};

/// The first instruction of a handler's `functions` that reads through such a pointer, and its function.
pub fn follows_a_reference<'m, 'a>(
    index: &'m Index<'m, 'a>,
    functions: &[&'m Function<'a>],
) -> Option<(Name<'a>, &'m Instruction<'a>)> {
    let origins = Origins::of(index, functions);
    functions.iter().find_map(|&function| {
        let definitions = Definitions::of(function);
        let mut blocks = function.body.split(|line| line.op == Op::Label);
        blocks.find_map(|block| {
            // Nothing that is written to is a constant.
            let written = block.iter().filter_map(|line| match line.op {
                Op::Store { address, .. } | Op::Update { address } => Some(address),
                _ => None,
            });
            let written: Vec<_> = written.map(|address| definitions.root(address)).collect();
            let mut lines = (0..block.len()).filter(|&at| !starts_panic(block, at));
            let at = lines.find(|&at| {
                let (addresses, doubtful) = reads(index, &block[at]);
                addresses.into_iter().any(|address| {
                    origins.get(function.name, address) & doubtful != 0
                        && !written.contains(&definitions.root(address))
                })
            })?;
            Some((function.name, &block[at]))
        })
    })
}

/// The addresses that `line` may read from, and the origins that could put them in flash.
fn reads<'a>(index: &Index<'_, 'a>, line: &Instruction<'a>) -> (Vec<Value<'a>>, Origin) {
    let addresses = match &line.op {
        // An atomic is never a constant.
        Op::Load {
            is_atomic: true, ..
        } => Vec::new(),
        // From a number, this is a register.
        &Op::Load {
            address,
            is_volatile: true,
            ..
        } => return (vec![address], ANYWHERE),
        &Op::Load { address, .. } => vec![address],
        Op::Call(call) if !call.is_black_box() => {
            let callee = call.name().map(|name| index.resolve(name));
            let is_followed = callee.is_some_and(|name| index.functions.contains_key(&name));
            let writers = ["memcpy", "memmove", "memset"];
            let writes_first = writers.iter().any(|name| call.is_intrinsic(name));
            let arguments = call.list.iter().skip(writes_first.into());
            let read =
                arguments.filter(|a| a.ty.holds_pointer() && (!is_followed || a.has("byval")));
            read.map(|argument| argument.value).collect()
        }
        _ => Vec::new(),
    };
    (addresses, ANYWHERE | NUMBER)
}
