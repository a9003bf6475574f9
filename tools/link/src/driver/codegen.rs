//! Turns a module into an object file.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, anyhow};

use super::giants;
use super::workshop::Workshop;
use crate::asm::Assembly;
use crate::constants::{self, Constants, Marks};
use crate::ir::{Arena, Module};
use crate::repair::emergency_slot::{self, Reserve};
use crate::repair::{self, odd_names, scaled_sums};
use crate::{stack, tune};

/// Repairs `module` and compiles it to an object. The files of each step are named after `name`.
pub fn compile(shop: &Workshop, name: &str, mut module: Module<'_>) -> Result<PathBuf> {
    giants::refuse(&module)?;
    let stand_ins = odd_names::make_plain(&mut module)?;
    if shop.settings.constants == Constants::Flash {
        constants::mark_reads(&mut module)?;
    }
    repair::module(&mut module);
    tune::use_nsau(&mut module);
    let mut reserve = Reserve::WhereLikely;
    let assembly = loop {
        emergency_slot::reserve(&mut module, reserve);
        let complaint = match llc(shop, name, &module.to_string())? {
            Ok(assembly) => break assembly,
            Err(complaint) => without_warnings(&complaint),
        };
        if emergency_slot::was_missed(&complaint) && reserve == Reserve::WhereLikely {
            reserve = Reserve::Everywhere;
            continue;
        }
        let function = crashed_function(&complaint).filter(|_| scaled_sums::was_met(&complaint));
        if !function.is_some_and(|function| scaled_sums::hide_constants(&mut module, function)) {
            return Err(crash(shop, name, &complaint));
        }
    };
    let object = assemble(shop, name, &assembly)?;
    restore_names(shop, &object, &stand_ins)?;
    Ok(object)
}

fn without_warnings(complaint: &str) -> String {
    let lines = complaint.split_inclusive('\n');
    lines
        .filter(|line| !line.starts_with("warning: "))
        .collect()
}

fn llc(shop: &Workshop, name: &str, module: &str) -> Result<Result<String, String>> {
    let mut llc = shop.llvm("llc");
    // Each function's attributes carry its own wish for small code, so one level serves all.
    llc.args(["-O2", "-mcpu=esp8266", "-relocation-model=static"])
        .args([
            "-function-sections",
            "-data-sections",
            "-stack-size-section",
            "-disable-verify",
        ])
        // GNU as does not take the form of `.file` that names a directory.
        .args(["-dwarf-directory=0", "-asm-verbose=0", "-o", "-"]);
    shop.attempt(llc.arg(shop.write(&format!("{name}.ll"), module)?))
}

/// Makes `llc`'s output fit for GNU `as`, and tunes it.
pub fn finish_assembly(text: &str, setting: Constants) -> String {
    let (arena, mut assembly) = (Arena::new(), Assembly::parse(text));
    repair::for_gnu_as(&mut assembly);
    let marks = Marks::take(&mut assembly);
    stack::add_checks(&mut assembly);
    tune::assembly(&mut assembly);
    if setting == Constants::Flash {
        constants::read_by_words(&mut assembly, &marks, &arena);
        constants::move_jump_tables(&mut assembly, &arena);
    }
    assembly.to_string()
}

/// LLVM's own object files misplace literals, and lack the 16-bit instruction forms.
fn assemble(shop: &Workshop, name: &str, assembly: &str) -> Result<PathBuf> {
    let assembly = finish_assembly(assembly, shop.settings.constants);
    let source = shop.write(&format!("{name}.s"), &assembly)?;
    let object = source.with_extension("o");
    let mut tool = Command::new(shop.gnu("as"));
    tool.args([
        "--text-section-literals",
        "--longcalls",
        "--no-target-align",
    ]);
    shop.run(tool.arg(source).arg("-o").arg(&object))
        .map_err(|error| giants::explain(error, &Assembly::parse(&assembly)))?;
    Ok(object)
}

fn restore_names(shop: &Workshop, object: &Path, stand_ins: &[(String, String)]) -> Result<()> {
    if stand_ins.is_empty() {
        return Ok(());
    }
    // In a file, as there may be thousands.
    let option = |(plain, symbol): &(String, String)| {
        let symbol = symbol.replace('\\', "\\\\").replace('"', "\\\"");
        format!("\"--redefine-sym={plain}={symbol}\"\n")
    };
    let mut options = OsString::from("@");
    options.push(shop.write(
        "names.txt",
        stand_ins.iter().map(option).collect::<String>(),
    )?);
    (shop.run(Command::new(shop.gnu("objcopy")).arg(options).arg(object))).map(drop)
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
