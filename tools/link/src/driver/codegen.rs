//! Turns textual IR into an object file.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Result, anyhow};

use super::workshop::Workshop;
use crate::repair::emergency_slot::{self, Reserve};
use crate::repair::{self, scaled_sums};
use crate::tune;

/// Repairs `module` and compiles it to an object. The files of each step are named after `name`.
pub fn compile(shop: &Workshop, name: &str, module: &str) -> Result<PathBuf> {
    let mut module = tune::use_nsau(&repair::module(module));
    let mut reserve = Reserve::WhereLikely;
    loop {
        let complaint = match llc(shop, name, &emergency_slot::reserve(&module, reserve))? {
            Ok(assembly) => return assemble(shop, name, &assembly),
            Err(complaint) => complaint,
        };
        if emergency_slot::was_missed(&complaint) && reserve == Reserve::WhereLikely {
            reserve = Reserve::Everywhere;
            continue;
        }
        module = crashed_function(&complaint)
            .filter(|_| scaled_sums::was_met(&complaint))
            .map(|function| scaled_sums::hide_constants(&module, function))
            .filter(|repaired| *repaired != module)
            .ok_or_else(|| crash(shop, name, &complaint))?;
    }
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

/// LLVM's own object files misplace literals, and lack the 16-bit instruction forms.
fn assemble(shop: &Workshop, name: &str, assembly: &str) -> Result<PathBuf> {
    let source = shop.write(
        &format!("{name}.s"),
        tune::assembly(&repair::assembly(assembly)),
    )?;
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
