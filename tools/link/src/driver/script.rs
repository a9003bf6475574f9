//! The linker scripts: the memory layout, and the addresses of the ROM's routines.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::ops::Range;
use std::path::Path;

use anyhow::{Context, Result};

/// The chip shows one MiB of flash at this address.
const FLASH_WINDOW: u32 = 0x4020_0000;
const MIB: u32 = 1 << 20;

/// `helpers` are functions that leave flash for IRAM. An overflow of the stack asks for `stack_wanted`.
pub fn layout(flash_code: &Range<u32>, helpers: &[&str], stack_wanted: u32) -> String {
    let helpers = helpers.iter().map(|name| format!("*(.text.{name}) "));
    let start = flash_code.start % MIB;
    let length = (flash_code.len() as u32).min(MIB - start);
    format!(
        "MEMORY\n{{\n  \
           iram : ORIGIN = 0x40100000, LENGTH = 0x8000\n  \
           dram : ORIGIN = 0x3FFE8000, LENGTH = 0x14000\n  \
           flash : ORIGIN = {:#x}, LENGTH = {length:#x}\n\
         }}\n\n__nonos_stack_wanted = {stack_wanted};\n\n{}",
        FLASH_WINDOW + start,
        include_str!("layout.ld").replace("/* HANDLER_HELPERS */", &helpers.collect::<String>())
    )
}

/// The SDK's list of what the mask ROM holds.
pub struct Rom(BTreeMap<String, u32>);

impl Rom {
    pub fn read(sdk: &Path) -> Result<Self> {
        let path = sdk.join("ld/eagle.rom.addr.v6.ld");
        let text = fs::read_to_string(&path)
            .with_context(|| format!("cannot read {}: run `cargo nonos sdk`", path.display()))?;
        Ok(Self::parse(&text))
    }

    fn parse(text: &str) -> Self {
        let entry = |line: &str| {
            let (_, inside) = line.trim().strip_prefix("PROVIDE")?.split_once('(')?;
            let (name, address) = inside.split_once(')')?.0.split_once('=')?;
            let address = u32::from_str_radix(address.trim().strip_prefix("0x")?, 16).ok()?;
            Some((name.trim().to_owned(), address))
        };
        Self(text.lines().filter_map(entry).collect())
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    /// A script for before the archives, which fixes the ROM's share of the C library.
    ///
    /// The SDK calls `memcpy` and its like with the flash cache off, so picolibc's must not
    /// replace them. Only the program can, by having them among its `own` symbols.
    pub fn fixed_script(&self, own: &BTreeSet<String>) -> String {
        const NAMES: [&str; 7] = [
            "memcpy", "memmove", "memset", "memcmp", "bzero", "rand", "srand",
        ];
        let in_c_library =
            |name: &str| NAMES.contains(&name) || name.starts_with("str") || name.starts_with("__");
        let entries = self.0.iter();
        entries
            .filter(|(name, _)| in_c_library(name) && !own.contains(*name))
            .map(|(name, address)| format!("{name} = {address:#x};\n"))
            .collect()
    }

    /// A script for after the archives, which replace the ROM's faulty routines.
    pub fn fallback_script(&self) -> String {
        let entries = self.0.iter();
        entries
            .map(|(name, address)| format!("PROVIDE({name} = {address:#x});\n"))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn flash_code_lies_within_the_mapped_mib() {
        let has = |code, region| assert!(layout(&code, &[], 0).contains(region), "{region}");
        has(0x10000..0x80000, "ORIGIN = 0x40210000, LENGTH = 0x70000");
        has(0x10000..0x3FB000, "ORIGIN = 0x40210000, LENGTH = 0xf0000");
        has(0x101010..0x180000, "ORIGIN = 0x40201010, LENGTH = 0x7eff0");
    }

    #[test]
    fn only_the_program_can_replace_the_roms_c_library() {
        let rom = Rom::parse(
            "PROVIDE ( memcpy = 0x10 );\nPROVIDE(strlen = 0x20);\n\nPROVIDE ( uart = 0x3f );",
        );
        assert_eq!(
            rom.fixed_script(&["strlen".into()].into()),
            "memcpy = 0x10;\n"
        );
        assert!(rom.fallback_script().ends_with("PROVIDE(uart = 0x3f);\n"));
    }
}
