//! Finds a Rust compiler, LLVM tools and a GNU cross toolchain that work together.

use std::env::{self, consts::EXE_SUFFIX};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{fmt, fs};

/// The first LLVM whose Xtensa back end has the `esp8266` CPU.
const OLDEST_LLVM: u32 = 22;

/// What the names of the GNU cross tools start with.
const GNU_PREFIX: &str = "xtensa-lx106-elf-";

const LLVM_TOOLS: [&str; 3] = ["llc", "opt", "llvm-link"];

const RUST_CURE: &str = "rustup update stable && rustup component add rust-src llvm-tools \
    (or, on Debian: sudo apt-get install rustc-web cargo-web rust-web-src llvm-22)";

/// Everything that a firmware build runs, apart from esptool.
#[derive(Clone, Debug)]
pub struct Toolchain {
    pub(crate) rust: Rust,
    pub(crate) gcc: PathBuf,
    pub(crate) libc: PathBuf,
    pub(crate) libclang: PathBuf,
}

/// A compiler with its library source and the tools of its LLVM.
#[derive(Clone, Debug)]
pub(crate) struct Rust {
    pub version: String,
    pub llvm_version: String,
    pub rustc: PathBuf,
    pub cargo: PathBuf,
    pub source: PathBuf,
    pub llvm_bin: PathBuf,
}

/// One part of a [`Toolchain`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FoundTool {
    /// What it is, with its version where that matters.
    pub name: String,
    /// Where it is.
    pub path: PathBuf,
}

/// Something that [`Toolchain::find`] needs and did not find.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MissingTool {
    /// What it is.
    pub name: String,
    /// The command that installs it.
    pub cure: String,
}

/// Why there is no [`Toolchain`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MissingTools {
    /// Each missing thing; never empty.
    pub tools: Vec<MissingTool>,
}

impl fmt::Display for MissingTools {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("building for the ESP8266 needs tools that are not installed:")?;
        self.tools
            .iter()
            .try_for_each(|tool| write!(f, "\n  {}: {}", tool.name, tool.cure))
    }
}

impl std::error::Error for MissingTools {}

fn missing(name: impl Into<String>, cure: impl Into<String>) -> MissingTool {
    MissingTool {
        name: name.into(),
        cure: cure.into(),
    }
}

impl Toolchain {
    /// Looks on the `PATH`, and takes the first `rustc` there that has all it needs.
    pub fn find() -> Result<Self, MissingTools> {
        let mut tools = Vec::new();
        let rust = find_rust().map_err(|lacks| tools.extend(lacks)).ok();
        let mut need = |found: Option<PathBuf>, name: &str, packages: &str| {
            if found.is_none() {
                tools.push(missing(name, format!("sudo apt-get install {packages}")));
            }
            found
        };
        let gcc = on_path(&format!("{GNU_PREFIX}gcc")).next();
        let gcc = need(gcc, "xtensa-lx106-elf-gcc", "gcc-xtensa-lx106");
        let binutils = ["as", "ld", "ar"].map(|name| gnu_tool(gcc.as_deref()?, name));
        let linker = binutils.into_iter().reduce(Option::and).flatten();
        let linker = need(linker, "xtensa-lx106-elf binutils", "binutils-xtensa-lx106");
        let libc = gcc.as_deref().and_then(find_libc);
        let libc = need(libc, "a C library", "picolibc-xtensa-lx106-elf");
        let libclang = find_libclang();
        let libclang = need(libclang, "libclang", "libclang1-22 libclang-common-22-dev");
        match (rust, gcc, linker, libc, libclang) {
            (Some(rust), Some(gcc), Some(_), Some(libc), Some(libclang)) => Ok(Self {
                rust,
                gcc,
                libc,
                libclang,
            }),
            _ => Err(MissingTools { tools }),
        }
    }

