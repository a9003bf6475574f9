//! The linker that rustc calls.

mod advice;
mod args;
mod bitcode;
mod builtins;
mod codegen;
mod diagnose;
mod far_calls;
mod flash_chips;
mod flash_constants;
mod giants;
mod inputs;
mod ledger;
mod runtime;
mod script;
mod settings;
mod with_c;
mod workshop;

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::{env, fs};

use anyhow::{Context, Result, bail};

use crate::ir::{Arena, Module};
use crate::report::{Part, shortened};
use crate::stack::{Calls, Depth};
use crate::{Constants, Report, constants, handlers};
use args::Args;
pub(crate) use codegen::finish_assembly;
use inputs::Inputs;
use ledger::Owners;
use script::Rom;
pub(crate) use settings::Settings;
use workshop::Workshop;

/// The name under which the driver is started as a linker. The target specification has it too.
pub(crate) const LINKER_NAME: &str = "esp8266-nonos-ld";

/// What a program may define in place of a default. Nothing would draw one out of an archive.
const HOOKS: [&str; 8] = [
    "check_memleak_debug_enable",
    "system_correct_flash_map",
    "system_restart_hook",
    "user_iram_memory_is_enabled",
    "user_pre_init",
    "user_rf_cal_sector_set",
    "user_rf_pre_init",
    "user_spi_flash_dio_to_qio_pre_init",
];

/// The SDK's functions whose faults the driver's C mends, as `__wrap_NAME`.
const WRAPPED: [&str; 13] = [
    "dhcp_arp_reply",
    "dhcp_coarse_tmr",
    "ets_task",
    "hostapd_setup_wpa_psk",
    "igmp_tmr",
    "netif_set_up",
    "r_rand",
    "sntp_get_current_timestamp",
    "tcp_alloc",
    "tcp_new",
    "user_uart_wait_tx_fifo_empty",
    "wDev_Reset_TBTT",
    "wifi_station_get_reconnect_policy",
];

/// If rustc started this program as its linker, links and gives the status to exit with.
///
/// The program named in [`Build::driver`](crate::Build::driver) calls this first in `main`.
pub fn run_if_invoked_as_linker() -> Option<ExitCode> {
    let mut args = env::args_os();
    if Path::new(&args.next()?).file_stem()? != LINKER_NAME {
        return None;
    }
    Some(match Args::parse(args).and_then(|args| link(&args)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error:#}");
            ExitCode::FAILURE
        }
    })
}

