//! Moves what only a panic or `println!` reads from RAM to flash.
//!
//! Messages and source locations are most of a program's constants, and each byte of them would
//! come out of the heap. Flash takes only word loads, but the SDK's exception handler performs the
//! narrower ones, slowly, and neither a panic nor a serial port is in a hurry.

use std::collections::{HashMap, HashSet};

use super::ir::{push_line, split_list, split_name};

const LOCATION_TYPE: &str = " constant <{ ptr, [12 x i8] }> ";

pub fn move_to_flash(module: &str) -> String {
    let constants: HashMap<&str, &str> = module.lines().filter_map(movable).collect();
    let is_location = |definition: &str| {
        let is_source_file = |name| {
            constants
                .get(name)
                .is_some_and(|text| text.contains(".rs\\00\""))
        };
        definition.contains(LOCATION_TYPE) && references(definition).all(is_source_file)
    };

    let mut in_ram = HashSet::new();
    let mut reached = used_without_panicking(module);
    while let Some(name) = reached.pop() {
        if let Some(definition) = constants
            .get(name)
            .filter(|definition| !is_location(definition))
            && in_ram.insert(name)
        {
            reached.extend(references(definition));
        }
    }

    let mut moved = String::with_capacity(module.len());
    for line in module.lines() {
        match (movable(line), line.rsplit_once(", align ")) {
            (Some((name, _)), Some((head, tail))) if !in_ram.contains(name) => {
                let section = format!(".irom.rodata.panic.{}", moved.len());
                moved += &format!("{head}, section \"{section}\", align {tail}\n");
            }
            _ => push_line(&mut moved, line),
        }
    }
    moved
}

/// The name and definition of a constant that rustc made up and nobody has placed.
fn movable(line: &str) -> Option<(&str, &str)> {
    let (name, definition) = split_name(line.strip_prefix('@')?);
    let is_anonymous = [
        " = private unnamed_addr constant ",
        " = internal unnamed_addr constant ",
    ]
    .iter()
    .any(|start| definition.starts_with(start));
    (is_anonymous && !definition.contains(", section \"")).then_some((name, definition))
}

/// An `@` inside a string adds a name too many, which at worst keeps a constant in RAM.
fn references(text: &str) -> impl Iterator<Item = &str> {
    text.match_indices('@')
        .map(|(at, _)| split_name(&text[at + 1..]).0)
}

/// Every name used anywhere but in a movable constant, or in the run-up to a panic.
fn used_without_panicking(module: &str) -> Vec<&str> {
    let mut used = Vec::new();
    // Used since the last label or call. Those instructions can only be building the panic's message.
    let mut run_up = Vec::new();
    let mut lines = module
        .lines()
        .filter(|line| !line.trim_start().starts_with(['!', '#']))
        .peekable();
    while let Some(line) = lines.next() {
        if movable(line).is_some() {
            continue;
        }
        // What is printed comes first. Its arguments may reach the user's code, and are not moved.
        let printed = printed_text(line);
        run_up.extend(references(line).filter(|&name| Some(name) != printed));
        let is_call = line.contains("call ") && !line.contains("@llvm.");
        if is_call
            && lines
                .peek()
                .is_some_and(|next| next.starts_with("  unreachable"))
            && panics(line)
        {
            run_up.clear();
        } else if is_call || !line.starts_with("  ") {
            used.append(&mut run_up);
        }
    }
    used.append(&mut run_up);
    used
}

/// The constant that `line` gives the console as a text or a template.
fn printed_text(line: &str) -> Option<&str> {
    let (_, call) = line
        .split_once('@')
        .filter(|(head, _)| head.contains("call "))?;
    let (callee, arguments) = split_name(call);
    let callee = callee
        .contains("7console")
        .then(|| format!("{:#}", rustc_demangle::demangle(callee.trim_matches('"'))))?;
    let function = callee.strip_prefix("esp8266_nonos::console::write_")?;
    let first = *split_list(arguments)
        .0
        .first()
        .filter(|_| matches!(function, "fmt" | "line"))?;
    references(first).next()
}

fn panics(call: &str) -> bool {
    references(call).next().is_some_and(|callee| {
        let callee = format!("{:#}", rustc_demangle::demangle(callee.trim_matches('"')));
        callee.starts_with("core::panicking::")
            || callee.starts_with("core::") && callee.ends_with("_failed")
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const CONSTANTS: &str = r#"@file = private unnamed_addr constant [5 x i8] c"a.rs\00", align 1
@place = private unnamed_addr constant <{ ptr, [12 x i8] }> <{ ptr @file, [12 x i8] zeroinitializer }>, align 4
@text = internal unnamed_addr constant [2 x i8] c"no", align 1
@table = private unnamed_addr constant [1 x ptr] [ptr @text], align 4
"#;
    const PANIC: &str = "_ZN4core9panicking5panic17h0123456789abcdefE";

    fn in_flash(body: &str) -> Vec<String> {
        let module = move_to_flash(&format!("{CONSTANTS}define void @f() {{\n{body}\n}}\n"));
        let moved = module
            .lines()
            .filter(|line| line.contains("section \".irom.rodata.panic."));
        moved
            .map(|line| split_name(&line[1..]).0.to_owned())
            .collect()
    }

    #[test]
    fn what_only_a_panic_reads_goes_to_flash() {
        let body = format!(
            "  store ptr @table, ptr %0\n  call void @{PANIC}(ptr %0, ptr @place)\n  unreachable"
        );
        assert_eq!(in_flash(&body), ["file", "place", "text", "table"]);
    }

    #[test]
    fn what_anything_else_can_read_stays_in_ram() {
        let panic = format!("  call void @{PANIC}(ptr @text)\n  unreachable");
        for other_use in [
            "  call void @g(ptr @table)",
            "  store ptr @table, ptr %0\n  br label %1\n1:",
        ] {
            assert_eq!(
                in_flash(&format!("{other_use}\n{panic}")),
                ["file", "place"]
            );
        }
        assert_eq!(
            in_flash("  call void @exit(ptr @table)\n  unreachable"),
            ["file", "place"]
        );
    }

    #[test]
    fn what_only_the_console_prints_goes_to_flash() {
        let print = "  call void @_ZN13esp8266_nonos7console10write_line17h0123456789abcdefE";
        let is_moved = |body: String| in_flash(&body).contains(&"text".to_owned());
        assert!(is_moved(format!("{print}(ptr @text, ptr %0)")));
        assert!(!is_moved(format!("{print}(ptr %0, ptr @table)")));
        assert!(!is_moved(format!(
            "{print}(ptr @text, ptr %0)\n  call void @g(ptr @text)"
        )));
    }

    #[test]
    fn a_location_goes_to_flash_wherever_it_is_passed() {
        assert_eq!(
            in_flash("  call void @g(ptr @place, ptr @table)"),
            ["file", "place"]
        );
        assert_eq!(
            in_flash("  call void @g(ptr @place, ptr @table, ptr @file)"),
            ["place"]
        );
    }
}
