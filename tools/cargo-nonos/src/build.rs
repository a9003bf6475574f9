//! Builds firmware for the chip or for the simulator.

use std::ffi::OsString;
use std::fs::{self, File, TryLockError};
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use esp8266_nonos_emu::Options;
use esp8266_nonos_layout::Layout;
use esp8266_nonos_link::{Build, Constants, LinkPlan, Partition, Report, Toolchain};

use crate::keys::{Keys, SecretKey};
use crate::messages::Outcome;
use crate::project::{Program, Scope, host_cargo};
use crate::{elf, files, flash, image, messages, sdk, slots, ui};

/// What to build. The fields mean what cargo's flags of the same names do.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Which firmware", about = None, long_about = None)]
#[non_exhaustive]
pub struct Request {
    /// This example
    #[arg(long, value_name = "NAME", conflicts_with = "bin")]
    pub example: Option<String>,
    /// This binary
    #[arg(long, value_name = "NAME")]
    pub bin: Option<String>,
    /// This file of firmware tests
    #[arg(long, value_name = "NAME", conflicts_with_all = ["bin", "example"])]
    pub test: Option<String>,
    /// The package that has it
    #[arg(short, long, value_name = "NAME")]
    pub package: Option<String>,
    /// Use the release profile
    #[arg(short, long)]
    pub release: bool,
    /// Features to turn on, separated by commas or spaces
    #[arg(short = 'F', long)]
    pub features: Vec<String>,
    /// Turn on every feature
    #[arg(long)]
    pub all_features: bool,
    /// Leave the default features off
    #[arg(long)]
    pub no_default_features: bool,
    /// Where Rust's constants go, in place of the `constants` setting: flash or ram
    #[arg(long, value_name = "PLACE")]
    pub constants: Option<Constants>,
    /// Sign updates with this key [default: $NONOS_SIGNING_KEY, or the package's update-key.secret]
    #[arg(long, value_name = "FILE")]
    pub signing_key: Option<PathBuf>,
    /// The project's Cargo.toml
    #[arg(long, value_name = "PATH")]
    pub manifest_path: Option<PathBuf>,
    /// The folder for all that is built
    #[arg(long, value_name = "DIR")]
    pub target_dir: Option<PathBuf>,
    /// Hide cargo's progress
    #[arg(short, long)]
    pub quiet: bool,
}

impl Request {
    /// The example `name`, in the dev profile.
    pub fn example(name: impl Into<String>) -> Self {
        Self {
            example: Some(name.into()),
            ..Self::default()
        }
    }

    /// Builds a native program for `esp8266_nonos_sim::Simulator`, and returns its path.
    ///
    /// # Errors
    ///
    /// If there is no such firmware, or it does not compile.
    pub fn build_for_simulator(&self) -> Result<PathBuf> {
        let scope = Scope::of(self)?;
        let program = scope.program(self)?;
        let mut cargo = host_cargo();
        cargo
            .arg("build")
            .arg("--target-dir")
            .arg(&scope.target_dir);
        self.compile(cargo, &program)
    }

    fn compile(&self, mut cargo: Command, program: &Program) -> Result<PathBuf> {
        let mut selection = self.features();
        selection.extend([
            "--manifest-path".into(),
            program.manifest_path.clone().into(),
        ]);
        // Cargo would take a workspace's default members, and merge in their dependencies' features.
        selection.push(format!("--package={}", program.package).into());
        let required = program.required_features.iter();
        selection.extend(required.map(|feature| format!("--features={feature}").into()));
        cargo.args([&format!("--{}", program.kind), &program.name]);
        let failure = format!("`{}` did not build", program.name);
        (self.run(cargo, &selection, &failure)?.executables)
            .remove(&program.name)
            .with_context(|| format!("`{}` is not a program", program.name))
    }

    /// `selection` is the flags for the package and its features.
    fn run(&self, mut cargo: Command, selection: &[OsString], failure: &str) -> Result<Outcome> {
        cargo.args(selection);
        cargo.args(self.release.then_some("--release"));
        cargo.args(self.quiet.then_some("--quiet"));
        let outcome = messages::run(&mut cargo)?;
        if let Some(reason) = outcome.lack_of_std(&cargo, selection) {
            bail!(reason);
        }
        ensure!(outcome.is_success, "{failure}, for the reason above");
        Ok(outcome)
    }

    fn features(&self) -> Vec<OsString> {
        let all = self.all_features.then_some("--all-features".into());
        let none = (self.no_default_features).then_some("--no-default-features".into());
        let named = self
            .features
            .iter()
            .map(|list| format!("--features={list}").into());
        named.chain(all).chain(none).collect()
    }
}

/// Marks the failure of a link that overflowed a memory.
#[derive(Debug)]
pub(crate) struct Overflow(pub Report);

impl std::fmt::Display for Overflow {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("the firmware does not fit")
    }
}