    /// What was found, for a person to read.
    pub fn tools(&self) -> Vec<FoundTool> {
        let rust = &self.rust;
        [
            (format!("rustc {}", rust.version), &rust.rustc),
            ("cargo".into(), &rust.cargo),
            ("Rust library source".into(), &rust.source),
            (format!("LLVM {} tools", rust.llvm_version), &rust.llvm_bin),
            ("lx106 GCC".into(), &self.gcc),
            ("lx106 binutils".into(), &self.gnu("ld")),
            ("C library".into(), &self.libc),
            ("libclang".into(), &self.libclang),
        ]
        .map(|(name, path)| FoundTool {
            name,
            path: path.clone(),
        })
        .into()
    }

    /// The path of a GNU cross tool such as `gcc`, `objdump` or `size`.
    pub fn gnu(&self, name: &str) -> PathBuf {
        gnu_tool_or_name(&self.gcc, name)
    }
}

/// One line for each of its [`tools`](Toolchain::tools).
impl fmt::Display for Toolchain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = |tool: FoundTool| format!("{}: {}", tool.name, tool.path.display());
        let lines: Vec<_> = self.tools().into_iter().map(line).collect();
        f.write_str(&lines.join("\n"))
    }
}

/// Like [`Toolchain::gnu`], for the linker process, which knows only where GCC is.
pub(crate) fn gnu_tool_or_name(gcc: &Path, name: &str) -> PathBuf {
    gnu_tool(gcc, name).unwrap_or_else(|| format!("{GNU_PREFIX}{name}").into())
}

fn gnu_tool(gcc: &Path, name: &str) -> Option<PathBuf> {
    let name = format!("{GNU_PREFIX}{name}");
    program_in(gcc.parent()?, &name).or_else(|| on_path(&name).next())
}

fn program_in(folder: &Path, name: &str) -> Option<PathBuf> {
    Some(folder.join(format!("{name}{EXE_SUFFIX}"))).filter(|path| path.is_file())
}

fn on_path(name: &str) -> impl Iterator<Item = PathBuf> {
    let folders: Vec<_> = env::split_paths(&env::var_os("PATH").unwrap_or_default()).collect();
    folders
        .into_iter()
        .filter(|folder| folder.is_absolute())
        .filter_map(move |folder| program_in(&folder, name))
}

fn output(program: &Path, args: &[&str]) -> Option<String> {
    let mut command = Command::new(program);
    // An outer cargo's library path would make one rustc load another's libraries.
    command.env_remove("LD_LIBRARY_PATH");
    let output = command.args(args).stdin(Stdio::null()).output().ok()?;
    let text = String::from_utf8(output.stdout).ok()?;
    output.status.success().then(|| text.trim().to_owned())
}

/// The first complete compiler, or else what the most complete one lacks.
fn find_rust() -> Result<Rust, Vec<MissingTool>> {
    let mut tried = Vec::new();
    let mut nearest: Option<Vec<MissingTool>> = None;
    for rustc in on_path("rustc") {
        let real = rustc.canonicalize().ok();
        if tried.contains(&real) {
            continue;
        }
        tried.push(real);
        match inspect_rust(&rustc) {
            Some(Ok(rust)) => return Ok(rust),
            Some(Err(lacks)) if nearest.as_ref().is_none_or(|n| lacks.len() < n.len()) => {
                nearest = Some(lacks);
            }
            _ => {}
        }
    }
    let name = format!("a Rust compiler with LLVM {OLDEST_LLVM} or later");
    Err(nearest.unwrap_or_else(|| vec![missing(name, RUST_CURE)]))
}

