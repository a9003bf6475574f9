//! Turns textual IR into object files.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Result, anyhow, bail};

use super::workshop::Workshop;
use crate::repair::{self, spare_register};

/// How a part of the module is compiled.
#[derive(Clone, Copy, PartialEq)]
enum Registers {
    All,
    /// See [`spare_register`].
    OneSpare,
}

/// Repairs and compiles `module`. The files of each step are named after `name`.
pub fn compile(shop: &Workshop, name: &str, module: &str) -> Result<Vec<PathBuf>> {
    let module = repair::module(module);
    let spare_name = format!("{name}-spare");
    let mut starved = BTreeSet::new();
    let mut main_part = None;
    let assembly = loop {
        let part = main_part.as_ref().unwrap_or(&module);
        let complaint = match llc(shop, name, part, Registers::All)? {
            Ok(assembly) => break assembly,
            Err(complaint) => complaint,
        };
        let function = crashed_function(&complaint).filter(|f| !starved.contains(*f));
        let Some(function) = function.filter(|_| spare_register::is_the_cure(&complaint)) else {
            bail!(crash(shop, name, &complaint));
        };
        // llc stops at its first failure. One is common; at a second, find all that might fail
        // rather than start again for each.
        if starved.len() == 1 {
            let all = spare_register::spare_everywhere(&module);
            let trial = llc(shop, &spare_name, &all, Registers::OneSpare)?;
            let trial = trial.map_err(|complaint| crash(shop, &spare_name, &complaint))?;
            starved.extend(spare_register::functions_at_risk(&trial));
        }
        starved.insert(function.to_owned());
        main_part = Some(spare_register::without(&module, &starved));
    };
    let mut objects = vec![assemble(shop, name, &assembly)?];
    if !starved.is_empty() {
        let part = spare_register::only(&module, &starved);
        let assembly = llc(shop, &spare_name, &part, Registers::OneSpare)?;
        let assembly = assembly.map_err(|complaint| crash(shop, &spare_name, &complaint))?;
        objects.push(assemble(shop, &spare_name, &assembly)?);
    }
    Ok(objects)
}

fn llc(
    shop: &Workshop,
    name: &str,
    module: &str,
    registers: Registers,
) -> Result<Result<String, String>> {
    let mut llc = shop.llvm("llc");
    // Each function's attributes carry its own wish for small code, so one level serves all.
    llc.args(["-O2", "-mcpu=esp8266", "-relocation-model=static"])
        .args(["-function-sections", "-data-sections", "-disable-verify"])
        // GNU as does not take the form of `.file` that names a directory.
        .args(["-dwarf-directory=0", "-asm-verbose=0", "-o", "-"]);
    if registers == Registers::OneSpare {
        llc.arg(spare_register::LLC_OPTION);
    }
    shop.attempt(llc.arg(shop.write(&format!("{name}.ll"), module)?))
}

/// LLVM's own object files misplace literals, and lack the 16-bit instruction forms.
fn assemble(shop: &Workshop, name: &str, assembly: &str) -> Result<PathBuf> {
    let source = shop.write(&format!("{name}.s"), repair::assembly(assembly))?;
    let object = source.with_extension("o");
    let mut tool = Command::new(shop.gnu("as"));
    tool.args([
        "--text-section-literals",
        "--longcalls",
        "--no-target-align",
    ]);
    shop.run(tool.arg(source).arg("-o").arg(&object))?;
    Ok(object)
}

/// The function that llc says it was compiling when it crashed.
fn crashed_function(complaint: &str) -> Option<&str> {
    let (_, rest) = complaint.split_once("on function '@")?;
    Some(rest.lines().next()?.strip_suffix('\'')?.trim_matches('"'))
}

fn crash(shop: &Workshop, name: &str, complaint: &str) -> anyhow::Error {
    let function = crashed_function(complaint).unwrap_or("the program");
    anyhow!(
        "LLVM cannot compile `{:#}` for the ESP8266 ({}). Try another opt-level, and please \
         report this with the file {}",
        rustc_demangle::demangle(function),
        complaint.lines().next().unwrap_or_default(),
        shop.path(&format!("{name}.ll")).display(),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_crashed_function_is_named_with_or_without_quotes() {
        let dump = |name| format!("Stack dump:\n2.\tRunning pass 'X' on function '@{name}'\n #0");
        assert_eq!(crashed_function(&dump("plain")), Some("plain"));
        assert_eq!(crashed_function(&dump("\"a$LT$b\"")), Some("a$LT$b"));
        assert_eq!(crashed_function("out of memory"), None);
    }
}