/// A finished build for the chip.
#[non_exhaustive]
pub struct Firmware {
    /// `target/nonos/NAME/NAME.elf`.
    pub elf_path: PathBuf,
    /// `target/nonos/NAME/flash.bin`. The parts by offset are beside it.
    pub flash_path: PathBuf,
    /// The ELF file's contents, which a later build in another profile cannot replace.
    pub elf: Vec<u8>,
    /// The whole flash chip's contents.
    pub flash: Vec<u8>,
    /// With `ota = true`, the updates for slots 1 and 2, also in `user1.bin` and `user2.bin`.
    pub updates: Vec<Vec<u8>>,
    pub(crate) layout: Layout,
    /// The link for slot 2, where that has one of its own.
    second_elf: Option<Vec<u8>>,
    /// What is not erased in `flash`. The init data comes last.
    pub(crate) parts: Vec<image::Part>,
}

impl Firmware {
    /// [`updates`](Self::updates), as a build with another key or with none would have made them.
    pub fn updates_signed_by(&self, key: Option<&SecretKey>) -> Vec<Vec<u8>> {
        let mut updates = self.updates.clone();
        for update in &mut updates {
            slots::seal(update, key);
        }
        updates
    }

    /// Gives the emulator the symbols of each link, so that it checks the code in either slot.
    ///
    /// # Errors
    ///
    /// If [`elf`](Self::elf) is no longer an ELF file.
    pub fn name_in(&self, options: Options) -> Result<Options> {
        elf::name_in(options, [&self.elf].into_iter().chain(&self.second_elf))
    }
}

/// The SDK and the cross tools: all that a build for the chip needs.
pub struct ChipTools {
    toolchain: Toolchain,
    sdk: PathBuf,
}

impl ChipTools {
    /// Looks for both.
    ///
    /// # Errors
    ///
    /// Says why nothing can be built for the chip on this machine, and how to mend that.
    pub fn find() -> Result<Self> {
        match (sdk::locate(), Toolchain::find()) {
            (Ok(sdk), Ok(toolchain)) => Ok(Self { toolchain, sdk }),
            (Err(sdk), Ok(_)) => Err(sdk),
            (Ok(_), Err(tools)) => bail!("{tools}"),
            (Err(sdk), Err(tools)) => bail!("{sdk:#}. Also, {tools}"),
        }
    }

    /// The whole flash, with the default settings, for firmware that was linked some other way.
    ///
    /// # Errors
    ///
    /// If `elf` is not an ELF file for the chip.
    pub fn flash_for(&self, elf: &[u8]) -> Result<Vec<u8>> {
        let config = Layout::default().config;
        let init_data = fs::read(self.sdk.join(sdk::INIT_DATA))?;
        let parts = image::parts(&elf::parse(elf)?, config, init_data)?;
        Ok(image::whole_flash(&parts, config.flash_size))
    }

    /// Builds firmware and its flash image. Any number of threads and processes may do so at once.
    ///
    /// rustc links by running `driver`: `cargo-nonos`, or another program that starts with
    /// `esp8266_nonos_link::run_if_invoked_as_linker`.
    ///
    /// # Errors
    ///
    /// If there is no such firmware, or it does not compile or fit.
    pub fn build(&self, request: &Request, driver: &Path) -> Result<Firmware> {
        let scope = Scope::of(request)?;
        let program = scope.program(request)?;
        let (layout, target_dir) = (&program.layout, &scope.target_dir);
        let config = layout.config;
        let dir = target_dir.join("nonos").join(&program.name);
        let keys = Keys::of(&program, request)?;
        // Cargo's own lock ends before its output is read here.
        let _lock = lock(target_dir, request.quiet)?;
        let mut links = Vec::new();
        for code in layout.code() {
            let constants = request.constants.unwrap_or(program.constants);
            let cargo = self.cargo("build", &scope, layout, code, constants, driver)?;
            let elf = elf::read(&noting_overflow(target_dir, || {
                request.compile(cargo, &program)
            })?)?;
            let init_data = fs::read(self.sdk.join(sdk::INIT_DATA))?;
            let parts = image::parts(&elf::parse(&elf)?, config, init_data)?;
            links.push((elf, parts));
        }
        let mut updates = Vec::new();
        if config.ota {
            for (number, (elf, parts)) in (1..=2).zip(links.iter().cycle()) {
                updates.push(slots::image(elf, parts, number, layout, &keys)?);
            }
        }
        let (elf, mut parts) = links.remove(0);
        if let Some(first) = updates.first() {
            let boot_loader = fs::read(self.sdk.join(slots::BOOT_LOADER))?;
            parts = slots::parts(parts, boot_loader, first.clone())?;
        }
        let firmware = Firmware {
            elf_path: dir.join(format!("{}.elf", program.name)),
            flash_path: dir.join("flash.bin"),
            flash: image::whole_flash(&parts, config.flash_size),
            elf,
            updates,
            second_elf: links.pop().map(|(elf, _)| elf),
            layout: layout.clone(),
            parts,
        };
        save(&firmware, &dir)
            .and_then(|()| save_updates(&firmware, &dir))
            .with_context(|| format!("cannot write to {}", dir.display()))?;
        Ok(firmware)
    }

