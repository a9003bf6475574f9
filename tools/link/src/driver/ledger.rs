//! Accounts for each byte in the link map: whose it is, and of what kind.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use crate::ir::{Kind, Module, Name, Scopes, Variable};
use crate::report::{Part, PartKind, shortened};
use crate::stack::OWN_STACK;

/// A smaller section is only added to its owner's total.
const NAMED_FROM: u32 = 128;
const UNKNOWN_CRATE: &str = "other Rust";

/// The crate and the name of what is in each of Rust's sections, by section or else by symbol.
pub struct Owners<'a>(HashMap<&'a str, (String, Name<'a>, Option<&'a str>)>);

impl<'a> Owners<'a> {
    pub fn of(module: &Module<'a>) -> Self {
        let (scopes, index) = (Scopes::of(module), module.index());
        let mut owners = HashMap::new();
        // Each variable that is still to be looked at, with the crate of the first code to use it.
        let mut used = Vec::new();
        for function in module.functions.iter().filter(|f| f.is_defined()) {
            let described = || Some(scopes.crate_at(function.place()?)?.to_owned());
            let own = (crate_of(function.name).or_else(described)).unwrap_or(UNKNOWN_CRATE.into());
            for line in &function.body {
                for name in line
                    .globals()
                    .filter(|name| index.variables.contains_key(name))
                {
                    // The standard library's small functions are given the constants of others.
                    let mut crates = line.place().into_iter().flat_map(|at| scopes.crates_at(at));
                    let inlined = crates.find(|name| !["core", "alloc"].contains(name));
                    used.push((name, inlined.unwrap_or(&own).to_owned()));
                }
            }
            let key = function.section.unwrap_or(function.name.bare());
            owners.insert(key, (own, function.name, None));
        }
        used.extend(
            module
                .variables
                .iter()
                .map(|v| (v.name, UNKNOWN_CRATE.into())),
        );
        used.reverse();
        while let Some((name, user)) = used.pop() {
            let Some(variable) = index.variables.get(&name) else {
                continue;
            };
            let is_own_section = variable.kind == Kind::Constant;
            let key = (variable.section.filter(|_| is_own_section)).unwrap_or(name.bare());
            if !owners.contains_key(key) {
                let owner = match name.0 {
                    OWN_STACK => "the stack".to_owned(),
                    _ => crate_of(name).unwrap_or(user),
                };
                used.extend(variable.value.globals().map(|inner| (inner, owner.clone())));
                owners.insert(key, (owner, name, unnamed_text(variable)));
            }
        }
        Self(owners)
    }

    /// The owner of a section, and if it is asked for, the name of what is in it.
    fn find(&self, section: &str, wants_name: bool) -> (&str, Option<String>) {
        let prefixes = [
            "",
            ".text.unlikely.",
            ".text.",
            ".bss.",
            ".data.",
            ".rodata.",
            ".irom.rodata.",
        ];
        let symbols = prefixes
            .iter()
            .filter_map(|prefix| section.strip_prefix(prefix));
        let mut symbols = symbols.map(|symbol| symbol.strip_prefix(".L").unwrap_or(symbol));
        let Some((owner, name, text)) = symbols.find_map(|symbol| self.0.get(symbol)) else {
            return (UNKNOWN_CRATE, None);
        };
        let name = wants_name.then(|| match text {
            Some(text) if text.chars().take(40).filter(|&c| c == '\\').count() < 4 => {
                format!("\"{}…\"", text.chars().take(40).collect::<String>())
            }
            Some(_) => "an unnamed constant".to_owned(),
            None => shortened(&name.readable()),
        });
        (owner, name)
    }
}

/// The bytes of a constant whose name says nothing, or else as much as shows that it is no text.
fn unnamed_text<'a>(variable: &Variable<'a>) -> Option<&'a str> {
    let is_unnamed = variable.is_anonymous() && crate_of(variable.name).is_none();
    is_unnamed.then(|| variable.text().unwrap_or("\\\\\\\\"))
}

/// The first crate that a Rust symbol names.
fn crate_of(name: Name<'_>) -> Option<String> {
    let path = format!("{:#}", rustc_demangle::try_demangle(name.bare()).ok()?);
    let (before, _) = path.split_once("::")?;
    let mut words = before.rsplit(|c: char| !c.is_alphanumeric() && c != '_');
    words
        .next()
        .filter(|&word| !["", "__rustc"].contains(&word))
        .map(str::to_owned)
}

/// All that is in the link map `map`. `program` is the object with Rust's code.
pub fn parts(map: &str, program: &Path, sdk: &Path, owners: &Owners<'_>) -> Vec<Part> {
    let (mut named, mut small) = (Vec::new(), BTreeMap::<(String, PartKind), u32>::new());
    for Entry {
        kind,
        section,
        bytes,
        file,
    } in entries(map)
    {
        let is_large = bytes >= NAMED_FROM;
        let (owner, name) = match Path::new(file) == program {
            true => {
                let (owner, name) = owners.find(section, is_large);
                (owner.to_owned(), name)
            }
            false if file.is_empty() => ("padding".to_owned(), None),
            false => (library(file, sdk), is_large.then(|| section.to_owned())),
        };
        match name {
            Some(_) => named.push(Part {
                owner,
                kind,
                name,
                bytes,
            }),
            None => *small.entry((owner, kind)).or_default() += bytes,
        }
    }
    let small = small.into_iter().map(|((owner, kind), bytes)| Part {
        owner,
        kind,
        name: None,
        bytes,
    });
    named.into_iter().chain(small).collect()
}

