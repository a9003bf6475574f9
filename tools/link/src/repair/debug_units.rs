//! Puts all functions' debug information in one compile unit.
//!
//! In assembly, a module's units share one line table. A reader takes a unit with no code of its
//! own to cover that whole table, finds no function in it, and so loses what was inlined where.

use std::collections::HashSet;

use super::ir::push_line;

const FIELD: &str = " unit: ";

pub fn merge(module: &str) -> String {
    let units: Vec<_> = module.lines().filter_map(described_unit).collect();
    let Some(&first) = units.first() else {
        return module.to_owned();
    };
    let units = HashSet::<_>::from_iter(units);
    let mut merged = String::with_capacity(module.len());
    for line in module.lines() {
        match unit_of(line) {
            Some((head, unit, tail)) if units.contains(unit) => {
                push_line(&mut merged, &[head, FIELD, first, tail].concat());
            }
            _ => push_line(&mut merged, line),
        }
    }
    merged
}

fn described_unit(line: &str) -> Option<&str> {
    let (name, fields) = metadata(line, "!DICompileUnit(")?;
    (!fields.contains("emissionKind: NoDebug")).then_some(name)
}

/// A function's line: what comes before its unit's field, the unit, and the rest.
fn unit_of(line: &str) -> Option<(&str, &str, &str)> {
    metadata(line, "!DISubprogram(")?;
    let (head, rest) = line.rsplit_once(FIELD)?;
    let (unit, tail) = rest.split_at(rest.find([',', ')'])?);
    Some((head, unit, tail))
}

fn metadata<'a>(line: &'a str, kind: &str) -> Option<(&'a str, &'a str)> {
    line.strip_prefix('!')?;
    let (name, node) = line.split_once(" = distinct ")?;
    Some((name, node.strip_prefix(kind)?))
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
        assert_eq!(merge(&module("!2")), module("!1"));
    }
}
