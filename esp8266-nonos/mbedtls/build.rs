//! Builds the C inside `mbedtls-rs-sys` with our configuration. On the host there is nothing to do.

use std::error::Error;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::{env, fs};

use serde_json::Value;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const SOURCE_CRATE: &str = "mbedtls-rs-sys";
const ARCHIVE: &str = "nonos_mbedtls";
/// The only names that stay global. Many of the others are also in the SDK's libmbedtls.
const EXPORTS: &str = "nonos_mbedtls_*";

const FOR_SPEED: &str = "aes bignum_core chacha20 ecp_curves";
const FOR_SIZE: &str = "asn1parse asn1write base64 bignum chachapoly cipher cipher_wrap \
    constant_time ecdh ecdsa ecp gcm hmac_drbg md oid pem pk pk_ecc pk_wrap pkparse platform \
    platform_util poly1305 rsa sha256 sha512 ssl_ciphersuites ssl_client ssl_msg ssl_tls \
    ssl_tls12_client x509 x509_crt";
const OURS: &str = "chain.c handshake.c identity.c memory.c pause.S records.c signatures.c";
/// What c/signatures.c replaces.
const REPLACED: &str = "mpi_exp_mod_unsafe pk_sign_restartable pk_verify_ext pk_verify_restartable \
    ecp_check_pub_priv rsa_check_pub_priv rsa_deduce_crt rsa_deduce_primes \
    rsa_deduce_private_exponent rsa_parse_key rsa_pkcs1_decrypt rsa_pkcs1_encrypt rsa_pkcs1_sign";
/// Tables that are read by the byte for each block. In flash, each read would be an exception.
const IN_RAM: [&str; 2] = [".rodata.FSb", ".rodata.last4"];

fn main() -> ExitCode {
    println!("cargo::rerun-if-changed=c");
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
    let (source, out) = (find_source()?, PathBuf::from(env::var("OUT_DIR")?));
    let mut c = cc::Build::new();
    c.includes([source.join("include"), source.join("library"), "c".into()])
        .define("MBEDTLS_CONFIG_FILE", "\"configuration.h\"")
        // That would make tables of bytes.
        .flag("-fno-tree-switch-conversion")
        .opt_level_str("s")
        .debug(false)
        .warnings(false);

    // Any change to the lock file runs this script, and few of them concern it.
    let (stamp, stamp_file) = (stamp(&source, &c)?, out.join("stamp"));
    if fs::read_to_string(&stamp_file).ok().as_ref() != Some(&stamp) {
        _ = fs::remove_file(&stamp_file);
        compile(&c, &source, &out)?;
        fs::write(stamp_file, stamp)?;
    }
    println!("cargo::rustc-link-search=native={}", out.display());
    println!("cargo::rustc-link-lib=static={ARCHIVE}");
    Ok(())
}

/// Asks cargo about the firmware's workspace, so that its lock file, patches and vendoring count.
fn find_source() -> Result<PathBuf> {
    let manifest = env::var_os("ESP8266_NONOS_WORKSPACE").unwrap_or_else(|| "Cargo.toml".into());
    let mut cargo = Command::new(env::var("CARGO")?);
    cargo.args([
        "metadata",
        "--format-version=1",
        "--all-features",
        "--locked",
        "--manifest-path",
    ]);
    // Cargo reads its settings from the folder that it runs in.
    let manifest = std::path::absolute(manifest)?;
    cargo
        .arg(&manifest)
        .current_dir(manifest.with_file_name(""));
    let metadata = run(&mut cargo).map_err(|error| {
        format!("cannot get {SOURCE_CRATE}; before an offline build, run `cargo fetch`: {error}")
    })?;
    let metadata: Value = serde_json::from_str(&metadata)?;
    if let Some(root) = metadata["workspace_root"].as_str() {
        println!("cargo::rerun-if-changed={root}/Cargo.lock");
    }
    // It has `links`, so there is one version at most.
    let mut packages = metadata["packages"].as_array().into_iter().flatten();
    let found = packages.find(|package| package["name"] == SOURCE_CRATE);
    let found = found.and_then(|package| package["manifest_path"].as_str());
    let missing = "turn on esp8266-nonos's `tls-client` in Cargo.toml, not on the command line";
    Ok(Path::new(found.ok_or(missing)?).with_file_name("mbedtls"))
}

/// Changes with all that goes into the archive.
fn stamp(source: &Path, c: &cc::Build) -> Result<String> {
    let mut hasher = DefaultHasher::new();
    let compiler = c.try_get_compiler()?;
    (include_str!("build.rs"), compiler.path(), compiler.args()).hash(&mut hasher);
    for folder in [
        "c".into(),
        source.join("library"),
        source.join("include/mbedtls"),
    ] {
        println!("cargo::rerun-if-changed={}", folder.display());
        for entry in fs::read_dir(folder)? {
            fs::read(entry?.path()).ok().hash(&mut hasher);
        }
    }
    Ok(hasher.finish().to_string())
}

fn compile(c: &cc::Build, source: &Path, out: &Path) -> Result<()> {
    let theirs = |names: &'static str| {
        (names.split_whitespace()).map(|name| source.join(format!("library/{name}.c")))
    };
    let ours = OURS
        .split_whitespace()
        .map(|name| Path::new("c").join(name));
    let objects = [
        (c.clone().opt_level(2).files(theirs(FOR_SPEED))).try_compile_intermediates()?,
        (c.clone().files(theirs(FOR_SIZE))).try_compile_intermediates()?,
        (c.clone().warnings(true).files(ours)).try_compile_intermediates()?,
    ];

    let gcc = c.try_get_compiler()?.path().to_owned();
    let tool = |name: &str| {
        let file = gcc.file_name().unwrap_or_default().to_string_lossy();
        Command::new(gcc.with_file_name(file.replace("gcc", name)))
    };
    let joined = out.join("joined.o");
    let wraps = (REPLACED.split_whitespace()).map(|name| format!("--wrap=mbedtls_{name}"));
    run((tool("ld").arg("-r").args(wraps).arg("-o").arg(&joined)).args(objects.concat()))?;

    let sections = run(tool("objdump").arg("-h").arg(&joined))?;
    let to_flash = (sections.split_whitespace())
        .filter(|name| name.starts_with(".rodata") && !IN_RAM.contains(name))
        .map(|name| format!("--rename-section={name}=.irom{name}"));
    run((tool("objcopy")
        .args(["--wildcard", "-G", EXPORTS])
        .args(to_flash))
    .arg(&joined))?;
    Ok((c.clone().object(joined).cargo_metadata(false)).try_compile(ARCHIVE)?)
}

fn run(command: &mut Command) -> Result<String> {
    let program = command.get_program().display().to_string();
    let output = (command.output()).map_err(|error| format!("cannot run {program}: {error}"))?;
    if !output.status.success() {
        return Err(format!("{program}: {}", String::from_utf8_lossy(&output.stderr)).into());
    }
    Ok(String::from_utf8(output.stdout)?)
}