fn link(args: &Args) -> Result<()> {
    let settings = Settings::import()?;
    let shop = Workshop::open(&settings, &args.output)?;
    let rom = Rom::read(&settings.plan.sdk)?;
    let inputs = Inputs::sort(args, &settings.plan.sdk)?;

    let (text, arena) = (bitcode::join_program(&shop, &inputs)?, Arena::new());
    let mut module = Module::parse(&text, &arena)?;
    let handlers = handlers::place(&mut module, settings.constants)?;
    constants::place(&mut module, settings.constants, &handlers.variables);
    let (owners, calls) = (Owners::of(&module), Calls::of(&module));
    let uses_defmt =
        (module.variables.iter()).any(|v| v.section.is_some_and(|s| s.starts_with(".defmt.")));
    let program = codegen::compile(&shop, "program", module)?;
    let depth = calls.deepest(&inputs::read(&program)?)?;
    let with_c = with_c::prepare(&shop, args, &inputs, &program)?;
    let mut objects = vec![with_c.program];
    objects.extend(inputs.objects.iter().cloned());
    let own_symbols = inputs::symbols(objects.iter().chain(&inputs.own_archives))?;
    objects.extend(builtins::compile(&shop, &inputs, &rom, &own_symbols)?);

    let script = script::layout(&settings.plan.flash_code, &handlers.helpers, depth.wanted());
    let script = shop.write("layout.ld", script)?;
    let rom_script = shop.write("rom-fixed.ld", rom.fixed_script(&own_symbols.defined))?;
    let libraries = [
        &inputs.own_archives[..],
        &with_c.go_betweens,
        &inputs.sdk_archives,
    ]
    .concat();
    let hooks: Vec<_> = (HOOKS.into_iter())
        .filter(|hook| own_symbols.defined.contains(*hook))
        .collect();
    let (runtime, gcc_runtime) = (runtime::compile(&shop, &hooks)?, shop.gcc_runtime()?);
    // A program that does without the SDK has its own start-up.
    let has_sdk = (inputs.sdk_archives.iter()).any(|path| path.ends_with("libmain.a"));
    let flash_chips = has_sdk.then(|| flash_chips::compile(&shop)).transpose()?;
    let (flash_constants, constants_options): (Option<_>, Option<_>) = (settings.constants
        == Constants::Flash)
        .then(|| flash_constants::compile(&shop, !handlers.waiting.is_empty()))
        .transpose()?
        .unzip();
    let rom_fallbacks = shop.write("rom.ld", rom.fallback_script())?;

    let link_with = |objects: &[PathBuf], libc: &PathBuf| {
        let mut ld = Command::new(shop.gnu("ld"));
        ld.args(["--gc-sections", "--nmagic", "--no-demangle", "-T"])
            .arg(&rom_script)
            .arg("-T")
            .arg(&script)
            .arg("-Map")
            .arg(shop.path("firmware.map"))
            .args(WRAPPED.map(|name| format!("--wrap={name}")))
            .args(flash_chips::OPTIONS.iter().filter(|_| has_sdk))
            .args(constants_options.iter().flatten())
            // For the scripts that the user names.
            .args(
                args.search
                    .iter()
                    .flat_map(|folder| [Path::new("-L"), folder]),
            )
            .args(args.crates_scripts().iter().filter(|_| uses_defmt))
            .args(&args.passed_on)
            .args(&with_c.options)
            .args(hooks.iter().map(|hook| format!("--undefined={hook}")))
            .arg("-o")
            .arg(&args.output)
            .args(objects);
        // Two rounds, so that a fallback is taken only for what nothing else defines.
        let fallbacks = [&runtime]
            .into_iter()
            .chain(&flash_chips)
            .chain(&flash_constants)
            .chain([libc, &gcc_runtime]);
        ld.arg("-(").args(&libraries).arg("-)");
        ld.arg("-(").args(&libraries).args(fallbacks).arg("-)");
        shop.attempt(ld.arg("-T").arg(&rom_fallbacks))
    };
    let mut outcome = link_with(&objects, &settings.libc)?;
    if let Err(complaint) = &outcome {
        let targets = far_calls::out_of_reach(complaint);
        if !targets.is_empty() {
            let (stones, libc) = far_calls::bridge(&shop, &targets)?;
            objects.push(stones);
            outcome = link_with(&objects, &libc)?;
        }
    }
    let map = fs::read(shop.path("firmware.map")).unwrap_or_default();
    let parts = ledger::parts(
        &String::from_utf8_lossy(&map),
        &objects[0],
        &settings.plan.sdk,
        &owners,
    );
    let mut report = report(parts, depth, handlers.waiting.clone());
    if let Err(complaint) = outcome {
        if diagnose::is_overflow(&complaint) {
            fs::write(Report::overflow_path_by(&settings.cache), report.trailer())?;
        }
        let less_ram = advice::less_ram(&report, settings.constants);
        bail!(diagnose::explain(&complaint, &less_ram, &settings.plan.sdk));
    }
    handlers.check_linked(&program, &args.output)?;
    let short_of_heap = advice::heap_warning(&report, settings.constants);
    report.warnings.extend(short_of_heap.filter(|_| has_sdk));
    (File::options().append(true).open(&args.output))
        .and_then(|mut elf| elf.write_all(&report.trailer()))
        .with_context(|| format!("cannot write {}", args.output.display()))?;
    relink_when_settings_change(&args.output)
}

fn report(parts: Vec<Part>, depth: Depth, notes: Vec<String>) -> Report {
    let chain = depth.chain.iter();
    Report {
        parts,
        deepest_chain: chain
            .map(|(name, frame)| (shortened(name), *frame))
            .collect(),
        stack: (depth.bytes(), depth.stack),
        warnings: Vec::from_iter(depth.warning()),
        notes,
    }
}

/// Adds our settings to the dependency file that rustc has just written and cargo will read.
fn relink_when_settings_change(output: &Path) -> Result<()> {
    let path = output.with_added_extension("d");
    let Ok(mut text) = fs::read_to_string(&path) else {
        return Ok(());
    };
    text.push_str(&Settings::dependency_line());
    fs::write(&path, text).with_context(|| format!("cannot write {}", path.display()))
}
