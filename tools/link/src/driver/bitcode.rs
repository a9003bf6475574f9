//! Joins bitcode into one module that holds only what can be reached.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::inputs::{self, Inputs};
use super::workshop::Workshop;
use crate::files;
use crate::ir::Name;

/// The whole program, as textual IR.
pub fn join_program(shop: &Workshop, inputs: &Inputs) -> Result<String> {
    let mut parts = inputs.bitcode.clone();
    let mut library = None;
    if !inputs.crates.is_empty() {
        let mut roots = BTreeSet::new();
        for path in &inputs.crates {
            roots.extend(
                inputs::index(path)?
                    .into_iter()
                    .filter(|s| Name(s).is_for_c()),
            );
        }
        library = Some(join_crates(shop, &inputs.crates)?);
        parts.push(shop.write("roots.ll", references(&roots))?);
    }
    let own = join(shop, &parts, "own.bc")?;
    reachable(shop, "program", &own, library.as_deref(), &C_NAMES)
}

/// The part of the crate at `path` that the symbols `roots` need, as textual IR.
pub fn extract(shop: &Workshop, path: &Path, roots: &BTreeSet<String>) -> Result<String> {
    let library = join_crates(shop, &[path.to_owned()])?;
    let wanted = shop.write("wanted.ll", references(roots))?;
    let roots: Vec<_> = roots.iter().map(String::as_str).collect();
    reachable(shop, "builtins", &wanted, Some(&library), &roots)
}

/// Patterns for every name but those that rustc makes up, which start with `_RN`, `_RI`, `_ZN`
/// or `anon.`. Machine code may refer to any of these, and `ld` drops those that it does not.
const C_NAMES: [&str; 9] = [
    "[!_a]*",
    "a",
    "a[!n]*",
    "an[!o]*",
    "ano[!n]*",
    "anon[!.]*",
    "_[!RZ]*",
    "_R[!NI]*",
    "_Z[!N]*",
];

/// A module that does nothing but refer to `symbols`.
fn references(symbols: &BTreeSet<String>) -> String {
    let mut module = String::from(
        "target datalayout = \"e-m:e-p:32:32-i8:8:32-i16:16:32-i64:64-n32\"\n\
         target triple = \"xtensa-unknown-none-elf\"\n",
    );
    let mut list = Vec::new();
    for symbol in symbols {
        let name: String = symbol.bytes().map(|b| format!("\\{b:02X}")).collect();
        module += &format!("@\"{name}\" = external global i8\n");
        list.push(format!("ptr @\"{name}\""));
    }
    let (count, list) = (list.len(), list.join(", "));
    module + &format!("@_RNlink.roots = constant [{count} x ptr] [{list}]\n")
}

fn join(shop: &Workshop, parts: &[PathBuf], name: &str) -> Result<PathBuf> {
    if let [only] = parts {
        return Ok(only.clone());
    }
    let joined = shop.path(name);
    link(shop, parts, &joined)?;
    Ok(joined)
}

fn link(shop: &Workshop, parts: &[PathBuf], output: &Path) -> Result<()> {
    let mut tool = shop.llvm("llvm-link");
    shop.run(
        tool.arg("-disable-verify")
            .args(parts)
            .arg("-o")
            .arg(output),
    )?;
    Ok(())
}

/// All of `crates` as one module. It is shared between links, as dependencies seldom change.
fn join_crates(shop: &Workshop, crates: &[PathBuf]) -> Result<PathBuf> {
    let stamps: Vec<_> = crates.iter().map(|path| files::stamp(path)).collect();
    shop.cached("crates.bc", stamps, |joined| {
        let mut parts = Vec::new();
        for path in crates {
            for member in inputs::members_of(path, true)? {
                parts.push(shop.write(&format!("{}.bc", parts.len()), member)?);
            }
        }
        link(shop, &parts, joined)?;
        Ok(parts.iter().try_for_each(fs::remove_file)?)
    })
}

/// Adds to `own` what it needs of `library`, and drops all that `roots` cannot reach.
fn reachable(
    shop: &Workshop,
    name: &str,
    own: &Path,
    library: Option<&Path>,
    roots: &[&str],
) -> Result<String> {
    let mut module = own.to_owned();
    if let Some(library) = library {
        module = shop.path(&format!("{name}.bc"));
        let mut tool = shop.llvm("llvm-link");
        tool.args(["-disable-verify", "--only-needed"]);
        shop.run(tool.args([own, library]).arg("-o").arg(&module))?;
    }
    let mut opt = shop.llvm("opt");
    // Without LTO each crate has its own copy of many constants.
    opt.args([
        "-S",
        "-disable-verify",
        "-passes=internalize,globaldce,constmerge",
    ])
    .arg(format!("-internalize-public-api-list={}", roots.join(",")));
    shop.run(opt.arg(module))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_names_that_c_could_use_are_roots() {
        for name in ["user_init", "_ResetHook", "__wrap_malloc"] {
            assert!(Name(name).is_for_c(), "{name}");
        }
        for name in ["_RNvCs1_4core3foo", "_ZN4core3fooE", "anon.1f.0.llvm.7"] {
            assert!(!Name(name).is_for_c(), "{name}");
        }
    }
}
