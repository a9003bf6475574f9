//! Turns GNU ld's complaints into a cause and a cure.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use rustc_demangle::demangle;

use super::inputs;

/// Each region's name in the script, its name for people, and how to use less of it.
const REGIONS: [(&str, &str, Option<&str>); 3] = [
    (
        "iram",
        "IRAM (32 KiB, most of it taken by the SDK)",
        Some(
            "Keep only interrupt handlers and what they call in `.iram.text`. In C, mark the other \
             functions ICACHE_FLASH_ATTR, or list their files in `flash-sources`. `cargo nonos \
             size` lists what takes the space.",
        ),
    ),
    (
        "dram",
        "RAM (80 KiB for statics, constants and the heap)",
        None,
    ),
    (
        "flash",
        "the flash that is set aside for code",
        Some(
            "Build with --release, turn off features, or give code more of its first MiB. `cargo \
             nonos size` lists what takes the space.",
        ),
    ),
];

/// The assertion in layout.ld.
const NO_HEAP: &str =
    "statics and constants leave under 4 KiB of RAM for the heap, and the SDK cannot start";

pub fn is_overflow(complaint: &str) -> bool {
    !overflows(complaint, "").is_empty()
}

/// `less_ram` is the cure for a lack of RAM.
pub fn explain(complaint: &str, less_ram: &str, sdk: &Path) -> String {
    let mut paragraphs = overflows(complaint, less_ram);
    paragraphs.extend(undefined(complaint, sdk));
    paragraphs.extend(defined_twice(complaint));
    if paragraphs.is_empty() {
        return complaint.lines().take(20).collect::<Vec<_>>().join("\n");
    }
    paragraphs.join("\n")
}

fn overflows(complaint: &str, less_ram: &str) -> Vec<String> {
    let paragraph = |(region, name, cure): (&str, &str, Option<&str>)| {
        let (_, rest) = complaint.split_once(&format!("region `{region}' overflowed by "))?;
        let (excess, cure) = (rest.lines().next()?, cure.unwrap_or(less_ram));
        Some(format!("The firmware overflows {name} by {excess}. {cure}"))
    };
    let no_heap =
        (complaint.contains(NO_HEAP)).then(|| format!("The firmware's {NO_HEAP}. {less_ram}"));
    REGIONS
        .into_iter()
        .filter_map(paragraph)
        .chain(no_heap)
        .collect()
}

fn defined_twice(complaint: &str) -> Vec<String> {
    let paragraph = |line: &str| {
        let (second, rest) = line.split_once(": multiple definition of `")?;
        let (symbol, first) = rest.split_once("'; ")?;
        Some(format!(
            "`{symbol}` is defined twice: in {} and in {}. If it has moved to Rust, remove it from \
             the C, or add its file to `exclude` in [package.metadata.nonos.c].",
            first.trim_end_matches(": first defined here"),
            second.rsplit("ld: ").next()?
        ))
    };
    complaint.lines().filter_map(paragraph).collect()
}

/// The name of one of the SDK's libraries that defines `symbol`.
fn library_with(symbol: &str, sdk: &Path) -> Option<String> {
    let archives = fs::read_dir(sdk.join("lib")).ok()?.flatten();
    let holders = archives.filter_map(|archive| {
        let name = archive.file_name().into_string().ok()?;
        let name = name.strip_prefix("lib")?.strip_suffix(".a")?.to_owned();
        let index = inputs::index(&archive.path()).ok()?;
        index.contains(symbol).then_some(name)
    });
    // libat has copies of some of libdriver's.
    holders.min_by_key(|name| (name == "at", name.clone()))
}

fn undefined(complaint: &str, sdk: &Path) -> Vec<String> {
    let quoted = |line: &'_ str, lead: &str| {
        let (_, rest) = line.split_once(lead)?;
        Some(format!("{:#}", demangle(rest.split_once('\'')?.0)))
    };
    let mut users = BTreeMap::new();
    let mut function = None;
    for line in complaint.lines() {
        if let Some(name) = quoted(line, "in function `") {
            function = Some(name);
        } else if let Some(symbol) = quoted(line, "undefined reference to `") {
            let user = user_by_section(line).or(function.clone());
            users.entry(symbol).or_insert(user);
        }
    }
    let paragraph = |(symbol, user): (String, Option<String>)| {
        let user = user.map(|user| format!(", but `{user}` uses it"));
        let in_library = library_with(&symbol, sdk).map(|name| {
            format!(
                "It is in the SDK's lib{name}: add \"{name}\" to `libraries` in \
                 [package.metadata.nonos.c], or turn on its cargo feature"
            )
        });
        let cure = match symbol.as_str() {
            _ if let Some(cure) = &in_library => cure,
            "user_init" => "Put `#[esp8266_nonos::main]` on your main function, or define it in C",
            "_defmt_acquire" | "_defmt_release" | "_defmt_write" => {
                "defmt has no logger: turn on the `defmt` feature of esp8266-nonos"
            }
            "stdout" | "stderr" | "stdin" => "C's stdio has no streams here: use `os_printf`",
            _ => {
                "Check its spelling, turn on the cargo feature for the SDK library that has it, \
                 or compile the C file that defines it"
            }
        };
        format!(
            "Nothing defines `{symbol}`{}. {cure}.",
            user.unwrap_or_default()
        )
    };
    users.into_iter().map(paragraph).collect()
}

/// A call goes through a literal, which lies before its function and so gets blamed on no function
/// or the wrong one. The section's name is right.
fn user_by_section(line: &str) -> Option<String> {
    let (_, rest) = line.split_once("(.text.")?;
    let name = rest.split_once("+0x")?.0.trim_start_matches("unlikely.");
    Some(format!("{:#}", demangle(name)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_overflow_gives_its_size_and_cure_and_hides_its_echoes() {
        let complaint = "ld: x section `.bss' will not fit in region `dram'\n\
                         ld: region `dram' overflowed by 1234 bytes\n";
        let text = explain(complaint, "Shrink it.", Path::new(""));
        assert!(text.contains("overflows RAM") && text.contains("by 1234 bytes. Shrink"));
        assert_eq!(text.lines().count(), 1);
    }

    #[test]
    fn an_undefined_symbol_is_named_once_with_its_user() {
        let line = "p.o:(.text._ZN3app4main17h0123456789abcdefE+0x4): undefined reference to `f'\n";
        let text = explain(&line.repeat(2), "", Path::new(""));
        assert!(text.starts_with("Nothing defines `f`, but `app::main` uses it."));
        assert_eq!(text.lines().count(), 1);
    }

    #[test]
    fn an_unknown_complaint_is_passed_on() {
        assert_eq!(explain("ld: odd\n", "", Path::new("")), "ld: odd");
    }
}