    /// Type-checks for the chip what `request` names, or else the package; `examples` adds those.
    pub(crate) fn check(&self, request: &Request, examples: bool, driver: &Path) -> Result<()> {
        let scope = Scope::of(request)?;
        let _lock = lock(&scope.target_dir, request.quiet)?;
        let layout = scope.layout()?;
        let code = layout.code().remove(0);
        let mut cargo = self.cargo("check", &scope, &layout, code, Constants::Ram, driver)?;
        let mut selection = request.features();
        // Cargo would take a workspace's default members, host tools and all.
        let package = request.package.as_deref().or(scope.current_name());
        selection.extend(package.map(|name| format!("--package={name}").into()));
        if let Some(path) = &request.manifest_path {
            selection.extend(["--manifest-path".into(), path.into()]);
        }
        for (flag, name) in [("--example", &request.example), ("--bin", &request.bin)] {
            cargo.args(name.iter().flat_map(|name| [flag, name]));
        }
        cargo.args(examples.then_some("--examples"));
        (request.run(cargo, &selection, "the check for the chip failed")).map(drop)
    }

    fn cargo(
        &self,
        subcommand: &str,
        scope: &Scope,
        layout: &Layout,
        flash_code: Range<u32>,
        constants: Constants,
        driver: &Path,
    ) -> Result<Command> {
        scope.fetch_from_git()?;
        let rows = layout.table().into_iter().map(|row| Partition {
            kind: row.kind,
            offset: row.offset,
            size: row.size,
        });
        let names = layout
            .partitions
            .iter()
            .map(|row| (row.name.clone(), row.kind));
        let build = Build {
            workspace_manifest: scope.workspace_manifest.clone(),
            target_dir: chip_target_dir(&scope.target_dir),
            driver: driver.to_owned(),
            plan: LinkPlan {
                sdk: self.sdk.clone(),
                flash_code,
                size_map: layout.config.flash_size.map,
                partitions: rows.collect(),
                partition_names: names.collect(),
            },
        };
        self.toolchain
            .cargo_with(subcommand, &build, constants)
            .context("cannot prepare the build for the chip")
    }
}

/// Adds an [`Overflow`] to the error of `build`, if its link left the report of one.
fn noting_overflow<T>(target_dir: &Path, build: impl FnOnce() -> Result<T>) -> Result<T> {
    let path = Report::overflow_path(&chip_target_dir(target_dir));
    let _ = fs::remove_file(&path);
    build().map_err(
        |error| match fs::read(&path).ok().and_then(|file| Report::of(&file)) {
            Some(report) => error.context(Overflow(report)),
            None => error,
        },
    )
}

/// The chip's compiler may be another version than the host's, so it has a folder of its own.
fn chip_target_dir(target_dir: &Path) -> PathBuf {
    target_dir.join("nonos-build")
}

fn lock(target_dir: &Path, quiet: bool) -> Result<File> {
    let dir = chip_target_dir(target_dir);
    let file = fs::create_dir_all(&dir)
        .and_then(|()| File::create(dir.join("nonos.lock")))
        .with_context(|| format!("cannot write to {}", dir.display()))?;
    if let Err(TryLockError::WouldBlock) = file.try_lock() {
        if !quiet {
            ui::status("Blocking", "waiting for another build for the chip");
        }
        file.lock()?;
    }
    Ok(file)
}

/// Also removes those of an earlier build, which someone might send to a board.
fn save_updates(firmware: &Firmware, dir: &Path) -> io::Result<()> {
    let files = [
        ("user1.bin", firmware.updates.first()),
        ("user2.bin", firmware.updates.get(1)),
        (slots::SECOND_ELF, firmware.second_elf.as_ref()),
    ];
    for (name, bytes) in files {
        let path = dir.join(name);
        match bytes {
            Some(bytes) => files::replace(&path, bytes)?,
            None if path.exists() => fs::remove_file(path)?,
            None => {}
        }
    }
    Ok(())
}

fn save(firmware: &Firmware, dir: &Path) -> io::Result<()> {
    fs::create_dir_all(dir)?;
    let blank = flash::blank_parts(firmware.layout.config.flash_size);
    let parts: Vec<_> = firmware.parts.iter().chain(&blank).collect();
    let names: Vec<_> = parts.iter().map(|part| part.file_name()).collect();
    // A part left from another flash size would be flashed along with the rest.
    for entry in fs::read_dir(dir)? {
        let name = entry?.file_name().to_string_lossy().into_owned();
        if name.starts_with("0x") && name.ends_with(".bin") && !names.contains(&name) {
            fs::remove_file(dir.join(name))?;
        }
    }
    for (name, part) in names.iter().zip(parts) {
        files::replace(&dir.join(name), &part.bytes)?;
    }
    files::replace(&firmware.elf_path, &firmware.elf)?;
    files::replace(&firmware.flash_path, &firmware.flash)
}
