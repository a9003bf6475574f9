//! What changes in a link that has an application's C, as `esp8266-nonos-build` compiles it.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};

use super::inputs::{self, Inputs};
use super::workshop::Workshop;
use super::{Args, runtime};

const ARCHIVE_PREFIX: &str = "libnonos_c_";
/// The SDK's `partition_type_t` number.
const BOOT_LOADER: u32 = 1;

/// Rust's calls of these go to `nonos_rust_NAME` in with_c.c.
const FROM_RUST: [&str; 5] = [
    "espconn_accept",
    "ets_isr_attach",
    "system_os_post",
    "system_os_task",
    "wifi_set_event_handler_cb",
];
/// All other calls of these go to `__wrap_NAME` there.
const WRAPPED: [&str; 4] = [
    "ets_isr_attach",
    "spi_flash_erase_sector",
    "system_os_task",
    "wifi_set_event_handler_cb",
];

#[derive(Default)]
pub struct Additions {
    /// The object to link in place of Rust's.
    pub program: PathBuf,
    pub go_betweens: Vec<PathBuf>,
    /// For GNU ld.
    pub options: Vec<String>,
}

/// `program` is all of Rust's machine code. With no such C, it is given back and nothing is added.
pub fn prepare(shop: &Workshop, args: &Args, inputs: &Inputs, program: &Path) -> Result<Additions> {
    let is_c = |path: &&PathBuf| {
        let name = path.file_name().unwrap_or_default();
        name.to_string_lossy().starts_with(ARCHIVE_PREFIX)
    };
    let archives: Vec<_> = inputs.own_archives.iter().filter(is_c).collect();
    if archives.is_empty() {
        return Ok(Additions {
            program: program.to_owned(),
            ..Additions::default()
        });
    }
    let starts = |symbols: inputs::Symbols| symbols.defined.contains("user_init");
    let is_test = (args.passed_on.iter()).any(|option| option == "--allow-multiple-definition");
    // ld would take Rust's, and say nothing.
    ensure!(
        is_test
            || !starts(inputs::symbols(archives)?)
            || !starts(inputs::symbols([&program.to_owned()])?),
        "C has a `user_init` and Rust has `#[esp8266_nonos::main]`, and only one can start the \
         firmware. Rename C's and call it from `main`, or write `esp8266_nonos::c_main!();` instead."
    );

    let renamed = shop.path("program-with-c.o");
    let mut objcopy = Command::new(shop.gnu("objcopy"));
    objcopy.args(FROM_RUST.map(|name| format!("--redefine-sym={name}=nonos_rust_{name}")));
    shop.run(objcopy.arg(program).arg(&renamed))?;

    let plan = &shop.settings.plan;
    let source = format!(
        "#define CODE_OFFSET {}\n#define HAS_SLOTS {}\n{}",
        plan.flash_code.start,
        u8::from(plan.partitions.iter().any(|row| row.kind == BOOT_LOADER)),
        include_str!("with_c.c")
    );
    Ok(Additions {
        program: renamed,
        go_betweens: vec![runtime::archive(shop, "with_c", &source)?],
        options: WRAPPED.map(|name| format!("--wrap={name}")).into(),
    })
}
