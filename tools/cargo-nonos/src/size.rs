//! How much of the chip's memory a firmware takes.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::fmt::Write;
use std::ops::Range;

use anyhow::Result;
use esp8266_nonos_layout::Layout;
use esp8266_nonos_link::{PartKind, Report};
use object::{Object, ObjectSection, ObjectSymbol};

use crate::elf::{self, DRAM, Elf, FLASH, IRAM};

fn regions(elf: &Elf, layout: &Layout) -> [(&'static str, Range<u32>); 3] {
    let text = elf.section_by_name(".irom0.text");
    let start = text.map_or(0, |text| (text.address() as u32).wrapping_sub(FLASH.start));
    // A file that comes with no project shows by its address whether it is for a slot.
    let mut with_slots = layout.clone();
    with_slots.config.ota = true;
    let mut rooms = layout.code().into_iter().chain(with_slots.code());
    let code = rooms
        .find(|room| room.start == start)
        .unwrap_or(layout.config.flash_size.code());
    [
        ("DRAM", DRAM),
        ("IRAM", IRAM),
        ("flash", FLASH.start + code.start..FLASH.start + code.end),
    ]
}

/// A line for each memory, with the bytes used and free.
pub fn summary(elf: &Elf, layout: &Layout) -> Result<String> {
    let flash = layout.config.flash_size;
    let sections = elf::sections(elf)?;
    let lines = regions(elf, layout).map(|(name, range)| {
        let inside = sections
            .iter()
            .filter(|section| range.contains(&section.address));
        let end = inside.map(|section| section.address + section.size).max();
        let used = end.map_or(0, |end| end - range.start);
        let total = range.end - range.start;
        let (free, percent) = (total.saturating_sub(used), used * 100 / total);
        let note = match name {
            "DRAM" => " for the heap".to_owned(),
            "flash" => format!(" for code, on a {flash} chip"),
            _ => String::new(),
        };
        format!("{name:>12} {used:>7} bytes used ({percent:>2}%), {free:>7} free{note}")
    });
    Ok(lines.join("\n"))
}

const KINDS: [(PartKind, &str, &str); 5] = [
    (PartKind::Statics, "RAM", "statics"),
    (PartKind::RamConstants, "RAM", "constants"),
    (PartKind::IramCode, "IRAM", "code"),
    (PartKind::FlashCode, "flash", "code"),
    (PartKind::FlashConstants, "flash", "constants"),
];

/// A row for each crate and library, with a column for each kind. Those with most in RAM come first.
pub fn by_owner(report: &Report) -> String {
    let columns = KINDS.map(|(kind, ..)| HashMap::<_, _>::from_iter(report.by_owner(&[kind])));
    let owners = report.by_owner(&KINDS.map(|(kind, ..)| kind)).into_iter();
    let cells = |owner| {
        columns
            .each_ref()
            .map(|column| column.get(owner).copied().unwrap_or(0))
    };
    let mut rows: Vec<_> = owners.map(|(owner, _)| (owner, cells(owner))).collect();
    rows.sort_by_key(|(_, [statics, constants, ..])| Reverse(statics + constants));
    rows.push(("total", KINDS.map(|(kind, ..)| report.total(&[kind]))));

    let line = |cells: [String; 5], name: &str| {
        let cells = cells.map(|cell| format!("{cell:>10}")).concat();
        format!("{cells}  {name}").trim_end().to_owned() + "\n"
    };
    let mut text = "\n".to_owned() + &line(KINDS.map(|(_, memory, _)| memory.into()), "");
    text += &line(KINDS.map(|(.., kind)| kind.into()), "");
    for (owner, cells) in rows {
        text += &line(cells.map(|bytes| bytes.to_string()), owner);
    }
    text
}

/// The `count` largest constants of each memory. Most have no symbol.
pub fn largest_constants(report: &Report, count: usize) -> String {
    let kinds = KINDS.into_iter().filter(|&(.., name)| name == "constants");
    kinds
        .map(|kind| largest_parts(report, kind, count))
        .collect()
}

fn largest_parts(
    report: &Report,
    (kind, memory, name): (PartKind, &str, &str),
    count: usize,
) -> String {
    let parts = report.parts.iter().filter(|part| part.kind == kind);
    let mut parts: Vec<_> = parts
        .filter_map(|part| Some((part.name.as_ref()?, part)))
        .collect();
    parts.sort_by_key(|(_, part)| Reverse(part.bytes));
    let lines = (parts.iter().take(count))
        .map(|(name, part)| format!("{:>8} {name} ({})\n", part.bytes, part.owner));
    match lines.collect::<String>() {
        lines if lines.is_empty() => lines,
        lines => format!("\nLargest {name} in {memory}:\n{lines}"),
    }
}

pub fn deepest_chain(report: &Report) -> String {
    let (needed, stack) = report.stack;
    let lines = (report.deepest_chain.iter()).map(|(name, frame)| format!("{frame:>8} {name}\n"));
    let lines: String = lines.collect();
    format!("\nDeepest chain of calls, {needed} of the stack's {stack} bytes:\n{lines}")
}

/// All that is known of a firmware that did not link.
pub fn of_overflow(report: &Report, count: usize) -> String {
    let ram = report.total(&[PartKind::Statics, PartKind::RamConstants]);
    let iram = report.total(&[PartKind::IramCode]);
    let largest = KINDS
        .map(|kind| largest_parts(report, kind, count))
        .concat();
    format!(
        "The firmware does not fit. It takes {ram} of the {} bytes of RAM, which the heap needs too, and {iram} of the {} of IRAM.\n{}{largest}",
        DRAM.len(),
        IRAM.len(),
        by_owner(report)
    )
}

/// The `count` largest functions and statics of each memory.
pub fn largest_symbols(elf: &Elf, layout: &Layout, count: usize) -> String {
    let mut symbols: Vec<_> = elf.symbols().filter(|symbol| symbol.size() > 0).collect();
    symbols.sort_by_key(|symbol| (Reverse(symbol.size()), symbol.address()));
    symbols.dedup_by_key(|symbol| symbol.address());
    let mut text = String::new();
    for (name, range) in regions(elf, layout) {
        let _ = writeln!(text, "\nLargest in {name}:");
        let inside = symbols
            .iter()
            .filter(|symbol| range.contains(&(symbol.address() as u32)));
        for symbol in inside.take(count) {
            let name = rustc_demangle::demangle(symbol.name().unwrap_or("?"));
            let _ = writeln!(text, "{:>8} {name:#}", symbol.size());
        }
    }
    text
}

/// The `count` Rust functions that take the most stack, not counting what they call.
pub fn largest_frames(elf: &Elf, count: usize) -> String {
    // LLVM's list has each function's address, then its frame's size in LEB128.
    let mut list = elf
        .section_by_name(".stack_sizes")
        .and_then(|section| section.data().ok())
        .unwrap_or_default();
    let mut frames = Vec::new();
    while let Some((address, rest)) = list.split_first_chunk() {
        let length = rest
            .iter()
            .position(|byte| byte & 0x80 == 0)
            .map_or(rest.len(), |last| last + 1);
        let size = rest[..length]
            .iter()
            .rev()
            .fold(0_u64, |size, byte| size << 7 | u64::from(byte & 0x7F));
        frames.push((Reverse(size), u32::from_le_bytes(*address)));
        list = &rest[length..];
    }
    frames.sort();
    let names = elf.symbol_map();
    let named = frames.iter().filter_map(|(Reverse(size), address)| {
        let symbol = names.containing((*address).into())?;
        Some(format!(
            "{size:>8} {:#}\n",
            rustc_demangle::demangle(symbol.name())
        ))
    });
    format!(
        "\nLargest stack frames:\n{}",
        named.take(count).collect::<String>()
    )
}
