//! Compiles the routines of `compiler_builtins` that neither the ROM nor libgcc has.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use super::inputs::{self, Inputs, Symbols};
use super::workshop::Workshop;
use super::{Rom, bitcode, codegen};
use crate::ir::{Arena, Module};
use crate::{constants, files, repair};

/// An archive with the routines that the machine code `own` lacks, if it lacks any.
pub fn compile(
    shop: &Workshop,
    inputs: &Inputs,
    rom: &Rom,
    own: &Symbols,
) -> Result<Option<PathBuf>> {
    let Some(rlib) = &inputs.builtins else {
        return Ok(None);
    };
    // The ROM's routines cost no space, and libgcc's are hand-written assembly.
    let libgcc = inputs::index(&shop.settings.plan.sdk.join("lib/libgcc.a"))?;
    let mut offered = inputs::index(rlib)?;
    offered.retain(|name| !(rom.has(name) || libgcc.contains(name) || own.defined.contains(name)));
    let wanted = &own.used & &offered;
    if wanted.is_empty() {
        return Ok(None);
    }
    let key = (
        files::stamp(rlib),
        &wanted,
        &offered,
        shop.settings.constants,
    );
    let make = |archive: &Path| build(shop, rlib, wanted.clone(), &offered, archive);
    shop.cached("builtins.a", key, make).map(Some)
}

fn build(
    shop: &Workshop,
    rlib: &Path,
    mut wanted: BTreeSet<String>,
    offered: &BTreeSet<String>,
    archive: &Path,
) -> Result<()> {
    // Compiling one routine can bring out calls to others.
    loop {
        let (text, arena) = (bitcode::extract(shop, rlib, &wanted)?, Arena::new());
        let mut module = Module::parse(&text, &arena)?;
        repair::wide_builtins(&mut module)?;
        constants::place(&mut module, shop.settings.constants, &[]);
        let objects = [codegen::compile(shop, "builtins", module)?];
        let more = &(&inputs::symbols(&objects)?.used & offered) - &wanted;
        if more.is_empty() {
            let mut ar = Command::new(shop.gnu("ar"));
            return shop.run(ar.arg("crs").arg(archive).args(objects)).map(drop);
        }
        wanted.extend(more);
    }
}
