//! Sorts a link's input files into bitcode and machine code, and reads their symbols.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use object::read::archive::ArchiveFile;
use object::read::elf::ElfFile32;
use object::{LittleEndian, Object, ObjectSymbol};

use super::Args;

const BITCODE_MAGIC: &[u8] = b"BC\xC0\xDE";
const ELF_MAGIC: &[u8] = b"\x7FELF";
const ARCHIVE_MAGIC: &[u8] = b"!<arch>\n";

#[derive(Default)]
pub struct Inputs {
    /// The bitcode of the crate being linked; with fat LTO, of the whole program.
    pub bitcode: Vec<PathBuf>,
    /// The crates that it depends on, as far as they hold bitcode.
    pub crates: Vec<PathBuf>,
    /// `compiler_builtins`, whose callers appear only during code generation.
    pub builtins: Option<PathBuf>,
    /// Machine code objects, and linker scripts.
    pub objects: Vec<PathBuf>,
    /// Archives of machine code from outside the SDK.
    pub own_archives: Vec<PathBuf>,
    pub sdk_archives: Vec<PathBuf>,
}

impl Inputs {
    pub fn sort(args: &Args, sdk: &Path) -> Result<Self> {
        let mut inputs = Self::default();
        let sdk_lib = sdk.join("lib");
        let mut files = args.files.clone();
        let always = ["libhal.a", "libgcc.a"].map(String::from);
        for name in args.libraries.iter().chain(&always) {
            let in_sdk = sdk_lib.join(name);
            let found = args.search.iter().map(|folder| folder.join(name));
            let found = found.chain([in_sdk.clone()]).find(|path| path.is_file());
            match found {
                Some(path) if path.canonicalize().ok() != in_sdk.canonicalize().ok() => {
                    files.push(path);
                }
                Some(_) => inputs.sdk_archives.push(in_sdk),
                // The C library is always linked, and holds the mathematics too.
                None if name == "libc.a" || name == "libm.a" => {}
                None => anyhow::bail!(
                    "cannot find the library {name}: if it is the SDK's, run `cargo nonos sdk`; \
                     if it is yours, print `cargo::rustc-link-search=FOLDER` in build.rs"
                ),
            }
        }
        for path in files {
            inputs.add(path, sdk)?;
        }
        Ok(inputs)
    }

    fn add(&mut self, path: PathBuf, sdk: &Path) -> Result<()> {
        let data = read(&path)?;
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        if data.starts_with(BITCODE_MAGIC) {
            self.bitcode.push(path);
        } else if name == "symbols.o" {
            // rustc's list of symbols to keep, which the joined bitcode makes needless.
        } else if !data.starts_with(ARCHIVE_MAGIC) {
            self.objects.push(path);
        } else if name.starts_with("libcompiler_builtins-") {
            self.builtins = Some(path);
        } else if path.starts_with(sdk.join("lib")) {
            self.sdk_archives.push(path);
        } else {
            let members = members(&path, &data)?;
            let holds = |magic| members.iter().any(|member| member.starts_with(magic));
            if holds(BITCODE_MAGIC) {
                self.crates.push(path.clone());
            }
            if holds(ELF_MAGIC) {
                self.own_archives.push(path);
            }
        }
        Ok(())
    }
}

pub fn read(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).with_context(|| format!("cannot read {}", path.display()))
}

/// An archive's members, but for rustc's metadata.
fn members<'a>(path: &Path, data: &'a [u8]) -> Result<Vec<&'a [u8]>> {
    let list = || -> object::Result<_> {
        let mut members = Vec::new();
        for member in ArchiveFile::parse(data)?.members() {
            let member = member?;
            if !member.name().starts_with(b"lib.rmeta") {
                members.push(member.data(data)?);
            }
        }
        Ok(members)
    };
    list().with_context(|| format!("{} is damaged: delete it and build again", path.display()))
}

/// The members of the archive at `path` that are bitcode, or else those that are machine code.
pub fn members_of(path: &Path, bitcode: bool) -> Result<Vec<Vec<u8>>> {
    let magic = if bitcode { BITCODE_MAGIC } else { ELF_MAGIC };
    let data = read(path)?;
    let members = members(path, &data)?.into_iter();
    Ok(members
        .filter(|m| m.starts_with(magic))
        .map(Vec::from)
        .collect())
}

/// The names in an archive's index: what its members define.
pub fn index(path: &Path) -> Result<BTreeSet<String>> {
    let data = read(path)?;
    let list = || -> object::Result<_> {
        let symbols = ArchiveFile::parse(&*data)?.symbols()?.into_iter().flatten();
        symbols
            .map(|symbol| Ok(String::from_utf8_lossy(symbol?.name()).into_owned()))
            .collect()
    };
    list().with_context(|| format!("{} is damaged", path.display()))
}

/// The global symbols of some machine code.
#[derive(Default)]
pub struct Symbols {
    pub defined: BTreeSet<String>,
    pub used: BTreeSet<String>,
}

/// Reads objects and archives.
pub fn symbols<'a>(paths: impl IntoIterator<Item = &'a PathBuf>) -> Result<Symbols> {
    let mut symbols = Symbols::default();
    for path in paths {
        let data = read(path)?;
        let objects = match data.starts_with(ARCHIVE_MAGIC) {
            true => members(path, &data)?,
            false => vec![&data[..]],
        };
        for object in objects.into_iter().filter(|o| o.starts_with(ELF_MAGIC)) {
            let elf = ElfFile32::<LittleEndian>::parse(object).ok();
            let elf = elf.filter(|elf| elf.architecture() == object::Architecture::Xtensa);
            let elf = elf.with_context(|| {
                format!(
                    "{} holds code for another processor: compile C with the `cc` crate, or \
                     with xtensa-lx106-elf-gcc",
                    path.display()
                )
            })?;
            for symbol in elf.symbols().filter(|symbol| symbol.is_global()) {
                let set = match symbol.is_undefined() {
                    true => &mut symbols.used,
                    false => &mut symbols.defined,
                };
                set.insert(symbol.name()?.to_owned());
            }
        }
    }
    Ok(symbols)
}
