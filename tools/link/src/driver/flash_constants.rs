//! The routines that a firmware with constants in flash needs.

use std::path::PathBuf;

use anyhow::Result;

use super::runtime;
use super::workshop::Workshop;

/// An archive, and options for GNU ld.
pub fn compile(
    shop: &Workshop,
    has_waiting_handlers: bool,
) -> Result<(PathBuf, Vec<&'static str>)> {
    let mut source = include_str!("flash_constants.c").to_owned();
    // The start-up code calls it only if it is there.
    let mut options = vec!["--undefined=nonos_serve_narrow_loads"];
    if has_waiting_handlers {
        source.insert_str(0, "#define HAS_WAITING_HANDLERS\n");
        options.extend([
            "--wrap=Cache_Read_Enable",
            "--undefined=nonos_resume_cache",
            "--defsym=Cache_Read_Enable_2=nonos_resume_cache",
        ]);
    }
    Ok((runtime::archive(shop, "flash_constants", &source)?, options))
}
