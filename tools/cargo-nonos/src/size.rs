//! How much of the chip's memory a firmware takes.

use std::cmp::Reverse;
use std::fmt::Write;
use std::ops::Range;

use anyhow::Result;
use esp8266_nonos_layout::Layout;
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
