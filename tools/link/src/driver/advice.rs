//! What to tell the user about a firmware that is short of RAM.

use crate::Constants;
use crate::report::{PartKind, Report};

/// For statics, constants and the heap.
const RAM: u32 = 0x1_4000;
const IN_RAM: [PartKind; 2] = [PartKind::Statics, PartKind::RamConstants];
/// With less, a station cannot be sure of joining and of serving one connection.
const HEAP_FOR_WIFI: u32 = 12 * 1024;

pub fn heap_warning(report: &Report, constants: Constants) -> Option<String> {
    let heap = RAM.saturating_sub(report.total(&IN_RAM));
    (heap < HEAP_FOR_WIFI).then(|| {
        format!(
            "only {heap} bytes of RAM are left for the heap, and Wi-Fi with one connection needs \
             about {HEAP_FOR_WIFI}. {}",
            less_ram(report, constants)
        )
    })
}

/// Says who has the RAM, and how to get some back.
pub fn less_ram(report: &Report, constants: Constants) -> String {
    let is_crate = |owner: &&(&str, u32)| !owner.0.contains([':', ' ']) && owner.0 != "padding";
    let in_rust = report.by_owner(&[PartKind::RamConstants]);
    let movable: u32 = in_rust
        .iter()
        .filter(is_crate)
        .map(|(_, bytes)| bytes)
        .sum();
    let cure = match constants {
        Constants::Ram => format!(
            "Write `constants = \"flash\"` under [package.metadata.nonos] in Cargo.toml, which \
             frees the {movable} bytes of Rust's constants."
        ),
        Constants::Flash if movable > 2048 => format!(
            "{movable} bytes of constants stay in RAM, because an interrupt handler, code in IRAM \
             or `in_ram!` names them, or they are exported to C."
        ),
        Constants::Flash => "Shrink large statics, task pools or `stack = N`.".to_owned(),
    };
    let owners = report.by_owner(&IN_RAM);
    let largest = owners.iter().filter(|(owner, _)| !owner.starts_with("SDK"));
    let largest: Vec<_> = (largest.take(3))
        .map(|(owner, bytes)| format!("{owner} ({bytes} bytes)"))
        .collect();
    format!(
        "{cure} Beside the SDK, most goes to {}; `cargo nonos size` lists all.",
        largest.join(", ")
    )
}
