//! A symbol may have any name, and defmt's are JSON. `llc` forgets to quote such a name in a literal,
//! and GNU `as` misreads its escapes. So it has a plain one until the object file is made.

use std::collections::HashMap;

use anyhow::Result;

use crate::ir::{Module, Name};

const STAND_IN: &str = "__nonos_odd_name_";

fn is_plain_character(c: char) -> bool {
    c.is_ascii_alphanumeric() || "_.$".contains(c)
}

/// Gives each stand-in, and the symbol to make of it.
pub fn make_plain(module: &mut Module<'_>) -> Result<Vec<(String, String)>> {
    let is_odd = |name: &Name<'_>| {
        let is_numbered = name.0.bytes().all(|byte| byte.is_ascii_digit());
        let bare = name.bare();
        !is_numbered
            && (bare.starts_with(char::is_numeric) || !bare.chars().all(is_plain_character))
    };
    let variables = module.variables.iter().map(|variable| variable.name);
    let names = variables.chain(module.functions.iter().map(|function| function.name));
    let stand_ins: Vec<_> = (names.filter(is_odd).zip(0_u32..))
        .map(|(name, number)| (name, format!("{STAND_IN}{number}")))
        .collect();
    if !stand_ins.is_empty() {
        *module = module.renamed(&HashMap::from_iter(stand_ins.clone()))?;
    }

    // Linker scripts match the start of a section's name.
    let variables = module.variables.iter_mut().map(|v| &mut v.section);
    let sections = variables.chain(module.functions.iter_mut().map(|f| &mut f.section));
    for (number, section) in sections.flatten().enumerate() {
        if let Some(end) = section.find(|c| !is_plain_character(c)) {
            *section = (module.arena).alloc_str(&format!("{}odd{number}", &section[..end]));
        }
    }
    let pairs = stand_ins.into_iter();
    Ok(pairs.map(|(name, plain)| (plain, name.symbol())).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_odd_name_gets_a_stand_in_and_its_section_keeps_its_start() {
        let module = r#"@"{\22a\22}" = global i8 0, section ".defmt.info.{\22a\22}"
@"_ZN$LT$" = global ptr @"{\22a\22}"
@0 = global ptr @"1st"
declare void @"1st"()
"#;
        let mut pairs = Vec::new();
        let plain = crate::ir::after(module, |module| pairs = make_plain(module).unwrap());
        let expected = r#"@__nonos_odd_name_0 = global i8 0, section ".defmt.info.odd0"
@"_ZN$LT$" = global ptr @__nonos_odd_name_0
@0 = global ptr @__nonos_odd_name_1
declare void @__nonos_odd_name_1()
"#;
        assert_eq!(plain, expected);
        let symbols: Vec<_> = pairs.iter().map(|(_, symbol)| symbol).collect();
        assert_eq!(symbols, [r#"{"a"}"#, "1st"]);
    }
}