/// `file` is an object, or `ARCHIVE(MEMBER)`.
fn library(file: &str, sdk: &Path) -> String {
    let path = Path::new(file.rsplit_once('(').map_or(file, |(archive, _)| archive));
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    // The driver's own archives and cargo's have a digest in their names.
    let is_digest = |word: &&str| word.len() == 16 && word.bytes().all(|b| b.is_ascii_hexdigit());
    let words: Vec<_> = stem.split('-').filter(|word| !is_digest(word)).collect();
    match &*words.join("-") {
        name if path.starts_with(sdk) => format!("SDK: {name}"),
        "builtins" => "compiler_builtins".to_owned(),
        name if name.starts_with("lib") => format!("C: {name}"),
        _ => "link driver".to_owned(),
    }
}

struct Entry<'a> {
    kind: PartKind,
    section: &'a str,
    bytes: u32,
    /// Empty for padding.
    file: &'a str,
}

/// Each input section, with the bytes up to the next: merged strings claim more than they take.
fn entries(map: &str) -> Vec<Entry<'_>> {
    let hex = |word: &str| u64::from_str_radix(word.strip_prefix("0x")?, 16).ok();
    let (_, map) = map
        .split_once("\nLinker script and memory map")
        .unwrap_or_default();
    let (mut entries, mut output, mut section) = (Vec::<Entry<'_>>::new(), "", "");
    // Of the latest entry, and of its output section.
    let (mut start, mut end) = (None, 0);
    for line in map.lines() {
        let (first, mut rest) = word(line);
        match line.len() - line.trim_start().len() {
            0 if !first.is_empty() => (output, section, start) = (first, "", None),
            1 => section = first,
            _ => rest = line,
        }
        let (address, rest) = word(rest);
        let (size, file) = word(rest);
        let (Some(address), Some(size)) = (hex(address), hex(size)) else {
            continue;
        };
        let kind = match output {
            _ if section.is_empty() => {
                end = address + size;
                continue;
            }
            ".data" | ".bss" => PartKind::Statics,
            ".rodata" => PartKind::RamConstants,
            ".text" => PartKind::IramCode,
            ".irom0.text" if section.starts_with(".irom.rodata") => PartKind::FlashConstants,
            ".irom0.text" => PartKind::FlashCode,
            _ => continue,
        };
        if size == 0 || start.is_some_and(|start| address < start) {
            continue;
        }
        if let (Some(start), Some(latest)) = (start, entries.last_mut()) {
            latest.bytes = (address - start) as u32;
        }
        start = Some(address);
        entries.push(Entry {
            kind,
            section,
            bytes: end.saturating_sub(address) as u32,
            file: if section == "*fill*" { "" } else { file.trim() },
        });
    }
    entries
}

fn word(text: &str) -> (&str, &str) {
    let text = text.trim_start();
    text.split_once(' ').unwrap_or((text, ""))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_byte_has_one_owner_and_an_unnamed_constant_is_its_users() {
        let module = r#"@anon.1 = private unnamed_addr constant [6 x i8] c"<html>", section ".rodata.rust.0"
define internal void @_ZN3app4main17h0123456789abcdefE() {
  call void @g(ptr @anon.1)
}
"#;
        let map = "\nLinker script and memory map\n\
            .rodata         0x3ffe8000      0x210\n *(.rodata)\n \
             .rodata.rust.0\n                0x3ffe8000      0x1ff my dir/p.o\n \
             *fill*         0x3ffe81ff        0x1 \n \
             .rodata.str1.1 0x3ffe8200       0x40 /sdk/lib/libmain.a(a.o)\n\
            .irom0.text     0x40220000       0x10\n \
             .text._ZN3app4main17h0123456789abcdefE\n                0x40220000       0x10 my dir/p.o\n\
            .debug_info     0x00000000       0x99\n .debug_info 0x00000000 0x99 my dir/p.o\n";
        let mut lines = Vec::new();
        crate::ir::after(module, |module| {
            let (program, sdk) = (Path::new("my dir/p.o"), Path::new("/sdk"));
            for part in parts(map, program, sdk, &Owners::of(module)) {
                let name = part.name.unwrap_or_default();
                lines.push(format!(
                    "{} {:?} {} {name}",
                    part.owner, part.kind, part.bytes
                ));
            }
        });
        let expected = [
            "app RamConstants 511 \"<html>…\"",
            "SDK: libmain RamConstants 16 ",
            "app FlashCode 16 ",
            "padding RamConstants 1 ",
        ];
        assert_eq!(lines, expected);
    }
}
