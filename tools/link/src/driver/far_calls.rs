//! Lets the C library call into the ROM and IRAM.
//!
//! picolibc is built with short calls, which reach 512 KiB. Those that fall short are led to a
//! stepping stone beside it, which jumps the rest of the way.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::process::Command;

use anyhow::Result;

use super::workshop::Workshop;
use crate::files;

/// The functions that GNU ld says the C library cannot reach.
pub fn out_of_reach(complaint: &str) -> BTreeSet<&str> {
    let mut in_libc = false;
    let mut targets = BTreeSet::new();
    for line in complaint.lines() {
        if line.contains(": in function `") {
            in_libc = line.contains("libc.a(");
        }
        if let (true, Some((_, name))) = (in_libc, line.split_once("call target out of range: ")) {
            targets.insert(name.trim());
        }
    }
    targets
}

/// An object of stepping stones to `targets`, and a copy of the C library that calls them.
pub fn bridge(shop: &Workshop, targets: &BTreeSet<&str>) -> Result<(PathBuf, PathBuf)> {
    // a9 is neither an argument nor saved across a call.
    let stone = |name| {
        format!(
            ".literal_position\n.align 4\n.global __far_{name}\n.type __far_{name}, @function\n\
             __far_{name}: movi a9, {name}\njx a9\n.size __far_{name}, . - __far_{name}\n"
        )
    };
    let source: String = targets.iter().map(stone).collect();
    let source = shop.write("far.s", format!(".section .far.text, \"ax\"\n{source}"))?;
    let stones = shop.path("far.o");
    let mut assembler = Command::new(shop.gnu("as"));
    assembler.arg("--text-section-literals").arg(source);
    shop.run(assembler.arg("-o").arg(&stones))?;

    let libc = &shop.settings.libc;
    let copy = shop.cached("libc.a", (files::stamp(libc), targets), |copy| {
        let mut objcopy = Command::new(shop.gnu("objcopy"));
        for name in targets {
            // The library's own version is renamed too, and must give way.
            objcopy.arg(format!("--redefine-sym={name}=__far_{name}"));
            objcopy.arg(format!("--weaken-symbol=__far_{name}"));
        }
        shop.run(objcopy.arg(libc).arg(copy)).map(drop)
    })?;
    Ok((stones, copy))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_c_librarys_calls_are_bridged() {
        let call = |name| format!("x.s:9:(.text+0x9): call0: call target out of range: {name}\n");
        let complaint = format!(
            "/lib/libc.a(strtol.o): in function `strtol':\n{}{}libmine.a(a.o): in function `f':\n{}",
            call("__udivsi3"),
            call("memset"),
            call("memcpy")
        );
        assert_eq!(out_of_reach(&complaint), ["__udivsi3", "memset"].into());
    }
}
