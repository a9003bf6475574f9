//! Puts all functions' debug information in one compile unit.
//!
//! In assembly, a module's units share one line table. A reader takes a unit with no code of its
//! own to cover that whole table, finds no function in it, and so loses what was inlined where.

use std::collections::HashSet;

use crate::ir::Module;

pub fn merge(module: &mut Module<'_>) {
    let units = (module.metadata.iter())
        .filter(|node| node.is("!DICompileUnit") && node.field("emissionKind") != Some("NoDebug"));
    let units: Vec<_> = units.map(|node| node.name).collect();
    let Some((first, others)) = units.split_first() else {
        return;
    };
    let others: HashSet<_> = others.iter().copied().collect();
    for node in &mut module.metadata {
        if node.is("!DISubprogram") && node.field("unit").is_some_and(|unit| others.contains(unit))
        {
            node.set("unit", first, module.arena);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn functions_move_to_the_first_unit_that_is_written_out() {
        let module = |unit| {
            format!(
                "!0 = distinct !DICompileUnit(emissionKind: NoDebug)\n\
                 !1 = distinct !DICompileUnit(emissionKind: FullDebug)\n\
                 !2 = distinct !DICompileUnit(emissionKind: FullDebug)\n\
                 !3 = distinct !DISubprogram(name: \" unit: !2,\", unit: {unit}, line: 1)\n\
                 !4 = distinct !DISubprogram(unit: !0)\n"
            )
        };
        assert_eq!(crate::ir::after(&module("!2"), merge), module("!1"));
    }
}
