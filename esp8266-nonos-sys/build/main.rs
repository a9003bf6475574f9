//! Generates the bindings from the SDK's headers and links its archives. On the host the simulator
//! stands in for both, and there is nothing to do.

mod layout;
mod narrow;

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::{env, fs};

use bindgen::callbacks::{IntKind, ParseCallbacks};
use quote::ToTokens;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const HEADER: &str = "parse/sdk.h";
const CORE_ARCHIVES: [&str; 7] = ["main", "net80211", "pp", "phy", "wpa", "lwip", "crypto"];
/// Each is also the name of the feature that links it.
const OPTIONAL_ARCHIVES: [&str; 11] = [
    "airkiss",
    "at",
    "driver",
    "espnow",
    "json",
    "mbedtls",
    "pwm",
    "smartconfig",
    "upgrade",
    "wpa2",
    "wps",
];

fn main() -> ExitCode {
    for path in ["asm", "include", "parse"] {
        println!("cargo::rerun-if-changed={path}");
    }
    if env::var("CARGO_CFG_TARGET_ARCH").as_deref() != Ok("xtensa") {
        return ExitCode::SUCCESS;
    }
    match build_for_chip() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn build_for_chip() -> Result<()> {
    println!("cargo::rerun-if-env-changed=ESP8266_NONOS_SDK");
    let sdk = PathBuf::from(env::var_os("ESP8266_NONOS_SDK").ok_or(
        "ESP8266_NONOS_SDK is not set. Build for the chip with `cargo nonos build`, which sets it.",
    )?);
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let package = PathBuf::from(env::var("CARGO_MANIFEST_DIR")?);
    let includes = [
        sdk.join("include"),
        sdk.join("driver_lib/include"),
        package.join("include"),
    ];

    let mut bindings = syn::parse_file(&generate(&includes)?)?;
    layout::check_with_gcc(&bindings, &package.join(HEADER), &includes, &out)?;
    narrow::truncate_results(&mut bindings);
    fs::write(
        out.join("bindings.rs"),
        bindings.to_token_stream().to_string(),
    )?;

    cc::Build::new()
        .files(["asm/runtime.S", "asm/stack.S"])
        .files(["asm/timing.S", "asm/waveform.S"])
        .try_compile("nonos_runtime")?;
    link_archives(&sdk);

    println!("cargo::metadata=root={}", sdk.display());
    println!(
        "cargo::metadata=include={}",
        env::join_paths(&includes)?.display()
    );
    Ok(())
}

fn generate(includes: &[PathBuf]) -> Result<String> {
    let bindings = bindgen::builder()
        .header(HEADER)
        // Every libclang knows this target, and it lays out C as the lx106 GCC does, which
        // `layout` proves on each build.
        .clang_args([
            "--target=riscv32-unknown-elf",
            "-std=gnu99",
            "-funsigned-char",
        ])
        .clang_args(["-nostdinc", "-Iparse"])
        .clang_args(includes.iter().map(|path| format!("-I{}", path.display())))
        .detect_include_paths(false)
        .use_core()
        .ctypes_prefix("crate::ctypes")
        .prepend_enum_name(false)
        .derive_default(true)
        .generate_comments(false)
        .formatter(bindgen::Formatter::None)
        // Declared, but in no archive.
        .blocklist_function("hspi_master_readwrite_repeat|spi_test_init")
        .parse_callbacks(Box::new(ConstantTypes))
        .generate()
        .map_err(|error| {
            format!("cannot read the SDK's headers: {error}. Run `cargo nonos doctor`.")
        })?;
    Ok(bindings.to_string())
}

/// Gives espconn's result codes the type that its functions return.
#[derive(Debug)]
struct ConstantTypes;

impl ParseCallbacks for ConstantTypes {
    fn int_macro(&self, name: &str, _value: i64) -> Option<IntKind> {
        name.starts_with("ESPCONN_").then_some(IntKind::I8)
    }
}

fn link_archives(sdk: &Path) {
    println!(
        "cargo::rustc-link-search=native={}",
        sdk.join("lib").display()
    );
    let enabled =
        |name: &&str| env::var_os(format!("CARGO_FEATURE_{}", name.to_uppercase())).is_some();
    for name in CORE_ARCHIVES
        .into_iter()
        .chain(OPTIONAL_ARCHIVES.into_iter().filter(enabled))
    {
        println!("cargo::rustc-link-lib=static:-bundle={name}");
    }
}