/// `None` if this compiler can never serve.
fn inspect_rust(rustc: &Path) -> Option<Result<Rust, Vec<MissingTool>>> {
    let sysroot = PathBuf::from(output(rustc, &["--print", "sysroot"])?);
    // Past rustup's proxy, whose choice would depend on the folder that cargo runs it in.
    let bin = sysroot.join("bin");
    let rustc = program_in(&bin, "rustc").unwrap_or_else(|| rustc.to_owned());
    let about = output(&rustc, &["-vV"])?;
    let field = |name| about.lines().find_map(|line| line.strip_prefix(name));
    let (version, llvm_version) = (field("release: ")?, field("LLVM version: ")?);
    let llvm = major(llvm_version).filter(|&llvm| llvm >= OLDEST_LLVM)?;

    let rustlib = sysroot.join("lib/rustlib");
    let cargo = program_in(rustc.parent()?, "cargo");
    let source = Some(rustlib.join("src/rust/library")).filter(|s| s.join("core").is_dir());
    let llvm_bin = find_llvm(rustlib.join(field("host: ")?).join("bin"), llvm);

    let from_rustup = rustlib.join("components").is_file();
    let lack = |lacking: bool, what: &str, component: &str, package: &str| {
        let cure = match from_rustup {
            true => format!("rustup component add {component}"),
            false => format!("sudo apt-get install {package}"),
        };
        lacking.then(|| missing(format!("{what} for Rust {version}"), cure))
    };
    let llvm_package = format!("llvm-{llvm}");
    let lacks = [
        lack(cargo.is_none(), "cargo", "cargo", "cargo-web"),
        lack(
            source.is_none(),
            "library source",
            "rust-src",
            "rust-web-src",
        ),
        lack(
            llvm_bin.is_none(),
            "LLVM tools",
            "llvm-tools",
            &llvm_package,
        ),
    ];
    Some(match (cargo, source, llvm_bin) {
        (Some(cargo), Some(source), Some(llvm_bin)) => Ok(Rust {
            version: version.into(),
            llvm_version: llvm_version.into(),
            rustc,
            cargo,
            source,
            llvm_bin,
        }),
        _ => Err(lacks.into_iter().flatten().collect()),
    })
}

fn major(version: &str) -> Option<u32> {
    version.split('.').next()?.parse().ok()
}

/// A folder with the tools of LLVM `wanted`: the compiler's own, or the system's.
fn find_llvm(own: PathBuf, wanted: u32) -> Option<PathBuf> {
    let complete = |bin: &PathBuf| LLVM_TOOLS.iter().all(|t| program_in(bin, t).is_some());
    if complete(&own) {
        return Some(own);
    }
    let folder = |llc: PathBuf| Some(llc.canonicalize().ok()?.parent()?.to_owned());
    let versioned = format!("llc-{wanted}");
    let plain = on_path("llc").filter(|llc| {
        output(llc, &["--version"]).is_some_and(|about| {
            about.contains(&format!("LLVM version {wanted}.")) && about.contains("xtensa")
        })
    });
    on_path(&versioned)
        .chain(plain)
        .filter_map(folder)
        .find(complete)
}

fn find_libc(gcc: &Path) -> Option<PathBuf> {
    // GCC echoes the bare name of a file that it cannot find.
    let path = PathBuf::from(output(gcc, &["-print-file-name=libc.a"])?);
    path.is_absolute().then(|| path.canonicalize().ok())?
}

fn entries(folder: &Path) -> impl Iterator<Item = (String, PathBuf)> + use<> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.filter_map(|entry| Some((entry.file_name().into_string().ok()?, entry.path())))
}

/// The libclang that `LIBCLANG_PATH` names, or else the system's newest.
fn find_libclang() -> Option<PathBuf> {
    let library_in = |folder: PathBuf| {
        let libraries = entries(&folder).filter(|(name, path)| {
            let shared = [".so", ".dylib", ".dll"].iter().any(|e| name.contains(e));
            name.starts_with("libclang") && !name.contains("cpp") && shared && path.is_file()
        });
        libraries.map(|(_, path)| path).min()
    };
    if let Some(named) = env::var_os("LIBCLANG_PATH").map(PathBuf::from) {
        return match named.is_file() {
            true => Some(named),
            false => library_in(named),
        };
    }
    let mut versions: Vec<_> = entries(Path::new("/usr/lib"))
        .filter_map(|(name, path)| Some((major(name.strip_prefix("llvm-")?)?, path.join("lib"))))
        .collect();
    versions.sort();
    let elsewhere = [
        "/usr/lib64",
        "/usr/lib",
        "/usr/local/lib",
        "/opt/homebrew/opt/llvm/lib",
        "/Library/Developer/CommandLineTools/usr/lib",
    ];
    let newest_first = versions.into_iter().rev().map(|(_, folder)| folder);
    newest_first
        .chain(elsewhere.map(PathBuf::from))
        .find_map(library_in)
}
